"""The two algorithms of Zhu, Hale and Zhou to the letter, sharing no code with the library.

Where our figures differ from the paper's, this tells whether our changes are the cause.
"""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
from scipy.special import expit

from aggcvar.arrays import Floats

Score = Callable[[Floats, float], Floats]
"""From points × variables and a tail to each point's sample CVaR."""
Course = Iterator[tuple[float, Floats]]
"""Each iteration's tail, and the candidates' mean after it."""


def as_printed(
    mean: Floats, target: float, adaptive: bool, rng: np.random.Generator, score: Score
) -> Course:
    variance, tail, norm = np.full(mean.size, 1000.0), 1.0 if adaptive else target, 0.0
    for k in count():
        points = rng.normal(mean, np.sqrt(variance), (1000, mean.size))
        risks, statistics = score(points, tail), np.hstack([points, points**2])
        weights = expit(1e5 * (np.sort(risks)[99] - risks))
        gradient = weights @ statistics / weights.sum() - np.append(mean, mean**2 + variance)
        covariance = np.cov(statistics.T) + 1e-10 * np.eye(gradient.size)
        natural = np.append(mean / variance, -0.5 / variance)
        natural += 50 / (k + 2000) ** 0.6 * np.linalg.solve(covariance, gradient)
        linear, square = np.split(natural, 2)
        variance = -0.5 / np.minimum(square, -0.5e-4)  # the paper leaves its compact set open
        mean = linear * variance
        yield tail, mean
        last, norm = norm, float(np.linalg.norm(gradient))
        if norm < last:
            tail = target + (tail - target) * norm / last
