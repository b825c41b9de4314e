"""``aggcvar solve``: minimise the CVaR of a model's cost."""

from typing import Annotated, Any

import typer

import aggcvar
from aggcvar.cli.destination import check_destination
from aggcvar.cli.flags import Model, option_flags
from aggcvar.cli.progress import watching
from aggcvar.cli.summary import print_summary
from aggcvar.errors import InputError
from aggcvar.io.results import as_json, result_format, write_result
from aggcvar.options import parse_count
from aggcvar.result import Result


@option_flags()
def solve(
    model: Model,
    count: Annotated[
        str | None,
        typer.Option(
            "--scenarios",
            metavar="N",
            help="Draw this many scenarios, such as 1e7, by perturbing the model's costs.",
        ),
    ] = None,
    scenario_file: Annotated[
        str | None,
        typer.Option(
            "--scenario-file",
            metavar="FILE",
            help="A table with a row of costs for each scenario; or, with --scenarios, "
            "a .toml distribution to draw from.",
        ),
    ] = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print the whole result as JSON, not a summary.")
    ] = False,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", metavar="FILE", help="Write the whole result to a .json or .csv file too."
        ),
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", "-v", help="Log each iteration on stderr.")
    ] = False,
    **options: Any,
) -> None:
    """Find the decision whose worst outcomes are best: the least CVaR of the model's cost."""
    scenarios, options["distribution"] = _sample(count, scenario_file, options["distribution"])
    if model == scenario_file == "-":
        raise InputError("Only one of the model and the scenarios can come from standard input.")
    if output is not None:
        result_format(output)
        check_destination(output, [model, scenario_file, options["distribution"]])

    with watching(options["gap"], verbose) as callback:
        result = aggcvar.solve(model, scenarios, callback=callback, **options)

    if output is not None:  # first, since the reader of stdout may have gone
        _save(result, output)
    if json:
        print(as_json(result), end="", flush=True)
    else:
        print_summary(result, output)
    if result.status != "optimal":
        raise typer.Exit(1)


def _sample(
    count: str | None, file: str | None, distribution: str | None
) -> tuple[int | str, str | None]:
    """Return the library's `scenarios` and `distribution` for these flags."""
    if file is None:
        if count is None:
            raise InputError(
                "Say which scenarios to use: --scenarios 1e6 draws them by perturbing the "
                "model's costs, and --scenario-file FILE reads your own."
            )
        return parse_count(count), distribution
    if not file.lower().endswith(".toml"):
        if count is not None:
            raise InputError(
                f"Give --scenarios or --scenario-file, not both: every row of {file} is used. "
                "Only a .toml distribution takes a count."
            )
        return file, distribution
    if count is None:
        raise InputError(f"{file} is a distribution; add --scenarios N to draw N from it.")
    if distribution is not None:
        raise InputError(f"{file} is a distribution already; leave out --distribution.")
    return parse_count(count), file


def _save(result: Result, output: str) -> None:
    try:
        write_result(result, output)
    except InputError as error:  # a full disk must not cost the user a long solve
        print(as_json(result), end="", flush=True)
        raise InputError(f"{error} The result went to standard output instead.") from None
