"""The master: the problem over blocks of scenarios, whose optimum bounds the true one."""

from aggcvar.engine.clock import Clock
from aggcvar.engine.masters.base import Blocks, Infeasible, Master, Solution, Stalled
from aggcvar.engine.masters.dual import DualMaster
from aggcvar.engine.masters.primal import PrimalMaster
from aggcvar.engine.problem import Problem

__all__ = ["Blocks", "DualMaster", "Infeasible", "Master", "Solution", "Stalled", "choose_master"]


def choose_master(problem: Problem, clock: Clock, gap: float) -> Master:
    """The dual is much the faster, but it has no place for limits or integers."""
    if problem.weight and not problem.limits and not problem.region.integer.any():
        return DualMaster(problem, clock, gap)
    return PrimalMaster(problem, clock, gap)
