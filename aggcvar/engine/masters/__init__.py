"""The master: the problem over blocks of scenarios, whose optimum bounds the true one."""

from aggcvar.engine.masters.base import Infeasible, Master, Solution, Stalled, Unsuited

__all__ = ["Infeasible", "Master", "Solution", "Stalled", "Unsuited"]
