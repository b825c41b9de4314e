"""The simplex kernel against SciPy's HiGHS."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from aggcvar.scenarios.kernels import library
from aggcvar.scenarios.kernels.simplex import End, Kinks, Simplex


def problem(seed, atoms=150):
    """Two levels, on half of the variables. Whole numbers make for many ties."""
    rng = np.random.default_rng(seed)
    width, height = 2 * rng.integers(1, 9), rng.integers(0, 12)
    matrix = rng.integers(-2, 3, (height, width)) * (rng.random((height, width)) < 0.5) * 1.0
    rows = matrix @ rng.integers(-1, 2, width) + rng.integers(0, 2, (2, height)) * [[-1], [1]]
    sides = np.hstack([[[-1.0] * width + [-np.inf] * 2, [2.0] * width + [np.inf] * 2], rows])
    table = rng.normal(size=(2 * atoms, width // 2))
    caps = np.repeat([0.7 / 0.1, 0.3 / 0.5], atoms) / atoms
    columns, factors = rng.permutation(width)[: width // 2], rng.choice([-1, 0.5], width // 2)
    kinks = Kinks(table.round(seed % 2 * 9), caps, np.array([atoms, 2 * atoms]), columns, factors)
    return matrix, np.append(rng.normal(0, 0.3, width), [0.7, 0.3]), sides, kinks


def by_highs(matrix, costs, sides, kinks):
    count, size = len(kinks.table), costs.size
    losses = np.zeros((count, size))
    losses[:, kinks.columns] = kinks.table * kinks.factors
    losses[:, -2:] = -np.eye(2).repeat(count // 2, axis=0)
    rows = np.pad(matrix, [(0, 0), (0, 2 + count)])
    return linprog(
        np.append(costs, kinks.caps),
        np.vstack([np.hstack([losses, -np.eye(count)]), rows, -rows]),
        np.concatenate([np.zeros(count), sides[1, size:], -sides[0, size:]]),
        bounds=[*sides.T[:size], *[(0, None)] * count],
    )


def value(simplex, costs, kinks):
    losses = kinks.table @ (kinks.factors * simplex.z[kinks.columns])
    return costs @ simplex.z + kinks.caps @ (losses - simplex.z[-2:].repeat(losses.size // 2)).clip(
        0
    )


@pytest.mark.parametrize("seed", range(20))
def test_it_follows_a_changing_problem_to_each_optimum(seed):
    matrix, costs, sides, kinks = problem(seed)
    simplex = Simplex(sparse.csr_array(matrix), 2, 100)
    for change in ("none", "sides", "atoms"):
        if change == "sides":
            sides = sides + np.array([[-0.3], [0.1]])
        elif change == "atoms":
            kinks = kinks._replace(table=kinks.table[::-1] + 0.2)
        while (end := simplex.run(costs, sides, kinks, 3e4)) == End.UNFINISHED:
            pass
        assert end == End.OPTIMAL
        right = by_highs(matrix, costs, sides, kinks).fun
        assert value(simplex, costs, kinks) == pytest.approx(right, abs=1e-8)
        shares = simplex.tail_shares(kinks.caps)
        assert shares.reshape(2, -1).sum(axis=1) == pytest.approx([0.7, 0.3])
        assert ((shares > -1e-9) & (shares < kinks.caps + 1e-9)).all()


def test_it_gives_up_without_an_optimum_or_without_room():
    matrix, costs, sides, kinks = problem(3)
    assert Simplex(sparse.csr_array(matrix), 2, 2).run(costs, sides, kinks, 1e9) == End.CROWDED
    sides[:, -1] = 99.0
    assert Simplex(sparse.csr_array(matrix), 2, 100).run(costs, sides, kinks, 1e9) == End.FAILED


def test_every_path_gives_the_same_bits(paths, monkeypatch):
    (matrix, costs, sides, kinks), found = problem(5, atoms=3000), set()
    for kernels in paths.values():
        monkeypatch.setattr(library, "c", kernels)
        simplex = Simplex(sparse.csr_array(matrix), 2, 100)
        assert simplex.run(costs, sides, kinks, 1e12) == End.OPTIMAL
        found.add((simplex.z.tobytes(), simplex.work))
    assert len(found) == 1
