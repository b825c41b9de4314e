"""Distributions as users state them: multipliers, objects and TOML files.

Each checks its arguments, matches its names to a model's, and makes a source of `scenarios`.
"""

from aggcvar.distributions.base import Distribution, Draw
from aggcvar.distributions.reading import as_distribution

__all__ = ["Distribution", "Draw", "as_distribution"]
