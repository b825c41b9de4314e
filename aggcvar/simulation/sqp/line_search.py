"""Shorten a step until it lowers the objective plus a price on each limit's excess."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation.sqp.step import Model, Moves, Step

State = TypeVar("State")


@dataclass(frozen=True)
class Trial(Generic[State]):
    x: Floats
    move: Floats
    share: float
    """Of the whole step."""
    values: Floats
    state: State
    accepted: bool


def merit(values: Floats, prices: Floats) -> float:
    return float(values[0] + prices @ np.maximum(values[1:], 0.0))


def promise(model: Model, move: Floats, prices: Floats) -> float:
    """How far the merit falls over `move`, to first order."""
    change = model.slopes @ move
    excess = np.maximum(model.values[1:], 0.0) - np.maximum(model.values[1:] + change[1:], 0.0)
    return float(prices @ excess - change[0])


def line_search(
    evaluate: Callable[[Floats], tuple[Floats, State]],
    moves: Moves,
    model: Model,
    metric: Floats,
    step: Step,
    prices: Floats,
    tries: int,
) -> Trial[State]:
    """Return the first trial that keeps part of its promise, or else the last and shortest."""
    before, promised = merit(model.values, prices), promise(model, step.move, prices)

    def attempt(move: Floats, share: float) -> Trial[State]:
        x = moves.apply(model.x, move)
        values, state = evaluate(x)
        accepted = before - merit(values, prices) > max(0.05 * share * promised, 0.0)
        return Trial(x, move, share, values, state, accepted)

    trial = attempt(step.move, 1.0)
    if not trial.accepted and step.feasible and step.multipliers.any():
        # A good step along a curved limit breaks it in second order (the Maratos effect).
        bent = replace(model, values=trial.values - model.slopes @ step.move)
        if (corrected := attempt(moves.best(bent, metric).move, 1.0)).accepted:
            return corrected
    for _ in range(tries - 1):
        if trial.accepted or promised <= 0:
            break
        fall = trial.share * promised
        vertex = fall / (2 * (merit(trial.values, prices) - before + fall))
        share = trial.share * min(max(vertex, 0.1), 0.5)
        trial = attempt(share * step.move, share)
    return trial
