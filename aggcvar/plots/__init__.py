"""Figures as matplotlib axes, and a report that holds them all. They need the extra ``plot``.

The names in `__all__` are the public interface. matplotlib loads when the first is called.
"""

from aggcvar.plots.closing import convergence
from aggcvar.plots.distribution import losses
from aggcvar.plots.page import report
from aggcvar.plots.shares import contributions
from aggcvar.plots.tradeoff import frontier

__all__ = ["contributions", "convergence", "frontier", "losses", "report"]
