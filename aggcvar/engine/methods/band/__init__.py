"""The band method: Algorithm 1's refinement, in memory, on the scenarios near VaR."""

from aggcvar.engine.methods.band.method import BandMethod

__all__ = ["BandMethod"]
