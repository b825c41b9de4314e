"""Hand a finished run to the user: the file, then stdout, then the exit code."""

from collections.abc import Iterable

import typer
from rich.text import Text

from aggcvar.cli.layout import print_lines
from aggcvar.display.text import printable
from aggcvar.errors import InputError
from aggcvar.io.results import Outcome, as_json, status_of, write_result


def deliver(outcome: Outcome, summary: Iterable[Text], json: bool, output: str | None) -> None:
    """Print the JSON or else `summary`, and exit with 1 unless the outcome is a success."""
    if output is not None:  # first, since the reader of stdout may have gone
        _save(outcome, output)
    if json:
        print(as_json(outcome), end="", flush=True)
    else:
        saved = [] if output is None else [Text(), Text(f"Wrote {printable(output)}")]
        print_lines([*summary, *saved])
    if status_of(outcome) not in ("optimal", "feasible"):
        raise typer.Exit(1)


def _save(outcome: Outcome, output: str) -> None:
    try:
        write_result(outcome, output)
    except InputError as error:  # a full disk must not cost the user a long solve
        print(as_json(outcome), end="", flush=True)
        raise InputError(f"{error} The result went to standard output instead.") from None
