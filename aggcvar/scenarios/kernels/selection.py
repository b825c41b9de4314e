"""Kernels over a vector of losses and their probabilities."""

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.kernels import library


def select(losses: Floats, masses: Floats, mass: float) -> float:
    """Return the smallest loss that has at most `mass` above it, in linear time."""
    if not 0 < losses.size == masses.size:
        raise ValueError(f"Cannot select among {losses.size} losses with {masses.size} masses.")
    size = losses.size
    return library.c.select_loss(np.empty(size), np.empty(size), losses, masses, size, mass)


def totals(losses: Floats, masses: Floats, high: float) -> list[float]:
    """Return the weighted sum of all losses, and the mass and weighted sum of those over `high`."""
    sums = np.zeros(3)
    library.c.loss_totals(sums, losses, masses, losses.size, high)
    return sums.tolist()


def between(losses: Floats, masses: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Return the losses from `low` to `high` that have a mass, and their masses.

    If that is all of them, they are not copied.
    """
    [places] = library.borrow(losses.size)
    places = places.view(np.intp)
    count = library.c.list_between(places, losses, masses, losses.size, low, high)
    if count == losses.size:
        return losses, masses
    return losses.take(places[:count]), masses.take(places[:count])


def moments(losses: Floats, masses: Floats, floor: float, origin: float) -> Floats:
    """Return the weighted sums of ``(L − origin)ᵏ`` over the losses above `floor`, to k = 4."""
    sums = np.zeros(5)
    library.c.loss_moments(sums, losses, masses, losses.size, floor, origin)
    return sums


def excess_between(
    start: Floats, end: Floats, t_start: float, t_end: float, masses: Floats, steps: Floats
) -> Floats:
    """Return ``E[(L − t)⁺]`` with both taken each of `steps` of the way from start to end."""
    out = np.zeros(steps.size)
    library.c.excess_between(out, start, end, t_start, t_end, masses, start.size, steps, out.size)
    return out


def block_errors(losses: Floats, masses: Floats, labels: Indices, count: int, t: float) -> Floats:
    """Return, by block, how much averaging its losses takes off ``E[(L − t)⁺]``."""
    sides = np.zeros((count, 2))
    library.c.side_distances(sides, losses, masses, labels, losses.size, t)
    return np.minimum(sides[:, 0], sides[:, 1])


def side_masses(sides: np.ndarray, masses: Floats, labels: Indices, count: int) -> Floats:
    """Return, by block, the mass where `sides` is false and the mass where it is true."""
    sums = np.zeros((count, 2))
    library.c.side_masses(sums, sides, masses, labels, sides.size)
    return sums


def relabel(sides: np.ndarray, labels: Indices, targets: Indices) -> Indices:
    """Give each item the label ``targets[label, side]``, and return those that it changes."""
    moved = np.empty(sides.size + 1, np.intp)
    return moved[: library.c.relabel(moved, labels, sides, sides.size, targets)]


def refine_codes(codes: np.ndarray, losses: Floats, low: float, high: float) -> None:
    """Hash in whether each loss is below, in or above a window."""
    library.c.refine_codes(codes, losses, codes.size, low, high)


def number_codes(codes: np.ndarray) -> tuple[np.ndarray, Indices]:
    """Return the distinct hashes, and each one's place among them, in linear time."""
    distinct, places = np.empty_like(codes), np.empty(codes.size, np.intp)
    table = np.zeros(2 * codes.size + 1, np.intp)
    return distinct[: library.c.number_codes(distinct, places, table, codes, codes.size)], places


def bins(values: Floats, edges: Floats) -> Indices:
    """`np.searchsorted(edges, values)` for a few edges, without its mispredicted branches."""
    places = np.zeros(values.size, np.intp)
    library.c.count_below(places, values, values.size, edges, edges.size)
    return places
