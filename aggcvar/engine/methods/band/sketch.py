"""Solve over many wide atoms: find the place by Newton's method, and then solve only there.

This is newton.py's model of CVaR, in all directions at once. Each step is a quadratic program with
no atoms in it, so it costs the interior master little. The atoms that end near VaR become blocks of
their own, and one solve over those is then exact as a rule.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.blocks import Blocks, new_ids
from aggcvar.engine.masters import Solution, Unsuited
from aggcvar.engine.masters.interior.master import InteriorMaster
from aggcvar.engine.masters.interior.products import gram, one_thread
from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.newton import Near, TailMean
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.problem import Problem
from aggcvar.engine.run import Run
from aggcvar.scenarios import kernels

_NEAR, _ALONE = 12, 6
"""For each free direction: the atoms that give the Hessian, and those that become blocks."""
_FEWEST_IN_TAIL = 40
"""With fewer, CVaR is far from smooth, and the first blocks hold the whole tail anyway."""
_STEPS = 12
_SLIGHT = 10
"""Gaps that a step may gain and be the last. As a rule the next would gain far less."""
_SHARES = np.array([1, 0.7, 1 / 2, 1 / 4, 1 / 16, 0])


def sketch(run: Run, trial: Trial, inside: bool) -> tuple[Solution, Trial] | None:
    """Descend from `trial` for as long as steps take many atoms across VaR. Nothing is proven."""
    problem, bands, freedom = run.problem, trial.bands, run.master.freedom
    if all(band.tail * band.sample.size < _FEWEST_IN_TAIL for band in bands):
        return None
    prices = np.zeros(len(bands)) if run.solution is None else run.solution.prices.copy()
    prices[: problem.first_limit] = [term.weight for term in problem.objective.terms]
    tails, trial = [TailMean(band) for band in bands], trial.at_var()
    master, solution, hessian = InteriorMaster(problem, run.clock, 1e-4), None, None
    for step in range(_STEPS):
        if hessian is None:
            found = (Near.of(trial, k, _near_count(band, freedom)) for k, band in enumerate(bands))
            if len(nears := [near for near in found if near]) < len(bands):
                break
            hessian = _hessian(problem, nears, prices)
        means, crossed = zip(
            *(tail.at(trial, k, nears[k]) for k, tail in enumerate(tails)), strict=True
        )
        if step and max(crossed) < (freedom + 20) / 2:
            break
        master.problem = _model(problem, hessian, trial.point.x)
        try:
            solution = master.solve([Blocks(new_ids(1), np.ones(1), mean[None]) for mean in means])
        except Unsuited:
            break
        end = Trial.at(problem, bands, solution.point, np.full(len(bands), np.nan))
        share = trial.best_step(end, _SHARES, solution.prices) if inside else 1.0
        if not share:
            break
        start, trial = trial, trial.toward(end, share).at_var()
        if inside and share >= 0.5 and _is_slight(run, start, trial):
            break
        inside = True
        has_changed = np.abs(solution.prices - prices) > 0.3 * solution.prices
        if share < 0.5 or has_changed.any() or step == 0:
            hessian, prices = None, solution.prices
    if solution is None:
        return None
    value = trial.estimate().objective
    return replace(solution, point=trial.point, value=value, bound=-np.inf, freedom=freedom), trial


class Isolation:
    """Gives blocks of their own to the atoms near VaR, and later to those that have crossed it.

    An atom that lies far from the others moves farther with `x`, so it counts as nearer.
    """

    def __init__(self, trial: Trial, freedom: int) -> None:
        self._first, self._count = trial, int(_ALONE * (freedom + 60))
        self._radii = [
            kernels.radii(band.atoms.rows, np.flatnonzero(risk.amounts(trial.point))) + 1e-9
            for risk, band in zip(trial.problem.risks, trial.bands, strict=True)
        ]
        self._alone = [np.zeros(radii.size, bool) for radii in self._radii]

    def around(self, trial: Trial) -> None:
        first = self._first
        for k, (band, alone) in enumerate(zip(trial.bands, self._alone, strict=True)):
            old, new = (each.losses[k] - each.thresholds[k] for each in (first, trial))
            distances = np.abs(old) / self._radii[k]
            if trial is first:
                alone[np.argsort(distances)[: self._count]] = True
            else:
                crossed = np.flatnonzero((old * new < 0) & ~alone)
                alone[crossed[np.argsort(distances[crossed])[: self._count]]] = True
                alone[np.argsort(np.abs(new) / self._radii[k])[: self._count // 2]] = True
            band.start_blocks(first.losses[k], first.thresholds[k], np.flatnonzero(alone))


def _is_slight(run: Run, start: Trial, end: Trial) -> bool:
    """Whether a step has gained so little that the next would be lost in the gap."""
    if run.problem.limits or not run.is_final:
        return False
    before, after = (each.estimate().objective for each in (start, end))
    return before - after <= _SLIGHT * run.target * run.problem.gap_unit(after, end.point.x)


def _near_count(band: Band, freedom: int) -> int:
    return min(int(_NEAR * (freedom + 30)), band.atoms.singles // 2)


def _hessian(problem: Problem, nears: Sequence[Near], prices: Floats) -> sparse.csr_array:
    """Of the objective, with each limit at its price."""
    size = problem.region.lower.size
    hessian = sparse.csr_array((size, size))
    for risk, near, price in zip(problem.risks, nears, prices, strict=True):
        with one_thread():
            upper = gram(
                near.departures.astype(np.float32), np.ones(len(near.departures), np.float32)
            )
        block = (upper + np.triu(upper, 1).T) * np.outer(risk.factors, risk.factors)
        block[np.diag_indices_from(block)] *= 1.001  # more than single precision's rounding
        lengths, order = np.zeros(size, np.intp), np.argsort(risk.columns)
        lengths[risk.columns] = order.size
        values = block[np.ix_(order, order)].ravel() * (price * near.density / risk.tail)
        places = np.tile(risk.columns[order], order.size), np.append(0, lengths.cumsum())
        hessian += sparse.csr_array((values, *places), hessian.shape)
    return hessian


def _model(problem: Problem, hessian: sparse.csr_array, x: Floats) -> Problem:
    """The objective gains ``½·(y − x)ᵀ·hessian·(y − x)``, less its constant."""
    objective = problem.objective
    quadratic = hessian if objective.quadratic is None else hessian + objective.quadratic
    linear = objective.linear - hessian @ x
    return replace(problem, objective=replace(objective, linear=linear, quadratic=quadratic))
