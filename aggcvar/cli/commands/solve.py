"""``aggcvar solve``: minimise the CVaR of a model's cost."""

import warnings
from collections.abc import Sequence
from typing import Any

import aggcvar
from aggcvar.cli.flags import (
    flag,
    model_argument,
    model_flags,
    option_flags,
    read_program,
    read_sample,
    repeated_flag,
    sense,
    settle_levels,
    solving_flags,
)
from aggcvar.cli.limits import parse_limit
from aggcvar.cli.output import check_files, deliver
from aggcvar.cli.progress import watching
from aggcvar.cli.report import Report, reporting
from aggcvar.cli.summary import summarise, summarise_frontier
from aggcvar.errors import InputError, InputWarning
from aggcvar.limit import Limit
from aggcvar.options import Options


@model_argument
@flag(
    "--scenarios count",
    "N",
    "Draw this many scenarios, such as 1e7, by perturbing the model's costs or from a stoch file; "
    "or 'auto', for as many as --accuracy takes.",
)
@flag(
    "--scenario-file",
    "FILE",
    "A table with a row of costs for each scenario; or, with --scenarios, "
    "a .toml distribution to draw from.",
)
@repeated_flag(
    "--limit limit_texts",
    "KEY=VALUE,...",
    "Cap a CVaR, as in at_most=250,level=0.99,file=co2.csv; without a file, that of the model's "
    "own cost. Other keys: at_least, tail, scenarios, distribution. May be repeated.",
)
@model_flags
@solving_flags
@option_flags(Options)
def solve(
    model: str,
    count: str | None,
    scenario_file: str | None,
    limit_texts: list[str] | None,
    first_stage: list[str] | None,
    maximize: bool,
    minimize: bool,
    points: int | None,
    json: bool,
    output: str | None,
    report_file: str | None,
    verbose: bool,
    server: str | None,
    **options: Any,
) -> None:
    """Find the decision whose worst outcomes are best: the least CVaR of the model's cost."""
    settle_levels(options)
    stated = sense(maximize, minimize)
    limits = [parse_limit(text) for text in limit_texts or ()]
    scenarios = None
    if count is None and scenario_file is None and _has_own_scenarios(model):
        if options["distribution"] is not None:
            raise InputError("Nothing is drawn from --distribution. Add --scenarios N.")
    elif count is None and scenario_file is None and first_stage:
        raise InputError(
            "Say what is uncertain: --scenario-file FILE reads a table or a distribution."
        )
    elif limits and count is None and scenario_file is None:
        _refuse_idle_flags(limits, options)
    elif count is None and scenario_file is None:
        raise InputError(
            "Say which scenarios to use: --scenarios 1e6 draws them by perturbing the "
            "model's costs, and --scenario-file FILE reads your own."
        )
    else:
        scenarios, options["distribution"] = read_sample(
            count, scenario_file, options["distribution"]
        )
    inputs = check_files([model, scenarios, options["distribution"]], limits, output)
    program: Any = model
    remote = report = None
    if server is not None:
        from aggcvar.cli.remote.job import Remote

        remote = Remote(server)
        report = None if report_file is None else remote.report(report_file, inputs)
    else:
        report = None if report_file is None else Report(report_file, inputs, inputs[1:])
        program = read_program(model, stated, first_stage)
        if report is not None and program is model:
            program = aggcvar.read_model(model)  # once: it may be standard input

    outcome: Any
    with watching(options["gap"], verbose) as callback:
        options |= {
            "limits": limits,
            "callback": report.recording(callback) if report else callback,
        }
        if remote is not None:
            outcome = remote.solve(
                model, scenarios, points, maximize=stated, first_stage=first_stage, **options
            )
        elif points is None:
            outcome = aggcvar.solve(program, scenarios, **options)
        else:
            outcome = aggcvar.frontier(program, scenarios, points=points, **options)
    summary = (summarise if points is None else summarise_frontier)(outcome)
    with reporting(report, json, outcome, program, scenarios, points=points, **options):
        deliver(outcome, summary, json, output)


def _has_own_scenarios(model: str) -> bool:
    """Whether it is SMPS. A core file gets the advice that it needs."""
    from aggcvar.io.models.smps.files import set_kind, stoch_beside

    if stoch := stoch_beside(model):
        message = f"{model} is a core file. For the two-stage program, give {stoch} instead."
        warnings.warn(message, InputWarning, stacklevel=2)
    return set_kind(model) is not None


def _refuse_idle_flags(limits: Sequence[Limit], options: dict[str, Any]) -> None:
    """With a plain linear objective, these flags would seem to reach the limits, and not do so."""
    for name in ("level", "tail"):
        if options[name] is not None:
            shown = "..." if isinstance(options[name], dict) else f"{options[name]:g}"
            raise InputError(
                f"--{name} belongs to the objective, which has no scenarios. "
                f"Put {name}={shown} in the --limit."
            )
    drawn = any(isinstance(each.scenarios, int) and not each.distribution for each in limits)
    if options["distribution"] is not None and not drawn:
        raise InputError("Nothing is drawn from --distribution. Put scenarios=N in a --limit.")
