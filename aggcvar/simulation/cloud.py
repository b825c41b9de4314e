"""The normal distribution from which GASS draws its candidates."""

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.simulation.region import Region

FARTHEST_OUTSIDE = 2.0
"""How many deviations the centre may lie outside the region."""
THINNEST = 1e-7
"""The least ratio of two axes of the correlations' ellipsoid."""


class Cloud:
    """``centre + deviation · (shape @ z)`` for a standard normal `z`, unconfined by the region.

    A cloud held inside would flatten against a constraint that binds, and stop short on it.
    """

    def __init__(self, region: Region, centre: Floats, spread: float | None) -> None:
        self.region, self.centre = region, centre
        self.mean = centre
        """The feasible point nearest to `centre`."""
        self._free = region.scale > 0
        # Any positive unit serves a fixed variable, which is never moved.
        self._width = np.where(self._free, region.scale, 1.0)
        self.deviation = 0.3 * self._width if spread is None else np.full(region.size, spread)
        self._shape: Floats | None = None

    def standard(self, rng: np.random.Generator, count: int) -> Floats:
        """Rows of `z`. Mirrored pairs cancel the noise that selection did not cause."""
        half = rng.standard_normal(((count + 1) // 2, self.region.size)) * self._free
        return np.vstack([half, -half])[:count]

    def place(self, z: Floats) -> Floats:
        """The point of one `z`, or of each row."""
        return self.centre + self.deviation * (z if self._shape is None else z @ self._shape.T)

    def move(self, z: Floats, stretch: Floats, shear: Floats | None = None) -> None:
        """Go to the point of `z`, multiply the deviations by `stretch`, and learn correlations.

        `shear` is symmetric, and its exponential multiplies the shape.
        """
        centre = self.place(z)
        if shear is not None:
            values, vectors = np.linalg.eigh(shear)
            shape = (vectors * np.exp(values)) @ vectors.T
            axes, lengths, _ = np.linalg.svd(shape if self._shape is None else self._shape @ shape)
            # Of all the roots, the symmetric one keeps each z nearest to its own variable,
            # which `stretch` takes for granted.
            shape = (axes * np.maximum(lengths, THINNEST * lengths[0])) @ axes.T
            norms = np.linalg.norm(shape, axis=1)
            self._shape, stretch = shape / norms[:, None], stretch * norms
        self.deviation = np.clip(self.deviation * stretch, 1e-15 * self._width, self._width)
        self.mean = self.region.project(centre)
        outside = np.abs((centre - self.mean) / self.deviation).max()
        self.centre = self.mean + (centre - self.mean) / max(outside / FARTHEST_OUTSIDE, 1.0)

    def within(self, share: float) -> bool:
        """Whether every deviation is at most this share of its variable's width."""
        return bool((self.deviation <= share * self._width)[self._free].all())
