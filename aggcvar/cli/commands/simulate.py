"""``aggcvar simulate``: minimise the CVaR of a loss that a Python function samples."""

import json as json_text
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.text import Text

import aggcvar
from aggcvar.cli.flags import argument, flag, json_flag, repeated_flag, switch, verbose_flag
from aggcvar.cli.layout import largest, print_lines, table, titled, verdict
from aggcvar.cli.limits import parse_sampled_limit
from aggcvar.cli.terminal import say, stdout_reserved
from aggcvar.display.sections import Row
from aggcvar.display.text import number
from aggcvar.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from scipy.optimize import LinearConstraint

    from aggcvar.simulation import Progress, Result


@argument(
    "loss",
    "MODULE:FUNCTION",
    "A function of (x, rng, n) that returns n losses. MODULE may be a .py file.",
)
@repeated_flag(
    "--bounds", "LOW,HIGH", "Once for each variable, or once with --size.", required=True
)
@flag("--size", "D", "Repeat the bounds for D variables.", int)
@flag(
    "--method", "NAME", "gass-arl (the default), gass, spco, spco-crn, fdco, monte-carlo or smooth."
)
@flag("--level", "P", "CVaR's level; 0.95 by default.", float)
@flag("--tail", "P", "1 − level.", float)
@flag("--budget", "N", "The most losses to draw; 1e6 by default.", float, group="Solving")
@flag("--seed", "N", "0 by default.", int)
@flag("--x0", "X,...", "The start; the centre by default.")
@repeated_flag("--constraint", "ROW", "A coefficient for each variable, as in '1,2 >= 200'.")
@repeated_flag(
    "--limit",
    "KEY=VALUE,...",
    "Cap another CVaR. The keys are loss (MODULE:FUNCTION), at_most, and level or tail.",
)
@flag("--mean-weight", "W", "The mean's share of the objective.", float)
@switch("--maximize", "The function returns profits.")
@switch("--vectorized", "The function takes many points at once.")
@flag("--options", "JSON", "The method's own constants, as an object.")
@json_flag
@verbose_flag
def simulate(
    loss: str,
    bounds: list[str],
    size: int | None,
    x0: str | None,
    constraint: list[str] | None,
    limit: list[str] | None,
    options: str | None,
    json: bool,
    verbose: bool,
    **settings: Any,
) -> None:
    """Minimise the CVaR of a nonlinear or black-box loss, by sampling it.

    This imports and runs MODULE. The answer is an estimate, with no proof.
    """
    pairs = _read_bounds(bounds, size)
    given: dict[str, Any] = {
        **settings,
        "x0": None if x0 is None else _numbers(x0, "--x0"),
        "constraints": [_read_constraint(text, len(pairs)) for text in constraint or ()],
        "options": None if options is None else _read_options(options),
        "callback": _log if verbose else None,
    }
    keywords = {name: value for name, value in given.items() if value is not None}
    caps = [parse_sampled_limit(text) for text in limit or ()]
    with stdout_reserved(), ExitStack() as modules:
        function = modules.enter_context(imported(loss))
        limits = [
            aggcvar.simulation.Limit(modules.enter_context(imported(name)), **numbers)
            for name, numbers in caps
        ]
        result = aggcvar.simulation.minimize(function, pairs, limits=limits, **keywords)
    if json:
        print(json_text.dumps(result.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        print_lines(list(_summarise(result)))
    if result.status not in ("converged", "budget_spent"):
        sys.exit(1)


def _numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers between commas, not {text!r}.") from None


def _read_bounds(texts: list[str], size: int | None) -> list[list[float]]:
    pairs = [_numbers(text, "--bounds") for text in texts]
    for text, pair in zip(texts, pairs, strict=True):
        if len(pair) != 2:
            raise InputError(f"--bounds takes LOW,HIGH, not {text!r}. Repeat it for each variable.")
    if size is None or size == len(pairs):
        return pairs
    if size < 1 or len(pairs) > 1:
        raise InputError(f"--size {size} does not fit --bounds, which gives {len(pairs)}.")
    return pairs * size


def _read_constraint(text: str, size: int) -> "LinearConstraint":
    from scipy.optimize import LinearConstraint

    form = re.fullmatch(r"([^<>=]+)(<=|>=|==?)([^<>=,]+)", text)
    if not form:
        raise InputError(
            f"--constraint takes coefficients, then <=, >= or =, then a number, not {text!r}. "
            "Quote it for the shell, as in '1,2 >= 200'."
        )
    row, (side,) = (_numbers(part.strip(), "--constraint") for part in form.group(1, 3))
    if len(row) != size:
        raise InputError(
            f"--constraint {text!r} needs a coefficient for each variable: {size}, not {len(row)}."
        )
    return LinearConstraint(
        row, -math.inf if form[2] == "<=" else side, math.inf if form[2] == ">=" else side
    )


def _read_options(text: str) -> Any:
    try:
        return json_text.loads(text)
    except (json_text.JSONDecodeError, RecursionError) as error:
        raise InputError(f"--options is not valid JSON: {error}.") from None


def _log(progress: "Progress") -> None:
    if progress.iteration == 1:
        say(f"{'iter':>6} {'evaluations':>13} {'objective':>14} {'tail':>9}")
    figures = f"{progress.evaluations:>13,} {progress.objective:>14.6g} {progress.tail:>9.3g}"
    say(f"{progress.iteration:>6} {figures}")


def _estimate(tail: float, cvar: float, interval: tuple[float, float]) -> Row:
    low, high = (number(end, 6) for end in interval)
    return f"CVaR at {1 - tail:.10g}", number(cvar, 6), f"95%: {low} to {high}"


def _summarise(result: "Result") -> Iterator[Text]:
    yield from verdict(result.status, result.message)
    rows = [
        _estimate(result.tail, result.cvar, result.interval),
        ("VaR", number(result.var, 6), ""),
        ("Mean", number(result.mean, 6), ""),
    ]
    if result.objective != result.cvar:
        rows.insert(0, ("Objective", number(result.objective, 6), ""))
    yield from table(rows)
    for count, limit in enumerate(result.limits, start=1):
        row = _estimate(limit.tail, limit.value, limit.interval)
        yield from titled((f"Limit {count}: at most {number(limit.at_most, 6)}", [row]))
    yield from largest("Nonzero variables", [f"x[{at}]" for at in range(result.x.size)], result.x)
    yield Text()
    spent = f"{result.evaluations:,} evaluations"
    yield Text(f"{result.method}: {spent}, {result.draws:,} of them for these figures", "dim")


@contextmanager
def imported(target: str) -> Iterator[Any]:
    """The function. Its folder stays on the path meanwhile, since it may import its neighbours."""
    home, _, name = target.rpartition(":")
    if not home or not name:
        raise InputError(f"Name the loss as MODULE:FUNCTION, such as plant:cost, not {target!r}.")
    file = Path(home).absolute() if home.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{home}: no such file.")
    folder = os.fspath(file.parent if file else Path.cwd())
    sys.path.insert(0, folder)
    try:
        yield _find(home, file, name)
    finally:
        sys.path.remove(folder)


def _find(home: str, file: Path | None, name: str) -> Any:
    try:
        module = import_module(file.stem if file else home)
    except (Exception, SystemExit) as error:
        raise InputError(f"Importing {home} raised {type(error).__name__}: {error}") from error
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file.resolve():
        raise InputError(f"{home} has the name of a module that is already in use. Rename it.")
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        raise InputError(f"{home} has no {name!r}.{did_you_mean(name, vars(module))}") from None
