"""One persistent HiGHS model that answers to the clock."""

from enum import IntEnum
from typing import Any, TypeAlias

import highspy
import numpy as np
from scipy import sparse

from aggcvar.arrays import Floats, Indices
from aggcvar.engine.clock import Clock
from aggcvar.engine.polyhedron import Polyhedron
from aggcvar.errors import InputError

Status: TypeAlias = highspy.HighsModelStatus


class Place(IntEnum):
    """Where a variable stands in a basis, by HiGHS's numbers."""

    LOWER, BASIC, UPPER, ZERO = range(4)


_PLACES = np.array([highspy.HighsBasisStatus(place) for place in range(5)], dtype=object)

QUICK: dict[str, Any] = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
"""The model is scaled already, and Devex pricing needs no set-up."""

_STEEPEST_FROM = 20_000
"""Nonzeros, from which a cold start pays for steepest-edge pricing."""
_INTERIOR_FROM, _INTERIOR_ROW = 5e7, 5
"""Rows × nonzeros, and nonzeros in a row. From there a cold start is, as a rule, two to five times
as fast by an interior-point method and a crossover."""

_WATCHED_FROM = 10_000
"""Nonzeros. Ctrl-C reaches HiGHS only through a callback, which a quick solve can do without."""


class Highs:
    """The `threads` option is left alone: HiGHS's pool is global, and may be the user's."""

    def __init__(self, clock: Clock, **options: Any) -> None:
        self.model = highspy._Highs()
        self._clock, self._watched, self._has_integers = clock, False, False
        self._presolves, self._is_factored = True, False
        self.work = 0.0
        """About the nanoseconds that all runs have taken, going by their steps."""
        self.set(output_flag=False, **options)

    def reset(self) -> None:
        """Go back to the default options."""
        self.model.resetOptions()
        self._presolves = True
        self.set(output_flag=False)

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.model.setOptionValue(name, value)
        if "presolve" in options:
            self._presolves = options["presolve"] != "off"

    def load(
        self,
        costs: Floats,
        matrix: sparse.csr_array | sparse.csc_array,
        rows: tuple[Floats, Floats],
        bounds: tuple[Floats, Floats],
        integer: np.ndarray | None = None,
    ) -> None:
        """Minimise `costs` with ``matrix @ x`` within `rows` and `x` within `bounds`."""
        height, width = matrix.shape
        layout = highspy.MatrixFormat.kRowwise
        if matrix.format == "csc":
            layout = highspy.MatrixFormat.kColwise
        status = self.model.passModel(
            width, height, matrix.nnz, int(layout), int(highspy.ObjSense.kMinimize), 0.0,
            costs, *bounds, *rows, matrix.indptr, matrix.indices, matrix.data,
            np.zeros(width, np.int32) if integer is None else integer.astype(np.int32),
        )  # fmt: skip
        self.require(status)
        self._has_integers = integer is not None and bool(integer.any())

    def load_lp(self, costs: Floats, region: Polyhedron) -> None:
        """Minimise `costs` over `region`."""
        rows, bounds = (region.row_lower, region.row_upper), (region.lower, region.upper)
        self.load(costs, region.matrix, rows, bounds, region.integer)

    def add_rows(self, values: Floats, columns: Indices, lengths: Indices) -> None:
        """Add rows of these lengths, each of which must be at most 0."""
        count, starts = lengths.size, lengths.cumsum() - lengths
        sides = np.full(count, -np.inf), np.zeros(count)
        self.require(self.model.addRows(count, *sides, values.size, starts, columns, values))

    def basis(self) -> tuple[Indices, Indices] | None:
        """The `Place` of each column and of each row, if the last solve left a basis."""
        basis = self.model.getBasis()
        if not basis.valid:
            return None
        columns, rows = basis.col_status, basis.row_status
        return np.fromiter(map(int, columns), np.intp), np.fromiter(map(int, rows), np.intp)

    def basic(self) -> Indices | None:
        """For each row of the basis, its column, or a negative number for a slack.

        That is known only straight after a solve without presolve. HiGHS may crash otherwise.
        """
        if not self._is_factored or self.model.getModelStatus() != Status.kOptimal:
            return None
        status, columns = self.model.getBasicVariables()
        return columns if status == highspy.HighsStatus.kOk else None

    def are_basic(self, columns: Indices) -> np.ndarray:
        if (basic := self.basic()) is not None:
            flags = np.zeros(self.model.getNumCol(), bool)
            flags[basic[basic >= 0]] = True
            return flags[columns]
        places = self.basis()
        return np.zeros(columns.size, bool) if places is None else places[0][columns] == Place.BASIC

    def start_from(self, columns: Indices, rows: Indices) -> None:
        """Offer a basis, which HiGHS repairs if it is singular or of the wrong size."""
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _PLACES[columns].tolist(), _PLACES[rows].tolist()
        basis.alien = np.count_nonzero(np.append(columns, rows) == Place.BASIC) != rows.size
        basis.valid = True
        self.model.setBasis(basis)

    def require(self, status: Any) -> None:
        """HiGHS refuses matrix entries from 1e15 up."""
        if status == highspy.HighsStatus.kError:
            raise InputError(
                "The model's numbers span too wide a range for HiGHS, which takes ratios up to "
                "about 1e15. Rescale the largest coefficients or costs."
            )

    def run(self) -> Status:
        """Solve from the current basis. Raise `Stop` if the clock says so first.

        A search with integers returns all the same, since what it found until then is of use.
        """
        clock, model = self._clock, self.model
        clock.check()
        if not self._watched and (self._has_integers or model.getNumNz() >= _WATCHED_FROM):
            self._watch()
        # For an LP, HiGHS holds its limit against all the time that this model has ever run.
        spent = 0.0 if self._has_integers else model.getRunTime()
        self.set(time_limit=spent + clock.remaining + 0.01)
        with clock.in_master():
            model.run()
        steps = model.getInfoValue("simplex_iteration_count")[1]
        self.work += (max(steps, 0) + 30) * (model.getNumNz() + 10_000)
        status, self._is_factored = model.getModelStatus(), not self._presolves
        if status == Status.kMemoryLimit:
            raise MemoryError("HiGHS ran out of memory.")
        if status in (Status.kTimeLimit, Status.kInterrupt) and not self._has_integers:
            clock.check()
        return status

    def _watch(self) -> None:
        clock = self._clock

        def poll(_kind: int, _message: str, _output: Any, request: Any, _data: Any) -> None:
            request.user_interrupt = not clock.remaining

        self.model.setCallback(poll, None)
        for solver in ("Simplex", "Ipm", "Mip"):
            self.model.startCallback(
                getattr(highspy.cb.HighsCallbackType, f"kCallback{solver}Interrupt")
            )
        self._watched = True


def optimal_basis(
    costs: Floats, region: Polyhedron, clock: Clock
) -> tuple[Indices, Indices] | None:
    """The `Place` of each column and of each row where `costs` are least, if they have a least."""
    highs, height, entries = Highs(clock, **QUICK), region.row_lower.size, region.matrix.nnz
    if height * entries >= _INTERIOR_FROM and entries >= _INTERIOR_ROW * height:
        highs.set(solver="ipx")
    elif entries >= _STEEPEST_FROM:
        highs.set(simplex_dual_edge_weight_strategy=2)
    highs.load_lp(costs, region)
    return highs.basis() if highs.run() == Status.kOptimal else None
