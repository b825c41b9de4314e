"""Solve over the atoms in memory: at once, around a sketch, or by splitting blocks."""

from collections.abc import Sequence

from aggcvar.engine.methods.band.band import Band
from aggcvar.engine.methods.band.splitting import Ending, by_splitting, is_solved, plan_for
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.run import Figures, Run

_ISOLATIONS = 3
"""Masters after a sketch. If those do not end it, the sketch was off, and splitting takes over."""


def refine(run: Run, bands: Sequence[Band], centre: Figures, inside: bool = True) -> Ending:
    """Solve the problem over the atoms, as closely as the current sample calls for.

    `centre` is a good point, which after a change may not be `inside` the model's region. Each way
    returns `None` if the master has changed its plan.
    """
    while True:
        plan = plan_for(run, bands)
        if plan == "refine":
            ending = by_splitting(run, bands, centre, inside)
        elif plan == "sketch":
            ending = _by_sketch(run, bands, centre, inside)
        else:
            ending = _at_once(run, bands)
        if ending is not None:
            return ending


def solve_whole(run: Run, bands: Sequence[Band]) -> Ending | None:
    """One master with each atom as a block, if that is its plan and nothing more is needed."""
    if (solution := run.solve_whole([band.atoms for band in bands])) is None:
        return None
    trial = Trial.at(run.problem, bands, solution.point, solution.thresholds)
    for band, losses in () if run.is_final else zip(bands, trial.losses, strict=True):
        if band.notice_ties(losses, run.problem.size):
            return None
    return solution, trial


def _at_once(run: Run, bands: Sequence[Band]) -> Ending | None:
    if (ending := solve_whole(run, bands)) is None:
        return None
    run.report()
    solution, trial = ending
    is_over = is_solved(run, trial.estimate(), solution) or not run.master.tighten()
    return ending if is_over else None


def _by_sketch(run: Run, bands: Sequence[Band], centre: Figures, inside: bool) -> Ending | None:
    """One master or a few, with the atoms near a sketch of the optimum as blocks."""
    from aggcvar.engine.methods.band.sketch import Isolation, sketch  # It loads BLAS.

    trial = Trial.at(run.problem, bands, centre.point, centre.thresholds)
    if not centre.point.is_ray and (rough := sketch(run, trial, inside)):
        if not run.is_final:
            return rough
        _, trial = rough
    isolation = Isolation(trial, run.master.freedom)
    for _ in range(_ISOLATIONS):
        isolation.around(trial)
        solution = run.solve_master([band.blocks() for band in bands])
        trial = Trial.at(run.problem, bands, solution.point, solution.thresholds)
        run.report()
        if is_solved(run, trial.estimate(), solution):
            return solution, trial
        if plan_for(run, bands) != "sketch" or trial.point.is_ray:
            break
    return by_splitting(run, bands, centre, inside)
