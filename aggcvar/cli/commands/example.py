"""``aggcvar example``: a model to start with."""

from importlib.resources import files
from pathlib import Path

from aggcvar.errors import InputError
from aggcvar.io.atomic import replacing

NAME = "power.mps"


def example() -> None:
    """Copy a small example model, power.mps, into the current folder."""
    content = (files("aggcvar") / "examples" / NAME).read_bytes()
    target = Path(NAME)
    if target.is_file() and target.read_bytes() == content:
        news = f"{NAME} is already here"
    elif target.exists() or target.is_symlink():
        raise InputError(
            f"{NAME} is already here and differs from the example, so it was left alone. "
            "Move it away to get a fresh copy."
        )
    else:
        with replacing(target) as stream:
            stream.write(content)
        news = f"Wrote {NAME}"
    print(
        f"{news}: a town buys a day's electricity at uncertain prices. Try\n\n"
        f"  aggcvar solve {NAME} --scenarios 1e7\n\n"
        "and add --level 0 to see the plan that ignores risk."
    )
