"""Models from MPS files, LP files and HiGHS objects."""

from aggcvar.io.models.read import read_model

__all__ = ["read_model"]
