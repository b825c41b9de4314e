"""Solve growing samples at a wide smoothing, and the last at a shrinking one."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.checks import positive_number, whole_number
from aggcvar.errors import InputError
from aggcvar.risk import cvar
from aggcvar.simulation.derivatives.pieces import Piece, split
from aggcvar.simulation.derivatives.sample import (
    MOST_GRADIENT_ENTRIES,
    iteration_cost,
    require_repeatable,
)
from aggcvar.simulation.estimate import standard_error
from aggcvar.simulation.loss import BudgetSpent
from aggcvar.simulation.method import Interrupted, Outcome, Problem
from aggcvar.simulation.result import Status
from aggcvar.simulation.smooth.hinge import tail_depth
from aggcvar.simulation.smooth.newton import Newton
from aggcvar.simulation.smooth.program import Point, Program
from aggcvar.simulation.smooth.terms import read_constraint, read_penalty
from aggcvar.simulation.sqp import Moves

SHRINK = 4.0
GROWTH = 6
MOST_STAGES = 24
"""By then the width is below the rounding of the losses."""

MOST_ITERATIONS = 200
"""At one width."""


@dataclass(frozen=True, kw_only=True)
class Options:
    penalty: Piece | None = None
    """A smooth function of `x` to add to the objective, alone or in a tuple with derivatives."""
    scenarios: int | None = None
    """The size of the sample to solve. By default, as large as the budget allows."""
    gap: float | None = None
    """What smoothing may cost, in units of the loss. By default, 1% of the standard error."""
    width: float | None = None
    """The paper's ε, in units of the loss: the width shrinks to this, whatever it costs."""

    def __post_init__(self) -> None:
        if self.penalty is not None:
            split(self.penalty, "penalty")
        if self.scenarios is not None:
            whole_number(self.scenarios, "scenarios", 2)
        for name in ("gap", "width"):
            if getattr(self, name) is not None:
                positive_number(getattr(self, name), name)


def search(problem: Problem, options: Options) -> Outcome:
    run = Run(problem, options)
    status: Status
    try:
        status = run.solve()
    except BudgetSpent:
        if problem.history.latest is None:
            raise
        status = "budget_spent"
    except (Interrupted, KeyboardInterrupt):
        status = "interrupted"  # here and not in the driver, which knows of no penalty
    x = run.newton.x
    # A search that was cut short may have left an excess of second order.
    if status != "interrupted" and run.newton.overshoot > (1 if status == "converged" else 1e3):
        status = "limits_unmet"
    details = run.details | {"multipliers": run.newton.multipliers[: len(problem.limits)].tolist()}
    return Outcome(x, status, details, float(run.penalty.values(x)[0]) if run.penalty else 0.0)


class Run:
    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self._losses = [problem.loss, *(limit.loss for limit in problem.limits)]
        self._cost = iteration_cost(self._losses, problem.region)
        self._constraints = [
            read_constraint(constraint, index, problem.start)
            for index, constraint in enumerate(problem.nonlinear)
        ]
        limits = len(problem.limits) + sum(len(term.offsets) for term in self._constraints)
        self._floors = np.zeros(len(self._losses))
        self.penalty = None if options.penalty is None else read_penalty(options.penalty)
        self.newton = Newton(Moves(problem.region), problem.start, limits)
        self.details: dict[str, float | None] = dict.fromkeys(
            ["scenarios", "width", "gap", "sample_objective"]
        )

    def solve(self) -> Status:
        problem, asked = self._problem, int(self._options.scenarios or 0)
        if asked * self._cost > problem.budget.left:
            raise InputError(
                f"An iteration on {asked:,} scenarios costs about "
                f"{asked * self._cost:,} evaluations, and a search "
                "takes a dozen or more. Raise budget."
            )
        require_repeatable(self._losses, problem.start)
        tail = min([problem.tail, *(limit.tail for limit in problem.limits)])
        n = math.ceil((10 + problem.region.size) / tail)
        n = max(min(n, self._last_size() // 8), math.ceil(2 / tail))
        while 3 * n <= self._last_size():
            # Small samples do the travelling, and leave half of the budget at least.
            self._warm_up(n, min(problem.budget.left // (3 * n * self._cost), MOST_ITERATIONS))
            n *= GROWTH
        return self._finish(self._last_size())

    def _last_size(self) -> int:
        """The largest sample that what is left of the budget can solve."""
        options, problem = self._options, self._problem
        if options.scenarios is not None:
            return int(options.scenarios)
        iterations = 9 if options.gap is None and options.width is None else 60
        affordable = problem.budget.left // (iterations * self._cost)
        return max(min(affordable, MOST_GRADIENT_ENTRIES // (problem.region.size + 10)), 2)

    def _begin(self, n: int) -> tuple[Program, Point]:
        program = Program(self._problem, n, self.newton.x, self.penalty, self._constraints)
        point = program.evaluate(self.newton.x)
        program.widths = self._depths(program, point)
        if self._problem.history.latest is None:
            self._problem.history.report(point.x, program.values(point)[0])
        return program, point

    def _depths(self, program: Program, point: Point) -> Floats:
        """Each loss's unit of width. Where every draw is equal, a slight move reveals one."""
        depths = np.array(list(map(tail_depth, point.losses, program.tails)))
        if not (depths + self._floors).all():
            region = self._problem.region
            nudge = 0.01 * region.scale * self._problem.rng.normal(size=region.size)
            nearby = program.evaluate(region.project(point.x + nudge))
            for index, (here, there) in enumerate(zip(point.losses, nearby.losses, strict=True)):
                change = float(np.abs(there - here).mean())
                depths[index] = depths[index] or change or abs(here[0]) or 1.0
        self._floors = np.where(self._floors > 0, self._floors, 1e-6 * depths)
        return np.maximum(depths, self._floors)

    def _warm_up(self, n: int, iterations: int) -> None:
        program, point = self._begin(n)
        program.widths /= 2
        self.newton.solve(program, point, self._rough, iterations, self._problem.history.report)

    def _finish(self, n: int) -> Status:
        options, history = self._options, self._problem.history
        program, point = self._begin(n)
        share = 1 / SHRINK
        for _ in range(MOST_STAGES):
            widths = share * self._depths(program, point)
            program.widths = np.maximum(widths, options.width or 0.0)
            last = options.width is not None and bool((widths <= options.width).all())
            enough = partial(self._fine, program, last)
            point, ending = self.newton.solve(
                program, point, enough, MOST_ITERATIONS, history.report
            )
            gap = self._record(program, point)
            # Smoothing overstates a limit, so a narrower width may yet meet it.
            unmet = self.newton.overshoot > 1
            close = options.width is None and not unmet and gap <= self._allowed(point)
            if last or close:
                return "converged" if ending == "solved" else "stalled"
            if ending == "tired" or (unmet and share < 1e-3):
                break
            share /= SHRINK
        return "stalled"

    def _gap(self, program: Program, point: Point) -> float:
        """What smoothing costs, if the point solves the smoothed problem and that is convex.

        The weights are a feasible choice in the dual form of CVaR, and the point minimises the
        losses so weighted: their mean is a lower bound.
        """
        risks, losses = program.smoothed(point), point.losses
        prices = np.append(1.0, self.newton.multipliers)[: len(risks)]
        uppers = [self._objective(losses[0]), *(risk.value for risk in risks[1:])]
        gaps = [
            upper - loss[0] - risk.weights @ (loss - loss[0])
            for upper, risk, loss in zip(uppers, risks, losses, strict=True)
        ]
        return max(float(prices @ gaps), 0.0)

    def _objective(self, losses: Floats) -> float:
        weight = self._problem.mean_weight
        return weight * float(losses.mean()) + (1 - weight) * cvar(losses, tail=self._problem.tail)

    def _error(self, point: Point) -> float:
        """The standard error of the Lagrangian, and no less than rounding allows."""
        problem, losses = self._problem, point.losses
        error = standard_error(losses[0], problem.tail, problem.mean_weight)
        for index, limit in enumerate(problem.limits):
            error += self.newton.multipliers[index] * standard_error(losses[index + 1], limit.tail)
        return max(error, 1e-3 * self._floors[0], 1e-12 * abs(losses[0][0]))

    def _allowed(self, point: Point) -> float:
        return self._options.gap or 0.01 * self._error(point)

    def _rough(self, point: Point) -> float:
        return 0.01 * self._error(point)

    def _fine(self, program: Program, last: bool, point: Point) -> float:
        if last:
            return min(self._allowed(point), 1e-6 * program.widths[0])
        return 0.05 * max(self._allowed(point), self._gap(program, point))

    def _record(self, program: Program, point: Point) -> float:
        gap = self._gap(program, point)
        objective = self._objective(point.losses[0]) + point.penalty
        self.details = {
            "scenarios": point.losses[0].size,
            "width": float(program.widths[0]),
            "gap": gap,
            "sample_objective": self._problem.loss.sign * objective,
        }
        return gap
