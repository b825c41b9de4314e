"""``aggcvar fetch``: write Netlib models as MPS files."""

from pathlib import Path

from aggcvar.cli.flags import argument, flag, switch
from aggcvar.errors import InputError


@argument("names", "[NAME]...", "Models, such as afiro.", nargs=-1)
@switch("--all everything", "Fetch every model.")
@switch("--list listing", "Print the models' names.")
@flag("--folder", "FOLDER", "Where to write the files.", default=".", show_default=True)
@switch("--force", "Replace a different file of the same name.")
def fetch(
    names: tuple[str, ...], everything: bool, listing: bool, folder: str, force: bool
) -> None:
    """Write models of the Netlib LP collection as NAME.mps.

    Looks in the folder named by AGGCVAR_NETLIB, then in your cache, then downloads.
    """
    from aggcvar.io.netlib.catalogue import checksums, require_name
    from aggcvar.io.netlib.fetch import save_model

    if bool(names) + everything + listing != 1:
        raise InputError("Give one of: model names, as in 'aggcvar fetch afiro'; --all; --list.")
    # Every name is checked first, so that a typing error does not leave the job half done.
    for name in dict.fromkeys(map(require_name, names or sorted(checksums()))):
        print(name if listing else save_model(name, Path(folder), force=force), flush=True)
