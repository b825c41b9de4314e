"""Newton's method on a smoothed CVaR (Feng, 2013)."""

from aggcvar.simulation.method import Method
from aggcvar.simulation.smooth.search import Options, search

METHOD = Method(
    search,
    Options,
    frozenset(
        {
            "infinite bounds",
            "linear inequalities",
            "linear equalities",
            "nonlinear constraints",
            "mean_weight",
            "limits",
            "maximize",
        }
    ),
)
