"""Kernels over a vector of losses and their probabilities."""

import numpy as np

from aggcvar.arrays import Floats, Indices
from aggcvar.scenarios.jit import kernel, summing_kernel


@kernel
def select(losses: Floats, masses: Floats, mass: float) -> float:
    """Return the smallest loss that has at most `mass` above it, in linear time."""
    values, amounts = losses.copy(), masses.copy()
    size, state = values.size, np.uint64(1)
    while True:
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        pivot = values[(state >> np.uint64(16)) % np.uint64(size)]
        above, level = _masses_around(values[:size], amounts[:size], pivot)
        if above <= mass < above + level:
            return pivot
        side = 1.0 if above > mass else -1.0
        if above <= mass:
            mass -= above + level
        kept = 0
        for i in range(size):
            value = values[i]
            values[kept], amounts[kept] = value, amounts[i]
            kept += side * value > side * pivot
        if kept == 0:
            return pivot
        size = kept


@summing_kernel
def _masses_around(losses: Floats, masses: Floats, pivot: float) -> tuple[float, float]:
    above = level = 0.0
    for i in range(losses.size):
        mass = masses[i]
        above += mass if losses[i] > pivot else 0.0
        level += mass if losses[i] == pivot else 0.0
    return above, level


@summing_kernel
def totals(losses: Floats, masses: Floats, high: float) -> tuple[float, float, float]:
    """Return the weighted sum of all losses, and the mass and weighted sum of those over `high`."""
    total = above_mass = above_total = 0.0
    for i in range(losses.size):
        mass = masses[i]
        above = mass if losses[i] > high else 0.0
        total += mass * losses[i]
        above_mass += above
        above_total += above * losses[i]
    return total, above_mass, above_total


@summing_kernel
def excess_between(
    start: Floats, end: Floats, t_start: float, t_end: float, masses: Floats, steps: Floats
) -> Floats:
    """Return ``E[(L − t)⁺]`` with both taken each of `steps` of the way from start to end."""
    excesses = np.empty(steps.size)
    for k in range(steps.size):
        step, total = steps[k], 0.0
        t = t_start + step * (t_end - t_start)
        for i in range(masses.size):
            over = start[i] + step * (end[i] - start[i]) - t
            total += masses[i] * (over if over > 0.0 else 0.0)
        excesses[k] = total
    return excesses


@kernel
def block_errors(losses: Floats, masses: Floats, labels: Indices, count: int, t: float) -> Floats:
    """Return, by block, how much averaging its losses takes off ``E[(L − t)⁺]``."""
    sides = np.zeros((count, 2))
    for i in range(losses.size):
        sides[labels[i], np.intp(losses[i] > t)] += masses[i] * abs(losses[i] - t)
    errors = np.empty(count)
    for block in range(count):
        errors[block] = min(sides[block, 0], sides[block, 1])
    return errors


@kernel
def side_masses(sides: np.ndarray, masses: Floats, labels: Indices, count: int) -> Floats:
    """Return, by block, the mass where `sides` is false and the mass where it is true."""
    sums = np.zeros((count, 2))
    for i in range(sides.size):
        sums[labels[i], np.intp(sides[i])] += masses[i]
    return sums


@kernel
def relabel(sides: np.ndarray, labels: Indices, targets: Indices) -> Indices:
    """Give each item the label ``targets[label, side]``, and return those that it changes."""
    moved, count = np.empty(sides.size + 1, np.intp), 0
    for i in range(sides.size):
        target = targets[labels[i], np.intp(sides[i])]
        moved[count] = i
        count += target != labels[i]
        labels[i] = target
    return moved[:count]


@kernel
def refine_codes(codes: np.ndarray, losses: Floats, low: float, high: float) -> None:
    """Hash in whether each loss is below, in or above a window."""
    for i in range(codes.size):
        side = np.uint64(losses[i] >= low) + np.uint64(losses[i] > high)
        codes[i] = (codes[i] + side) * np.uint64(0x9E3779B97F4A7C15)


@kernel
def number_codes(codes: np.ndarray) -> tuple[np.ndarray, Indices]:
    """Return the distinct hashes, and each one's place among them, in linear time."""
    slots = np.uint64(2 * codes.size + 1)
    table = np.zeros(slots, np.int32)
    distinct, places, count = np.empty_like(codes), np.empty(codes.size, np.intp), 0
    for i in range(codes.size):
        slot = (codes[i] >> np.uint64(32)) * slots >> np.uint64(32)
        while table[slot] and distinct[table[slot] - 1] != codes[i]:
            slot = (slot + np.uint64(1)) % slots
        if not table[slot]:
            distinct[count] = codes[i]
            count += 1
            table[slot] = count
        places[i] = table[slot] - 1
    return distinct[:count], places
