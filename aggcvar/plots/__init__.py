"""Figures as matplotlib axes, and a report that holds them all. They need the extra ``plot``.

The names in `__all__` are the public interface. matplotlib loads when the first is called.
"""

from aggcvar.plots.contributions_plot import contributions
from aggcvar.plots.convergence_plot import convergence
from aggcvar.plots.frontier_plot import frontier
from aggcvar.plots.losses_plot import losses
from aggcvar.plots.report_page import report

__all__ = ["contributions", "convergence", "frontier", "losses", "report"]
