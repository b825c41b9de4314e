"""One persistent HiGHS model that answers to the clock."""

import time
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats
from aggcvar.engine.clock import Clock
from aggcvar.errors import InputError

Status = highspy.HighsModelStatus

_WATCHED_FROM = 20_000
"""Nonzeros. Ctrl-C reaches HiGHS only through a callback, which a quick solve can do without."""


class Highs:
    """The `threads` option is left alone: HiGHS's pool is global, and may be the user's."""

    def __init__(self, clock: Clock, **options: Any) -> None:
        self.model = highspy._Highs()
        self._clock, self._watched = clock, False
        self.set(output_flag=False, small_matrix_value=1e-12, **options)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.model.setOptionValue(name, value)

    def load(
        self,
        costs: Floats,
        matrix: sparse.csr_array | sparse.csc_array,
        rows: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
    ) -> None:
        """Minimise `costs` with ``matrix @ x`` within `rows` and `x` within `bounds`."""
        height, width = matrix.shape
        layout = highspy.MatrixFormat.kRowwise
        if matrix.format == "csc":
            layout = highspy.MatrixFormat.kColwise
        status = self.model.passModel(
            width, height, matrix.nnz, int(layout), int(highspy.ObjSense.kMinimize), 0.0,
            costs, *bounds, *rows, matrix.indptr, matrix.indices, matrix.data,
            np.zeros(width, np.int32),
        )  # fmt: skip
        self.require(status)

    def require(self, status: Any) -> None:
        """HiGHS refuses matrix entries from 1e15 up."""
        if status == highspy.HighsStatus.kError:
            raise InputError(
                "The model's numbers span too wide a range for HiGHS, which takes ratios up to "
                "about 1e15. Rescale the largest coefficients or costs."
            )

    def run(self) -> Status:
        """Solve from the current basis. Raise `Stop` if the clock says so first."""
        clock, model = self._clock, self.model
        clock.check()
        if not self._watched and model.getNumNz() >= _WATCHED_FROM:
            self._watch()
        started = time.perf_counter()
        # HiGHS holds its limit against all the time that this model has ever run.
        self.set(time_limit=model.getRunTime() + clock.remaining + 0.01)
        model.run()
        clock.lp_seconds += time.perf_counter() - started
        status = model.getModelStatus()
        if status in (Status.kTimeLimit, Status.kInterrupt):
            clock.check()
        return status

    def _watch(self) -> None:
        clock = self._clock

        def poll(_kind: int, _message: str, _output: Any, request: Any, _data: Any) -> None:
            request.user_interrupt = clock.interrupted

        self.model.setCallback(poll, None)
        kinds = highspy.cb.HighsCallbackType
        for kind in (kinds.kCallbackSimplexInterrupt, kinds.kCallbackIpmInterrupt):
            self.model.startCallback(kind)
        self._watched = True
