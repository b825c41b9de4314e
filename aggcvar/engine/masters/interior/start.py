"""A first point for the interior-point method: well inside, and with its products alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.engine.masters.interior.equations import System
from aggcvar.engine.masters.interior.form import Atoms, Form

_SMOOTHING = 0.1
"""The width over which each atom's kink is rounded off, in deviations of the losses."""


class Start(NamedTuple):
    u: Floats
    room: float
    """A usual distance from a side."""
    product: float
    """That of a side's slack and price."""
    weights: Floats
    """By risk."""
    products: Floats
    """By risk, that of each of its atoms' pairs."""
    shares: list[Floats]
    """By risk, each atom's `λ` for a weight of 1."""


def choose_start(form: Form, costs: Floats, atoms: Sequence[Atoms], system: System) -> Start:
    u, room = _calm_point(form, atoms, system)
    count, first = form.free.size, form.weights.size
    losses = [
        each.table @ u[at] + each.offsets for each, at in zip(atoms, form.columns, strict=True)
    ]
    weights = np.append(form.weights, np.ones(len(atoms) - first))
    usual = [
        (loss.std() or 1.0) * each.caps.mean() for each, loss in zip(atoms, losses, strict=True)
    ]
    products = _SMOOTHING * weights * usual
    rooms = form.upper[form.size :] - form.matrix @ u
    gradient, shares = costs.copy(), []
    for k, (each, loss) in enumerate(zip(atoms, losses, strict=True)):
        if k >= first and (slack := rooms[k - len(atoms)] - loss.max()) > 0:
            # On the central path, a limit that is far off has a price that is as much lower.
            weights[k] = min(2 * _reach(each.caps, products[k]) / slack, 1.0)
        u[count + k], own = _smooth_tail(loss, each.caps, products[k] / weights[k])
        gradient[form.columns[k]] += weights[k] * own @ each.table
        shares.append(own)
    if form.quadratic is not None:
        gradient += form.quadratic @ u
    unevenness = float(np.abs(gradient[:count] - np.median(gradient[:count])).mean())
    return Start(u, room, max(*products, 0.1 * room * unevenness, 1e-6), weights, products, shares)


def _calm_point(form: Form, atoms: Sequence[Atoms], system: System) -> tuple[Floats, float]:
    """One near 0 that meets the equalities with little variance, moved inside its bounds."""
    size, limits = form.size, form.columns[form.weights.size :]
    lower, upper = form.lower[:size], form.upper[:size]
    stiffness = np.where(np.isfinite(lower) | np.isfinite(upper), 30.0, 1.0)
    give = np.where(form.lower == form.upper, 0.0, 1e4)[size:]
    give[give.size - len(limits) :] = 1e12
    variance = [30 * each.caps / each.caps.sum() for each in atoms]
    system.factor(stiffness, give, variance, [np.zeros(at.size) for at in limits])
    sides = np.clip(0.0, form.lower, form.upper)
    sides[:size] *= stiffness
    u = system.solve(sides, [each.offsets for each in atoms])[0][:size]
    u[form.free.size :] = 0.0
    room = max(0.5 * float(np.abs(u[: form.free.size]).mean()), 1e-3)
    inside = np.minimum(room, 0.25 * (upper - lower))
    return u.clip(lower + inside, upper - inside), room


def _reach(caps: Floats, product: float) -> float:
    """About how far the smoothing can move the threshold and the CVaR."""
    return 2 * product * caps.size / min(max(caps.sum() - 1, 1e-3), 1.0)


def _smooth_tail(losses: Floats, caps: Floats, product: float) -> tuple[float, Floats]:
    """The threshold, and the shares at which both pairs of each atom have this product.

    A share is then a smooth step from 0 to its cap, as the loss passes the threshold.
    """
    reach = _reach(caps, product)
    low, high = losses.min() - reach, losses.max() + reach
    for _ in range(40):
        threshold = (low + high) / 2
        ratios = (losses - threshold) * caps / (2 * product)
        shares = caps * (0.5 + 0.5 * ratios / (1 + np.sqrt(1 + ratios**2))).clip(1e-12, 1 - 1e-12)
        if abs(shares.sum() - 1) < 0.01:
            break
        low, high = (threshold, high) if shares.sum() > 1 else (low, threshold)
    return threshold, shares
