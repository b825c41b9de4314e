"""Tell what kind of thing was passed as `distribution`."""

import os
from typing import Any

from aggcvar.distributions.base import Distribution
from aggcvar.distributions.file import DistributionFile
from aggcvar.distributions.independent import Independent
from aggcvar.errors import InputError
from aggcvar.sampling import is_distribution_file
from aggcvar.scenarios.multipliers import Multiplier


def as_distribution(given: Any) -> Distribution:
    """Take `None`, a multiplier's text, a TOML file's path or a distribution. No file is read."""
    if isinstance(given, Distribution):
        return given
    if is_distribution_file(given) or isinstance(given, os.PathLike):
        return DistributionFile(os.fspath(given))
    if given is None or isinstance(given, str):
        return Independent(Multiplier.parse("uniform" if given is None else given))
    raise InputError(
        "distribution must be a multiplier such as 'normal(sd=0.2)', the path of a .toml file, "
        f"or aggcvar's Normal, StudentT, Resample or Simulator, not a {type(given).__name__}."
        + (" Pass Simulator(function)." if callable(given) and not isinstance(given, type) else "")
    )
