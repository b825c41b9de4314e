"""The parts of a problem that draw nothing: the penalty and the nonlinear constraints."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.sparse import issparse

from aggcvar.arrays import Floats, as_floats
from aggcvar.errors import InputError
from aggcvar.simulation.derivatives.differences import differences
from aggcvar.simulation.derivatives.pieces import Function, Piece, shaped, split
from aggcvar.simulation.derivatives.sample import blamed, finite
from aggcvar.simulation.region import Region


@dataclass(frozen=True)
class Term:
    """``mix @ function(x) − offsets``. Without `first` it is differenced, at no cost in draws."""

    name: str
    function: Function
    first: Function | None
    second: Function | None
    """SciPy's form: the sum of the Hessians, with weights."""
    mix: Floats
    offsets: Floats

    def values(self, x: Floats) -> Floats:
        return self.mix @ self._raw(x) - self.offsets

    def slopes(self, x: Floats, region: Region) -> Floats:
        if self.first is None:
            jacobian = differences(
                lambda points: np.array([self._raw(point) for point in points]),
                x,
                self._raw(x),
                region,
            )
            return self.mix @ jacobian
        shape = self.mix.shape[1], x.size
        return self.mix @ self._call(self.first, "derivative", shape, x)

    def curvature(self, x: Floats, weights: Floats) -> Floats | None:
        if self.second is None:
            return None
        return self._call(self.second, "Hessian", (x.size, x.size), x, weights @ self.mix)

    def _raw(self, x: Floats) -> Floats:
        return self._call(self.function, "value", self.mix.shape[1:], x)

    def _call(
        self, function: Function, what: str, shape: tuple[int, ...], x: Floats, *rest: Floats
    ) -> Floats:
        with blamed(self.name, x):
            returned = function(x.copy(), *rest)
            dense = returned.toarray() if issparse(returned) else returned
            return finite(shaped(dense, f"the function for its {what}", *shape), what)


def read_penalty(penalty: Piece) -> Term:
    function, first, second = split(penalty, "penalty")
    weighted = None if second is None else lambda x, weights: second(x)  # the weight is 1
    return Term("The penalty", function, first, weighted, np.ones((1, 1)), np.zeros(1))


def read_constraint(constraint: NonlinearConstraint, index: int, x: Floats) -> Term:
    """Each finite side becomes an excess that must not be positive."""
    name = f"Nonlinear constraint {index}"
    with blamed(name, x):
        count = as_floats(constraint.fun(x.copy()), "its value").size
    sides = [as_floats(side, f"A side of {name}") for side in (constraint.lb, constraint.ub)]
    if any(side.size not in (1, count) for side in sides):
        raise InputError(f"{name} has {count} values, so lb and ub need one entry or {count}.")
    lower, upper = (np.broadcast_to(side.ravel(), count) for side in sides)
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise InputError(f"{name} has lb = {lower} and ub = {upper}, which leave no value.")
    mix, offsets = np.vstack([np.eye(count), -np.eye(count)]), np.concatenate([upper, -lower])
    kept = np.isfinite(offsets)
    first, second = (part if callable(part) else None for part in (constraint.jac, constraint.hess))
    return Term(name, constraint.fun, first, second, mix[kept], offsets[kept])
