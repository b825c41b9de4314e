"""The list of commands. Only the one that runs is loaded, and it loads the solver only then."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

import click

from aggcvar.cli.help import WIDEST, Command, Commands
from aggcvar.cli.terminal import (
    BAD_INPUT,
    plain_errors,
    plain_notices,
    plain_warnings,
    prepare_streams,
)
from aggcvar.errors import InputError
from aggcvar.version import __version__

COMMANDS = {
    "solve": "power.mps --scenarios 1e6 --level 0.99 --output plan.json",
    "evaluate": "power.mps plan.json --scenarios 1e7",
    "second-stage": "lands.sto plan.json --scenario 0",
    "portfolio": "returns.csv --level 0.95 --bounds 0,0.4",
    "simulate": "losses.py:loss --bounds 0,10 --size 3",
    "scenarios": "power.mps --scenarios 1e4 --output costs.csv",
    "example": "",
    "fetch": "afiro",
    "serve": "--port 8000 --workers 2",
}
"""Each with an example. It is the function of that name, in the file of that name."""

_PURPOSE = "Minimise CVaR over a linear program, exactly, with millions to billions of scenarios."


def run(arguments: Sequence[str] | None) -> None:
    """Run one command. A failure raises `SystemExit`."""
    prepare_streams()
    first = (sys.argv[1:] if arguments is None else arguments)[:1]
    with plain_errors(), plain_warnings(), plain_notices():
        app = application(COMMANDS.keys() & first or COMMANDS)
        try:
            app.main(arguments if first else ["--help"], "aggcvar", standalone_mode=False)
        except click.UsageError as error:
            command = error.ctx.command_path if error.ctx else f"aggcvar {first[0]}"
            cause = error.format_message()
            stop = "" if cause.endswith((".", "?", "?)")) else "."
            raise InputError(f"{cause}{stop} See '{command} --help'.") from None
        except click.Abort:
            raise KeyboardInterrupt from None
    if not first:
        sys.exit(BAD_INPUT)


def application(names: Iterable[str] = COMMANDS) -> click.Group:
    app = Commands(
        help=_PURPOSE,
        epilog="To start, run 'aggcvar example'.",
        context_settings={"max_content_width": WIDEST},
    )
    click.version_option(__version__, message="%(prog)s %(version)s")(app)
    for name in names:
        word = name.replace("-", "_")
        function = getattr(import_module(f"aggcvar.cli.commands.{word}"), word)
        epilog = f"Example: aggcvar {name} {COMMANDS[name]}".rstrip()
        app.command(name, cls=Command, epilog=epilog)(_own_exits()(function))
    return app


@contextmanager
def _own_exits() -> Iterator[None]:
    """Click would hide a broken pipe, and print a blank line at Ctrl-C."""
    try:
        with plain_errors():
            yield
    except KeyboardInterrupt:
        raise click.Abort from None
