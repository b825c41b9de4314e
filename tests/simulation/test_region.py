"""The projection, against its optimality condition."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog

from aggcvar.simulation.region import read_region


@pytest.mark.parametrize("seed", range(25))
def test_no_feasible_point_lies_beyond_the_projection(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-6, 7, 5)
    rows, inside = rng.normal(size=(4, 5)), rng.uniform(0, 1, 5)
    sides = rows @ inside + [0, *rng.uniform(0, 0.3, 3)]
    rules = [LinearConstraint(rows[1:] / unit, ub=sides[1:])]
    equality = {}
    if seed % 2:
        rules.append(LinearConstraint(rows[:1] / unit, sides[0], sides[0]))
        equality = {"A_eq": rows[:1], "b_eq": sides[:1]}
    point = rng.normal(size=5) * 3
    nearest = read_region([(0, top) for top in unit], rules).project(point * unit) / unit
    assert (rows[1:] @ nearest <= sides[1:] + 1e-8).all()
    assert not equality or rows[0] @ nearest == pytest.approx(sides[0], abs=1e-8)
    furthest = linprog(nearest - point, rows[1:], sides[1:], bounds=(0, 1), **equality)
    assert furthest.fun == pytest.approx((nearest - point) @ nearest, abs=1e-7)


def test_sets_without_an_interior():
    corner = read_region([(0, 1), (0, 1), (4, 4)], [LinearConstraint([1, 1, 1], lb=6)])
    assert corner.project(np.array([0.2, -3.0, 0.0])) == pytest.approx([1, 1, 4])
    pair = [LinearConstraint([1, 1], lb=1), LinearConstraint([1, 1], ub=1)]
    assert read_region([(0, 1)] * 2, pair).project(np.array([0.1, 0.3])) == pytest.approx(
        [0.4, 0.6]
    )


def test_distance_is_in_widths_unless_the_units_of_x_are_asked_for():
    region = read_region([(0, 1), (0, 3)], [LinearConstraint([1, 1], lb=1)])
    assert region.project(np.zeros(2)) == pytest.approx([0.1, 0.9])
    assert region.in_own_units.project(np.zeros(2)) == pytest.approx([0.5, 0.5])
