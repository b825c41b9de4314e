"""Variable-metric descent on growing samples (Dumskis and Sakalauskas, 2015)."""

from aggcvar.simulation.method import Method
from aggcvar.simulation.monte_carlo.options import Options
from aggcvar.simulation.monte_carlo.search import search

METHOD = Method(
    search,
    Options,
    frozenset(
        {
            "infinite bounds",
            "linear inequalities",
            "linear equalities",
            "mean_weight",
            "limits",
            "maximize",
        }
    ),
)
