"""Integer columns: outer approximation, on top of the continuous solver and HiGHS's MIP."""

from aggcvar.engine.integers.search import IntegerSearch

__all__ = ["IntegerSearch"]
