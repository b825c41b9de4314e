"""The master: the problem over blocks of scenarios, whose optimum bounds the true one."""

from aggcvar.engine.masters.base import (
    WHOLE_INSIDE,
    Infeasible,
    Kind,
    Master,
    Plan,
    Solution,
    Stalled,
    Unsuited,
)

__all__ = [
    "WHOLE_INSIDE",
    "Infeasible",
    "Kind",
    "Master",
    "Plan",
    "Solution",
    "Stalled",
    "Unsuited",
]
