"""Time one run, free of start-up and reading the model."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import highspy

import aggcvar
from aggcvar.io.netlib.fetch import model_bytes
from aggcvar.model import LinearProgram
from aggcvar.scenarios.multipliers import Multiplier
from aggcvar.scenarios.perturbed import PerturbedCosts
from netlib.isolation import Figures
from netlib.plan import SEED, Run

_TOY = LinearProgram([1.0, 1.1, 1.2], A_ub=[[1, -1, 0]], b_ub=[0.5], A_eq=[[1, 1, 1]], b_eq=[1])
_WARM_UP_SIZES = {"band": 50_000, "partition": 1000, "full": 100, "floor": 100}
_REPORTED = ("status", "objective", "bound", "iterations", "blocks", "passes", "lp_seconds")


def load(name: str) -> LinearProgram:
    """Read a Netlib model, from wherever ``aggcvar fetch`` would take it."""
    with TemporaryDirectory() as folder:
        path = Path(folder, f"{name}.mps")
        path.write_bytes(model_bytes(name))
        return aggcvar.read_model(path)


def prepare(runs: Sequence[Run]) -> None:
    """Load, before any fork, the code that `runs` need."""
    # HiGHS sizes its global pool on first use. A pool of one has no workers for a fork to lose,
    # and keeps every method on one thread.
    highspy.Highs.resetGlobalScheduler(True)
    highs = _quiet_highs()
    highs.setOptionValue("threads", 1)
    highs.run()
    kinds = {(run.method, run.storage, run.case.distribution): run for run in runs}
    for run in kinds.values():
        case = run.case._replace(scenarios=_WARM_UP_SIZES[run.method])
        _timed(_TOY, run._replace(case=case), None)


def measure(
    model: LinearProgram, run: Run, time_limit: float, scheduler: str | None = None
) -> Figures:
    """Carry out `run` in a fresh child, and return the figures of its record."""
    # A child faults in each page that it first touches, which would dwarf a short solve.
    aggcvar.solve(_TOY, 64, tail=0.5, distribution=run.case.distribution, threads=1)
    figures = _timed(model, run, time_limit, scheduler)
    return figures | {name: round(figures[name], 6) for name in ("seconds", "lp_seconds")}


def solve_nominal(model: LinearProgram) -> Figures:
    """Solve the model as it stands, with HiGHS's default settings."""
    matrix = model.matrix.tocsc()
    rows, columns = matrix.shape
    highs = _quiet_highs()
    start = perf_counter()
    highs.passModel(
        columns,
        rows,
        matrix.nnz,
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize,
        model.constant,
        model.c,
        model.lower,
        model.upper,
        model.row_lower,
        model.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        model.integrality.astype("int32"),
    )
    highs.run()
    seconds = perf_counter() - start
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"The nominal LP ended as {highs.modelStatusToString(status)!r}.")
    return {"status": "optimal", "objective": highs.getObjectiveValue(), "lp_seconds": seconds}


def _timed(
    model: LinearProgram, run: Run, time_limit: float | None, scheduler: str | None = None
) -> Figures:
    if run.method == "floor":
        return _floor(model, run)
    start = perf_counter()
    result = aggcvar.solve(
        model,
        run.case.scenarios,
        tail=run.case.tail,
        distribution=run.case.distribution,
        seed=SEED,
        method=run.method,
        in_memory=run.storage == "memory",
        threads=1,
        time_limit=time_limit,
        scheduler=scheduler,
    )
    seconds = perf_counter() - start
    return {name: getattr(result, name) for name in _REPORTED} | {"seconds": seconds}


def _floor(model: LinearProgram, run: Run) -> Figures:
    multiplier = Multiplier.parse(run.case.distribution)
    source = PerturbedCosts(model.c[model.c != 0], multiplier, run.case.scenarios, SEED)
    start = perf_counter()
    source.generate()
    generating = perf_counter() - start
    nominal = solve_nominal(model)
    return nominal | {"seconds": generating + nominal["lp_seconds"], "passes": 1.0}


def _quiet_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs
