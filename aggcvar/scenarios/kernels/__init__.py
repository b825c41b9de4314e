"""The loops that NumPy is too slow for: a small C library, and the thin wrappers that call it."""

from aggcvar.scenarios.kernels.rows import group_sums, product, radii

__all__ = ["group_sums", "product", "radii"]
