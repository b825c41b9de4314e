"""The reference optima of the Netlib models. The default run takes a quick subset."""

import csv

import pytest

import aggcvar
from aggcvar.scenarios.kernels.simplex import Simplex
from tests.conftest import SHARED

QUICK_AT_500 = {"adlittle", "afiro", "agg2", "blend", "boeing1", "capri", "e226", "finnis"}
QUICK_AT_500 |= {"forplan", "gfrd-pnc", "israel", "kb2", "perold", "scsd1", "seba", "woodw"}
QUICK_AT_1E7 = {("afiro", 0.01), ("afiro", 0.75), ("capri", 0.1), ("fffff800", 0.5), ("kb2", 0.01)}
QUICK_AT_1E7 |= {("lotfi", 0.5), ("sc105", 0.1), ("share2b", 0.01), ("pilotnov", 0.75)}


def cases(file, is_quick):
    path = SHARED / "netlib" / file
    if not path.exists():
        return [pytest.param(None, id="missing")]  # the fixture then says why it skips
    with path.open() as stream:
        return [
            pytest.param(
                row,
                id=f"{row['name']}-{row['tail']}",
                marks=() if is_quick(row["name"], float(row["tail"])) else pytest.mark.exhaustive,
            )
            for row in csv.DictReader(stream)
        ]


def solve(folder, row, **options):
    path, keywords = folder / f"{row['name']}.mps.gz", {"tail": float(row["tail"]), **options}
    result = aggcvar.solve(path, int(row["scenarios"]), seed=int(row["seed"]), **keywords)
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("row", cases("optima-500.csv", lambda name, _: name in QUICK_AT_500))
def test_optimum_at_500(netlib_folder, row):
    result, optimum = solve(netlib_folder, row), float(row["objective"])
    assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-9)
    assert result.bound <= optimum + 1e-7 * abs(optimum) + 1e-9


@pytest.mark.parametrize("method", ["partition", "full"])
@pytest.mark.parametrize(
    "row",
    [case for case in cases("optima-500.csv", lambda n, _: n in QUICK_AT_500) if not case.marks],
)
def test_other_methods_at_500(netlib_folder, row, method):
    result = solve(netlib_folder, row, method=method)
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("row", cases("optima-1e7.csv", lambda *case: case in QUICK_AT_1E7))
def test_optimum_at_ten_million(netlib_folder, row):
    result, lower, upper = solve(netlib_folder, row), float(row["lower"]), float(row["upper"])
    assert lower - 1e-6 * abs(lower) <= result.objective <= upper + 1e-6 * abs(upper)
    assert result.bound <= upper + 1e-7 * abs(upper)


@pytest.mark.parametrize(("name", "iterations", "blocks"), [("afiro", 2, 2), ("scfxm1", 3, 4)])
def test_partition_repeats_the_papers_counts(netlib_folder, name, iterations, blocks):
    path = netlib_folder / f"{name}.mps.gz"
    result = aggcvar.solve(path, 1e5, tail=0.1, seed=1, method="partition")
    assert (result.iterations, result.blocks) == (iterations, blocks)


def test_the_simplex_method_never_passes_the_optimum_by_drifting_off_its_kinks(
    netlib_folder, monkeypatch
):
    """pilot is so ill-conditioned that the kinks' inverse can lose every digit in ten steps."""
    paths, run = [], Simplex.solve

    def watched(simplex, costs, sides, kinks):
        paths.append([])
        for end in run(simplex, costs, sides, kinks):
            paths[-1].append(simplex.objective(costs, kinks.caps))
            yield end

    monkeypatch.setattr(Simplex, "solve", watched)
    solve(netlib_folder, {"name": "pilot", "tail": 0.1, "scenarios": 10**5, "seed": 0})
    assert len(paths) > 1
    for path in paths:
        assert min(path) == pytest.approx(path[-1], rel=1e-4)
