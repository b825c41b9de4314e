"""``aggcvar example``: a model to start with."""

from importlib.resources import files
from pathlib import Path

from aggcvar.cli.flags import switch
from aggcvar.errors import InputError
from aggcvar.io.atomic import replacing

_POWER = """a town buys a day's electricity at uncertain prices. Try

  aggcvar solve power.mps --scenarios 1e7"""
_ISLAND = """an island builds power plants before it knows the weather. Try

  aggcvar solve island.lp --first-stage 'build_*' --scenario-file island.toml --scenarios 1e5"""


@switch("--two-stage", "Copy island.lp and island.toml instead.")
def example(two_stage: bool) -> None:
    """Copy a small example model, power.mps, into the current folder."""
    names = ["island.lp", "island.toml"] if two_stage else ["power.mps"]
    contents = {name: (files("aggcvar") / "examples" / name).read_bytes() for name in names}
    missing = [name for name in names if not _is_here(Path(name), contents[name])]
    for name in missing:
        with replacing(name) as stream:
            stream.write(contents[name])
    news = f"{' and '.join(names)} {'are' if two_stage else 'is'} already here"
    print(
        f"{'Wrote ' + ' and '.join(missing) if missing else news}: "
        f"{_ISLAND if two_stage else _POWER}\n\n"
        "and add --level 0 to see the plan that ignores risk."
    )


def _is_here(target: Path, content: bytes) -> bool:
    if target.is_file() and target.read_bytes() == content:
        return True
    if target.exists() or target.is_symlink():
        raise InputError(
            f"{target} is already here and differs from the example, so it was left alone. "
            "Move it away to get a fresh copy."
        )
    return False
