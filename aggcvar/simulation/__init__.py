"""Minimise the CVaR of a nonlinear or black-box loss, which can only be sampled.

These methods estimate and prove nothing. A loss that is linear in the decision belongs in
`aggcvar.solve`. The names in `__all__` are the public interface; submodules are internal.
"""

from aggcvar.simulation.derivatives.forms import Composite, Differentiable, Product, Quadratic
from aggcvar.simulation.derivatives.loops import dynamic, separable
from aggcvar.simulation.driver import minimize
from aggcvar.simulation.limit import Limit
from aggcvar.simulation.result import Progress, Result

__all__ = [
    "Composite",
    "Differentiable",
    "Limit",
    "Product",
    "Progress",
    "Quadratic",
    "Result",
    "dynamic",
    "minimize",
    "separable",
]
