"""Covariances, whole or as a factor model, checked and reduced to loadings on standard draws."""

from typing import Any

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.distributions.labelled import Labelled, Labels, shared_labels
from aggcvar.errors import InputError
from aggcvar.scenarios import cholesky

ROUNDING = 1e-5
"""How far, as a correlation, a matrix may be from symmetric and semidefinite: float32 passes."""


class FactorModel:
    """The covariance ``B F Bᵀ + diag(specific_variance)``, which is never formed.

    `loadings` is ``B``, variables × factors. `specific_variance` is one number, or one for each
    variable. `factor_covariance` is ``F``, the identity by default. Labels from pandas align.

    >>> FactorModel([[1.0], [0.5], [0.8]], specific_variance=0.1)
    FactorModel(3 variables, 1 factors)
    """

    def __init__(
        self, loadings: Any, specific_variance: Any, factor_covariance: Any = None
    ) -> None:
        exposures = Labelled.of(loadings, "loadings", (2,), "a matrix of variables × factors")
        own = Labelled.of(specific_variance, "specific_variance", (0, 1), "a number or a vector")
        own.require(own.values >= 0, "a variance cannot be negative")
        self._axes = [(exposures, 0), (own, 0)]
        shared_labels(self._axes, "variables")
        self._factors, self._mixing = exposures.axes[1], None
        if factor_covariance is not None:
            matrix = Matrix(factor_covariance, "factor_covariance")
            self._factors = shared_labels([(exposures, 1), *matrix._axes], "factors")
            self._mixing, _ = matrix._roots(self._factors, np.arange(exposures.values.shape[1]))

    def __repr__(self) -> str:
        variables, factors = self._axes[0][0].values.shape
        return f"FactorModel({variables} variables, {factors} factors)"

    def _roots(self, names: Labels, order: Indices) -> tuple[Floats, Floats]:
        """Return the loadings on common draws and on each variable's own, for ``names[order]``."""
        (exposures, _), (own, _) = self._axes
        common = exposures.ordered(names, self._factors).values[order]
        if self._mixing is not None:
            common = np.einsum("jf,fk->jk", common, self._mixing)
        return common, np.sqrt(np.broadcast_to(own.ordered(names).values, order.size)[order])


class Matrix:
    """A whole covariance or scale matrix, with the private interface of `FactorModel`."""

    def __init__(self, given: Any, what: str) -> None:
        matrix = Labelled.of(given, what, (2,), "a square matrix")
        if len(set(matrix.values.shape)) > 1:
            raise InputError(f"{what} must be square, but has shape {matrix.values.shape}.")
        names = shared_labels([(matrix, 0), (matrix, 1)], "variables")
        self._matrix = matrix.ordered(names, names)
        self._axes = [(matrix, 0), (matrix, 1)]
        _require_plausible(self._matrix)
        self._checked = self._root(self._matrix.values)

    def _roots(self, names: Labels, order: Indices) -> tuple[Floats, Floats]:
        values = self._matrix.ordered(names, names).values[np.ix_(order, order)]
        unmoved = np.array_equal(values, self._matrix.values)
        return self._checked if unmoved else self._root(values), np.zeros(order.size)

    def _root(self, values: Floats) -> Floats:
        # On correlations, so that a variable in small units is not taken for rounding.
        sd = np.sqrt(np.diag(values))
        units = np.where(sd > 0, sd, 1.0)
        correlations = (values + values.T) / 2 / units / units[:, None]
        root = cholesky.root(correlations)
        if np.abs(root @ root.T - correlations).max() > ROUNDING:
            least = np.linalg.eigvalsh(correlations)[0]
            raise InputError(
                f"{self._matrix.what} is not positive semidefinite: its correlations have the "
                f"eigenvalue {least:.3g}. Rounded entries, or estimates from different rows for "
                "different pairs, can cause this."
            )
        return sd[:, None] * root


def _require_plausible(matrix: Labelled) -> None:
    values = matrix.values
    matrix.require(
        (values >= 0) | ~np.eye(len(values), dtype=bool), "a variance cannot be negative"
    )
    sd = np.sqrt(np.diag(values))
    most = np.outer(sd, sd)
    for i, j in np.argwhere(np.abs(values - values.T) > ROUNDING * most)[:1]:
        raise InputError(f"{matrix.entry(i, j)}, but {matrix.entry(j, i)}; it must be symmetric.")
    matrix.require(np.abs(values) <= (1 + ROUNDING) * most, "that is a correlation beyond ±1")
