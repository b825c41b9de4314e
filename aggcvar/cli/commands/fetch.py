"""``aggcvar fetch``: write Netlib models as MPS files."""

from pathlib import Path
from typing import Annotated

import typer

from aggcvar.cli.flags import argument
from aggcvar.errors import InputError


def fetch(
    names: Annotated[list[str] | None, argument("[NAME]...", "Models, such as afiro.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="Fetch every model.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="Print the models' names.")] = False,
    folder: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where to write the files.")
    ] = Path(),
    force: Annotated[
        bool, typer.Option("--force", help="Replace a different file of the same name.")
    ] = False,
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
        typer.echo(name if listing else save_model(name, folder, force=force))
