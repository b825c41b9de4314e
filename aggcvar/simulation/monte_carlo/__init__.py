"""Variable-metric descent on growing samples (Dumskis and Sakalauskas, 2015)."""

from aggcvar.simulation.method import FEATURES, Method
from aggcvar.simulation.monte_carlo.search import search
from aggcvar.simulation.monte_carlo.steps import Options

METHOD = Method(search, Options, FEATURES - {"nonlinear constraints"})
