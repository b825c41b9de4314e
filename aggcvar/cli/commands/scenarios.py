"""``aggcvar scenarios``: export the sample that a solve would draw."""

from typing import Any

import aggcvar
from aggcvar.cli.flags import flag, model_argument, model_flags, option_flags, sense
from aggcvar.cli.output import check_destination
from aggcvar.options import Options
from aggcvar.sampling import parse_count


@model_argument
@flag("--scenarios count", "N", "How many to draw, such as 1e4.", required=True)
@flag(
    "--output",
    "FILE",
    "A table in the format that its extension names; CSV on stdout by default.",
    default="-",
)
@model_flags
@option_flags(Options, "distribution", "seed", "drop_missing")
def scenarios(
    model: str,
    count: str,
    output: str,
    first_stage: list[str] | None,
    maximize: bool,
    minimize: bool,
    **options: Any,
) -> None:
    """Write the scenarios that solve would draw, as a table for --scenario-file."""
    size, checked = parse_count(count), Options(**options)
    if output != "-":
        check_destination(output, [model, checked.distribution])

    from aggcvar.io.models import read_model
    from aggcvar.io.tables.writing import write_scenarios
    from aggcvar.solver.binding import bind, settled

    program = read_model(model, maximize=sense(maximize, minimize))
    program = aggcvar.TwoStageProgram(program, first_stage) if first_stage else program
    write_scenarios(program, bind(program, size, None, settled(program, size, checked)[1]), output)
