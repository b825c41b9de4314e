"""Fit a normal or Student-t distribution to a history, and draw from it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.special import gammaln

from aggcvar.arrays import Floats, Rows
from aggcvar.distributions import Distribution, Draw
from aggcvar.distributions.joint import Normal, StudentT
from aggcvar.errors import InputError
from aggcvar.model import LinearProgram
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.sampling import parse_count
from aggcvar.scenarios.source import Source, cut

_DEGREES = np.unique((2 + np.geomspace(0.1, 198, 150)).round(1))


def simulated(
    history: Source, mean: Floats, options: PortfolioOptions
) -> tuple[Source, str, Callable[[int, int], Source]]:
    """Return scenarios with the history's mean and covariance, and the name of their law.

    The function draws another sample of them, given its size and its stream.
    """
    try:
        size = parse_count(options.simulate)
    except InputError as error:
        raise InputError(f"simulate: {error}") from None
    covariance = covariance_of(history, mean, is_unbiased=True)
    law: Distribution
    if options.distribution == "student-t":
        df = options.df or _likeliest_df(history, mean, covariance)
        law, name = StudentT(mean, covariance=covariance, df=df), f"student-t(df={df:g})"
    else:
        law, name = Normal(mean, covariance), "normal"

    def draw(count: int, stream: int) -> Source:
        return law._bind(LinearProgram(mean), Draw(count, options.seed, stream, False)).source

    return draw(size, 0), name, draw


def covariance_of(history: Source, mean: Floats, is_unbiased: bool) -> Floats:
    """With equal probabilities it divides by N, or by N − 1 to be unbiased."""
    total, repeats = np.zeros((history.width, history.width)), 0.0
    for span in history.spans():
        rows, masses = history.read(*span), history.masses(*span)
        for run in _cached(rows, masses):
            total += _scatter(*run, mean)
        repeats += float(masses @ masses) * is_unbiased
    if repeats > 1 - 1e-12:
        raise InputError(f"{history.label}: simulate needs two or more returns to fit to.")
    return total / (1 - repeats)


def covariances_before(history: Source, edges: Sequence[int]) -> Iterator[Floats]:
    """That of the rows before each of the ascending `edges`, all in one pass.

    Each run of rows is centred on its own mean, and then merged (Chan, Golub and LeVeque).
    """
    mass, mean, total = 0.0, np.zeros(history.width), np.zeros((history.width, history.width))
    for first, last in pairwise([0, *edges]):
        for start, stop in np.clip(list(history.spans()), first, last).tolist():
            if start == stop:
                continue
            for rows, masses in _cached(history.read(start, stop), history.masses(start, stop)):
                if more := float(masses.sum()):
                    own = masses @ rows / more
                    step, mass = own - mean, mass + more
                    total += _scatter(rows, masses, own)
                    total += np.outer(step, step) * (more * (mass - more) / mass)
                    mean += step * (more / mass)
        yield total / mass


def _cached(rows: Rows, masses: Floats) -> Iterator[tuple[Rows, Floats]]:
    """Runs that fit in a cache."""
    for start, stop in cut(len(rows), max(2**16 // rows.shape[1], 2048)):
        yield rows[start:stop], masses[start:stop]


def _scatter(rows: Rows, masses: Floats, mean: Floats) -> Floats:
    centred = rows - mean
    centred *= np.sqrt(masses)[:, None]
    return centred.T @ centred


def _likeliest_df(history: Source, mean: Floats, covariance: Floats) -> float:
    """Maximise the likelihood over the degrees of freedom alone, to one decimal."""
    # On correlations, so that an asset in small units is not taken for rounding.
    sd = np.sqrt(np.diag(covariance))
    sd[sd <= 1e-12 * np.abs(mean)] = np.inf
    variances, axes = np.linalg.eigh(covariance / sd / sd[:, None])
    kept = variances > 1e-10
    whitening, rank = axes[:, kept] / np.sqrt(variances[kept]) / sd[:, None], int(kept.sum())
    df = _DEGREES
    likelihood = gammaln((df + rank) / 2) - gammaln(df / 2) - rank / 2 * np.log(df - 2)
    for span in history.spans():
        distances = np.square((history.read(*span) - mean) @ whitening).sum(axis=1)
        masses = history.masses(*span)
        likelihood -= [(each + rank) / 2 * masses @ np.log1p(distances / (each - 2)) for each in df]
    return float(df[likelihood.argmax()])
