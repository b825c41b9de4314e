"""The master: the problem over blocks of scenarios, whose optimum bounds the true one."""

from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Infeasible, Master, Solution, Stalled
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.masters.primal import PrimalMaster
from aggcvar.engine.problem import Problem

__all__ = ["DualMaster", "Infeasible", "Master", "Solution", "Stalled", "choose_master"]


def choose_master(problem: Problem, clock: Clock, gap: float) -> Master:
    """For a continuous problem. The dual is much the faster, but has room for one CVaR alone."""
    if len(problem.objective.terms) == 1 and not problem.limits:
        return DualMaster(problem, clock, gap)
    return PrimalMaster(problem, clock, gap)
