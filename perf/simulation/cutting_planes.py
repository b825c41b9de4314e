"""The exact LP of a piecewise-linear case on one sample, with its rows generated as needed.

Written out, it has a row for each piece of each scenario. A cut is a sum of such rows, so the
cuts relax it, and their optimum is a lower bound that the best point found must approach.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from aggcvar.arrays import Floats
from perf.simulation.limited_problems import TAIL, Case

PRICE = 100.0
"""Of a unit of excess over a cap. Above every multiplier, it leaves the optimum where it is."""


@dataclass(frozen=True)
class Exact:
    x: Floats
    objective: float
    bound: float
    feasible: bool


def solve_sample(case: Case, n: int, seed: int, gap: float = 1e-3) -> Exact:
    """Stop when the objective is within `gap`, absolutely, of the LP's lower bound."""
    sample, size = case.draw(np.random.default_rng(seed), n), case.start.size
    sampled = [loss.on(sample) for loss in case.losses]
    caps, prices = np.append(0.0, case.caps), np.append(1.0, np.full(case.caps.size, PRICE))
    lower, upper = np.array(case.bounds).T
    floors = np.append(-np.inf, np.zeros(case.caps.size))
    master = highspy.Highs()
    master.silent()
    master.addVars(size + caps.size, np.append(lower, floors), np.append(upper, prices * np.inf))
    columns = np.arange(size + caps.size, dtype=np.int32)
    master.changeColsCost(caps.size, columns[size:], prices)

    def cut(x: Floats) -> Floats:
        values = np.empty(caps.size)
        for index, loss in enumerate(sampled):
            (losses, gradient), weight = loss(x), 0.0 if index else case.mean_weight
            weights = np.full(n, weight / n)
            count = round(n * TAIL)
            weights[np.argpartition(losses, -count)[-count:]] += (1 - weight) / count
            slope = gradient(weights)
            values[index] = weights @ losses - caps[index]
            row = np.append(slope, -np.eye(caps.size)[index])
            master.addRow(-np.inf, slope @ x - values[index], row.size, columns, row)
        return np.maximum(values, floors)

    def relaxed(low: Floats, high: Floats) -> tuple[Floats, float]:
        master.changeColsBounds(size, columns[:size], low, high)
        master.run()
        return np.array(master.getSolution().col_value[:size]), master.getObjectiveValue()

    best, values, radius = case.start, cut(case.start), 0.5
    while True:
        # A box about the best point keeps the cuts where they matter.
        x, bound = relaxed(np.maximum(best - radius, lower), np.minimum(best + radius, upper))
        if prices @ values - bound < gap / 2:
            x, bound = relaxed(lower, upper)
            if prices @ values - bound < gap:
                return Exact(best, float(values[0]), bound, bool(values[1:].max() < gap))
        found = cut(x)
        if prices @ found < prices @ values:
            best, values, radius = x, found, radius * 1.3
        else:
            radius = max(radius * 0.95, gap)
