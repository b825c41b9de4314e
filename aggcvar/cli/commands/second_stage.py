"""``aggcvar second-stage``: what a two-stage decision leads to in one scenario, or in the tail."""

import json as json_module
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.text import Text

import aggcvar
from aggcvar.cli.flags import (
    argument,
    flag,
    json_flag,
    model_argument,
    model_flags,
    option_flags,
    read_program,
    read_sample,
    sense,
)
from aggcvar.cli.layout import largest, print_lines, table, titled
from aggcvar.cli.output import deliver
from aggcvar.cli.terminal import stdout_reserved
from aggcvar.display import sections
from aggcvar.display.text import number, printable
from aggcvar.options import Options

if TYPE_CHECKING:
    from aggcvar.api.second_stage import Response

_MOST = 20


@model_argument
@argument("decision", "DECISION", "A result from --output, or a CSV of names and values.")
@flag("--scenario", "K", "Show this scenario, by its number from 0 or its name.")
@flag("--scenarios count", "N", "Draw this many; by default, the result's own.")
@flag("--scenario-file", "FILE", "A table, or a .toml distribution to draw from.")
@flag("--seed", "SEED", "Key of the random stream.", int)
@flag("--level", "LEVEL", "Of the tail; by default, the result's.", float)
@model_flags
@json_flag
@option_flags(Options, "distribution", "threads", "drop_missing")
def second_stage(
    model: str,
    decision: str,
    scenario: str | None,
    count: str | None,
    scenario_file: str | None,
    seed: int | None,
    level: float | None,
    first_stage: list[str] | None,
    maximize: bool,
    minimize: bool,
    json: bool,
    **options: Any,
) -> None:
    """Show a scenario's second-stage decision or, without --scenario, which make up the tail."""
    scenarios, options["distribution"] = read_sample(count, scenario_file, options["distribution"])
    program = read_program(model, sense(maximize, minimize), first_stage)
    later = aggcvar.SecondStage(program, decision, scenarios, seed=seed, **options)
    if scenario is not None:
        with stdout_reserved():
            found = later.solve(scenario)
        deliver(found, _summary(found), json, None)
        return
    with stdout_reserved():
        worst = [asdict(each) for each in later.tail(level, most=None if json else _MOST + 1)]
    if json:
        print(json_module.dumps({"tail": worst}, indent=2), flush=True)
        return
    more = [Text("  and more, none worse; --json gives all", "dim")] * (len(worst) > _MOST)
    print_lines([*titled(sections.of_worst(worst[:_MOST])), *more][1:])


def _summary(found: "Response") -> Iterator[Text]:
    name = "" if found.name is None else f", {printable(found.name)}"
    yield Text(f"Scenario {found.scenario}{name}: {found.status}", "bold")
    yield from table(
        [
            ("Total", number(found.value), "of both stages"),
            ("Probability", number(found.probability, 4), ""),
        ]
    )
    for title, values in (
        ("Nonzero random entries", found.entries),
        ("Nonzero variables", found.y),
    ):
        if values:
            yield from largest(title, [*values], np.array([*values.values()]))
