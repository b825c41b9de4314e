"""The loops that NumPy is too slow for: a small C library, and the thin wrappers that call it."""

from aggcvar.scenarios.kernels.rows import extremes, group_sums, product, radii, tail_sums

__all__ = ["extremes", "group_sums", "product", "radii", "tail_sums"]
