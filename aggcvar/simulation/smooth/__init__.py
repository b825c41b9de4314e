"""Newton's method on a smoothed CVaR (Feng, 2013)."""

from aggcvar.simulation.method import FEATURES, Method
from aggcvar.simulation.smooth.search import Options, search

METHOD = Method(search, Options, FEATURES)
