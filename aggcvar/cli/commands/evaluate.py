"""``aggcvar evaluate``: score a decision on scenarios that it was not chosen on."""

from typing import Any

import aggcvar
from aggcvar.cli.flags import (
    argument,
    flag,
    json_flag,
    model_argument,
    model_flags,
    option_flags,
    output_flag,
    read_levels,
    read_program,
    read_sample,
    repeated_flag,
    sense,
)
from aggcvar.cli.limits import parse_limit
from aggcvar.cli.output import check_files, deliver
from aggcvar.cli.summary import summarise_evaluation
from aggcvar.cli.terminal import stdout_reserved
from aggcvar.options import Options
from aggcvar.sampling import is_distribution_file


@model_argument
@argument(
    "decision",
    "DECISION",
    "A result from --output, a CSV of names and values, or a solver's .sol file.",
)
@flag(
    "--scenarios count",
    "N",
    "Draw this many fresh scenarios; 1e6 by default, or 1e4 in two stages.",
)
@flag("--scenario-file", "FILE", "Another table, or a .toml distribution to draw from.")
@repeated_flag(
    "--level", "LEVEL[:WEIGHT]", "Of VaR and CVaR; 0.9, 0.95 and 0.99 by default. May be repeated."
)
@repeated_flag("--tail", "TAIL[:WEIGHT]", "1 − level. May be repeated.")
@repeated_flag(
    "--limit limit_texts", "KEY=VALUE,...", "Check this limit, as in solve, and not the result's."
)
@flag("--seed", "SEED", "Key of the random stream.", int)
@model_flags
@json_flag
@output_flag
@option_flags(Options, "distribution", "threads", "drop_missing")
def evaluate(
    model: str,
    decision: str,
    count: str | None,
    scenario_file: str | None,
    level: list[str] | None,
    tail: list[str] | None,
    limit_texts: list[str] | None,
    seed: int | None,
    first_stage: list[str] | None,
    maximize: bool,
    minimize: bool,
    json: bool,
    output: str | None,
    **options: Any,
) -> None:
    """Score a decision on fresh scenarios: feasibility, mean, VaR and CVaR, with 95% intervals.

    A saved result supplies its sense, level, distribution, seed and limits, unless flags give them.
    """
    stated = sense(maximize, minimize)
    limits = [parse_limit(text) for text in limit_texts or ()]
    if count is None and is_distribution_file(scenario_file):
        scenarios, options["distribution"] = (
            None,
            read_sample("1", scenario_file, options["distribution"])[1],
        )
    else:
        scenarios, options["distribution"] = read_sample(
            count, scenario_file, options["distribution"]
        )
    check_files([model, decision, scenarios, options["distribution"]], limits, output)
    options |= {"tail": read_levels("tail", tail) or None, "seed": seed, "limits": limits or None}
    program = read_program(model, stated, first_stage)
    levels = read_levels("level", level) or None
    with stdout_reserved():
        found = aggcvar.evaluate(program, decision, scenarios, levels, **options)
    deliver(found, summarise_evaluation(found), json, output)
