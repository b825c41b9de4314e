"""Fit a normal or Student-t distribution to a history, and draw from it."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from aggcvar.arrays import Floats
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
        for start, stop in cut(len(rows), max(2**16 // history.width, 2048)):  # within a cache
            centred = rows[start:stop] - mean
            centred *= np.sqrt(masses[start:stop])[:, None]
            total += centred.T @ centred
        repeats += float(masses @ masses) * is_unbiased
    if repeats > 1 - 1e-12:
        raise InputError(f"{history.label}: simulate needs two or more returns to fit to.")
    return total / (1 - repeats)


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
