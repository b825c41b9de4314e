"""The multivariate normal and Student-t distributions."""

import math
from numbers import Real
from typing import Any

import numpy as np

from aggcvar.distributions.base import Distribution, Draw, match_columns, model_order
from aggcvar.distributions.covariance import FactorModel, Matrix
from aggcvar.distributions.labelled import Labelled, shared_labels
from aggcvar.errors import InputError
from aggcvar.model import LinearProgram
from aggcvar.scenarios.elliptical import Elliptical
from aggcvar.scenarios.source import Binding, Key

MAX_DF = 1e6
"""Past this, SciPy's chi-square quantiles lose digits, and a t is as good as normal."""


class _Joint(Distribution):
    def __init__(
        self, mean: Any, spread: Any, what: str, df: float | None = None, shrink: float = 1.0
    ) -> None:
        self._mean = Labelled.of(mean, "mean", (0, 1), "a number or a vector")
        self._spread = spread if isinstance(spread, FactorModel) else Matrix(spread, what)
        self._names = shared_labels([(self._mean, 0), *self._spread._axes], "variables")
        self._width = len(self._spread._axes[0][0].values)
        self._df, self._shrink = df, shrink

    def __repr__(self) -> str:
        df = "" if self._df is None else f", df={self._df:g}"
        return f"{type(self).__name__}({self._width} variables{df})"

    def _bind(self, model: LinearProgram, draw: Draw) -> Binding:
        draw.refuse_drop_missing()
        columns = match_columns(model, self._names, self._width, type(self).__name__)
        order = model_order(columns)
        mean = np.broadcast_to(self._mean.ordered(self._names).values, self._width)[order]
        common, own = (self._shrink * root for root in self._spread._roots(self._names, order))
        key = Key(int(draw.seed), draw.stream)
        return Binding(Elliptical(mean, common, own, self._df, draw.size, key), columns[order])


class Normal(_Joint):
    """Costs that are jointly normal: ``solve(model, 1e7, distribution=Normal(mean, covariance))``.

    `mean` is one number, or one for each variable. `covariance` is a matrix, which may be
    singular, or a `FactorModel`. Labels from pandas align with each other and name variables as a
    table's columns do; an argument without them follows the order of those that have them. With
    no labels at all, there is an entry for every variable, in the model's order.

    >>> Normal([3, 4], [[1, 0.5], [0.5, 2]])
    Normal(2 variables)
    """

    def __init__(self, mean: Any, covariance: Any) -> None:
        super().__init__(mean, covariance, "covariance")


class StudentT(_Joint):
    """Costs that are jointly Student-t, with `df` degrees of freedom. Arguments are as in `Normal`.

    Give either `covariance`, which the costs will have and which needs ``df > 2``, or `scale`,
    which is SciPy's ``shape`` and needs ``df > 1``: ``covariance = scale · df/(df − 2)``.

    >>> StudentT([3, 4], covariance=[[1, 0.5], [0.5, 2]], df=4)
    StudentT(2 variables, df=4)
    """

    def __init__(self, mean: Any, *, df: float, covariance: Any = None, scale: Any = None) -> None:
        if not (isinstance(df, Real) and 1 < df <= MAX_DF):
            raise InputError(
                f"df must be a number above 1, where CVaR is finite, and at most {MAX_DF:,.0f}, "
                f"not {df!r}."
            )
        df = float(df)
        if (covariance is None) == (scale is None):
            raise InputError(
                "A Student-t needs either covariance or scale, and not both: "
                "covariance = scale · df/(df − 2)."
            )
        if scale is not None:
            super().__init__(mean, scale, "scale", df)
        elif df > 2:
            super().__init__(mean, covariance, "covariance", df, math.sqrt((df - 2) / df))
        else:
            raise InputError(f"With df = {df:g}, a Student-t has no covariance. Give its scale.")
