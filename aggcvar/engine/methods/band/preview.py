"""Tell from a few scenarios that a point has overshot its band, which spares the pass to show it.

A preview proves nothing, and only says where to scan next.
"""

from dataclasses import replace
from functools import partial

from aggcvar.arrays import Floats
from aggcvar.engine.atoms import Overflow, Room, scan
from aggcvar.engine.methods.band.trial import Trial
from aggcvar.engine.profile import Profile, Window
from aggcvar.engine.run import Figures, Run
from aggcvar.scenarios import kernels
from aggcvar.scenarios.samples import subsample
from aggcvar.scenarios.source import Source

_SHARE = 32
_LEAST_ERROR = 1e-9
"""Of CVaR. Less may be rounding."""


def overshoot(run: Run, centre: Figures, trial: Trial) -> Figures | None:
    """About what `trial` comes to, if it is beyond the fringe and seems worse than `centre`."""
    problem = run.problem
    if len(trial.bands) != 1 or problem.limits or centre.point.is_ray or trial.point.is_ray:
        return None
    band, risk = trial.bands[0], problem.risks[0]
    amounts, threshold = risk.amounts(trial.point), float(trial.thresholds[0])
    if band.covered(amounts) == 1:
        return None
    few = subsample(band.sample, band.sample.size // _SHARE + 1, run.clock.check)
    window = Window.around(risk.amounts(centre.point), band.var, band.reach)
    try:
        atoms, _ = scan(few, window, Room(band.atoms.singles // _SHARE, band.room), run.threads)
    except Overflow:
        return None
    # What the atoms hide is measured on the same scenarios, so only those that cross add noise.
    hidden = sum(run.threads.map(partial(_span_excess, few, amounts, threshold), few))
    losses = kernels.product(atoms.rows, amounts)
    hidden -= Profile.of(amounts, losses, atoms.masses).excess(threshold)
    seen = trial.estimate()
    cvars = seen.cvars + hidden / band.tail
    objective = problem.objective.value(trial.point, cvars)
    rounding = _LEAST_ERROR * risk.scale.of_value(cvars[0], trial.point.x)
    if hidden / band.tail <= rounding or objective <= centre.objective:
        return None
    return replace(seen, objective=objective, cvars=cvars)


def _span_excess(source: Source, amounts: Floats, threshold: float, start: int, stop: int) -> float:
    losses, masses = source.losses(start, stop, amounts), source.masses(start, stop)
    return Profile.of(amounts, losses, masses).excess(threshold)
