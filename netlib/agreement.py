"""Check the methods against each other. Every Netlib model is a minimisation."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import permutations

from netlib.ledger import Record
from netlib.plan import Case

TOLERANCE = 2e-6
"""Twice the solves' gap, relative to ``max(1, |objective|)`` as in the paper."""


def disagreements(records: Iterable[Record]) -> list[str]:
    """One line for each case in which two runs cannot both be right."""
    return [
        f"{case}: " + "; ".join(map(_claim, runs))
        for case, runs in by_case(records).items()
        if any(_contradicts(*pair) for pair in permutations(runs, 2))
    ]


def by_case(records: Iterable[Record]) -> dict[Case, list[Record]]:
    """The solves of each case. The floor solves another problem, and is left out."""
    cases = defaultdict(list)
    for record in records:
        if record.method != "floor":
            cases[record.case].append(record)
    return cases


def _contradicts(one: Record, other: Record) -> bool:
    low, high = _interval(one)[0], _interval(other)[1]
    if math.isinf(low) or math.isinf(high):
        return low > high
    return not low - high <= TOLERANCE * max(1, abs(high))  # so that a NaN contradicts


def _interval(record: Record) -> tuple[float, float]:
    """Where the run says the optimum lies. One that stopped early still has true bounds."""
    if record.status == "unbounded":
        return -math.inf, -math.inf
    if record.status == "infeasible":
        return math.inf, math.inf
    low = -math.inf if record.bound is None else record.bound
    high = math.inf if record.objective is None else record.objective
    return max(high, low) if record.status == "optimal" else low, high


def _claim(record: Record) -> str:
    figures = "" if record.objective is None else f" in [{record.bound}, {record.objective}]"
    return f"{record.run.solver} {record.status}{figures}"
