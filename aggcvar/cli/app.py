"""The list of commands.

Each command imports the solver only when it runs, which keeps ``--help`` quick.
"""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from aggcvar.cli.commands.evaluate import evaluate
from aggcvar.cli.commands.example import example
from aggcvar.cli.commands.fetch import fetch
from aggcvar.cli.commands.portfolio import portfolio
from aggcvar.cli.commands.scenarios import scenarios
from aggcvar.cli.commands.serve import serve
from aggcvar.cli.commands.simulate import simulate
from aggcvar.cli.commands.solve import solve
from aggcvar.cli.flags import GroupedCommand, GroupedCommands
from aggcvar.cli.terminal import plain_errors, plain_notices, plain_warnings, prepare_streams
from aggcvar.version import __version__

app = typer.Typer(
    cls=GroupedCommands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)

_EXAMPLES: dict[Callable[..., None], str] = {
    solve: "power.mps --scenarios 1e6 --level 0.99 --output plan.json",
    evaluate: "power.mps plan.json --scenarios 1e7",
    portfolio: "returns.csv --level 0.95 --bounds 0,0.4",
    simulate: "losses.py:loss --bounds 0,10 --size 3",
    scenarios: "power.mps --scenarios 1e4 --output costs.csv",
    example: "",
    fetch: "afiro",
    serve: "--port 8000 --workers 2",
}

for command, arguments in _EXAMPLES.items():
    epilog = f"Example: aggcvar {command.__name__} {arguments}".rstrip()
    # The errors are caught ahead of Typer, which hides a broken pipe.
    app.command(cls=GroupedCommand, epilog=epilog)(plain_errors()(command))


def run(arguments: Sequence[str] | None) -> None:
    """Run one command, and raise `SystemExit`."""
    prepare_streams()
    with plain_errors(), plain_warnings(), plain_notices():
        app(args=arguments, prog_name="aggcvar")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"aggcvar {__version__}", flush=True)
        raise typer.Exit


@app.callback(epilog="To start, run 'aggcvar example'.")
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Show the version and exit.", callback=_show_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Minimise CVaR over a linear program, exactly, with millions to billions of scenarios."""
