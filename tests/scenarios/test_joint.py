"""`Normal`, `StudentT`, `FactorModel` and `Resample`, as users call them."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import aggcvar
from aggcvar import FactorModel, InputError, InputWarning, Normal, Resample, StudentT
from aggcvar.options import Options
from aggcvar.scenarios.source import CONSTANT
from aggcvar.solver.binding import bind

NAMES = ["road", "rail", "air"]
MODEL = aggcvar.LinearProgram([1, 2, 3], A_eq=[[1, 1, 1]], b_eq=[1], names=NAMES)
MEAN = np.array([1.0, 0.5, 0.2])
LOADINGS, FACTORS = np.array([[1, 0], [0.5, -1], [-0.3, 1]]), np.array([[1, 0.4], [0.4, 2]])
SPECIFIC = np.array([0.2, 0.5, 1.5])
COVARIANCE = LOADINGS @ FACTORS @ LOADINGS.T + np.diag(SPECIFIC)
FACTORED = FactorModel(LOADINGS, SPECIFIC, FACTORS)
FRAME = pd.DataFrame(COVARIANCE, NAMES, NAMES)


def sample(distribution, size=50, model=MODEL, **options):
    binding = bind(model, size, None, Options(distribution=distribution, **options))
    return binding.source.read(0, size), binding.columns.tolist()


def normal_cvar(tail):
    return stats.norm.pdf(stats.norm.isf(tail)) / tail


def t_cvar(tail, df):
    q = stats.t.isf(tail, df)
    return (df + q * q) / (df - 1) * stats.t.pdf(q, df) / tail


LAWS = [
    (Normal(MEAN, COVARIANCE), normal_cvar(0.05)),
    (Normal(MEAN, FACTORED), normal_cvar(0.05)),
    (StudentT(MEAN, scale=COVARIANCE, df=4), t_cvar(0.05, 4)),
    (StudentT(MEAN, covariance=FACTORED, df=5), t_cvar(0.05, 5) * np.sqrt(3 / 5)),
]


@pytest.mark.parametrize(("distribution", "unit_cvar"), LAWS)
def test_the_optimal_portfolio_is_that_of_the_closed_form(distribution, unit_cvar):
    exact = optimize.minimize(
        lambda x: MEAN @ x + unit_cvar * np.sqrt(x @ COVARIANCE @ x),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        tol=1e-10,
    )
    result = aggcvar.solve(MODEL, 1e6, distribution=distribution, seed=1)
    assert result.status == "optimal"
    assert result.cvar == pytest.approx(exact.fun, rel=0.007)
    np.testing.assert_allclose(result.x, exact.x, atol=0.015)


def test_a_t_without_a_variance_has_the_right_distribution():
    rows, _ = sample(StudentT(MEAN, scale=COVARIANCE, df=1.2), 100_000)
    x = np.array([1, -2, 1])
    assert stats.kstest((rows - MEAN) @ x / np.sqrt(x @ COVARIANCE @ x), "t", (1.2,)).pvalue > 0.01


def test_a_singular_covariance_keeps_its_hedges_in_any_units():
    units = np.array([1e-9, 1e6, 0])
    rows, _ = sample(Normal([0, 0, 5], np.outer(units, units)), 10_000)
    np.testing.assert_allclose(rows[:, 0] * 1e15, rows[:, 1], rtol=1e-12)
    assert rows[:, 0].std() * 1e9 == pytest.approx(1, rel=0.03)
    assert (rows[:, 2] == 5).all()


def test_a_singular_covariance_in_float32_is_accepted():
    covariance = np.cov(np.random.default_rng(0).normal(size=(60, 20))).astype(np.float32)
    rows, _ = sample(Normal(0, covariance), 20_000, aggcvar.LinearProgram(np.ones(60)))
    np.testing.assert_allclose(np.cov(rows.T), covariance, atol=0.08)


def test_labels_align_and_their_order_leaves_the_sample_alone():
    mean = pd.Series(MEAN, NAMES)
    labelled = Normal(mean.iloc[[2, 0, 1]], FRAME.iloc[[1, 2, 0], [2, 1, 0]])
    np.testing.assert_array_equal(sample(labelled)[0], sample(Normal(MEAN, COVARIANCE))[0])
    factors = FactorModel(
        pd.DataFrame(LOADINGS, NAMES, ["oil", "wages"]).iloc[::-1],
        dict(zip(NAMES, SPECIFIC, strict=True)),
        pd.DataFrame(FACTORS, ["oil", "wages"], ["oil", "wages"]).iloc[::-1, ::-1],
    )
    rows, columns = sample(Normal(mean.iloc[[1, 2, 0]], factors))
    np.testing.assert_array_equal(rows, sample(Normal(MEAN, FACTORED))[0])
    assert columns == [0, 1, 2]


def test_names_pick_variables_and_a_plain_argument_follows_them():
    mean = pd.Series([7, 8, 9], ["Constant", "AIR ", "road"])
    rows, columns = sample(Normal(mean, np.diag([0, 1, 0])))
    assert columns == [0, 2, CONSTANT]
    assert (rows[:, [0, 2]] == [9, 7]).all()
    assert rows[:, 1].std() > 0.5


def test_later_changes_to_the_arguments_do_not_reach_the_distribution():
    mean = MEAN.copy()
    distribution = Normal(mean, np.zeros((3, 3)))
    mean[:] = 0
    assert (sample(distribution)[0] == MEAN).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal([1, 2], COVARIANCE), "covariance covers 3 variables, but mean covers 2"),
        (lambda: Normal([1, np.nan, 2], COVARIANCE), r"mean\[1\] is nan"),
        (lambda: Normal(0, [1, 2, 3]), "must be a square matrix"),
        (lambda: Normal(0, None), "not None"),
        (lambda: Normal(0, LOADINGS), "must be square"),
        (lambda: Normal(0, np.tril(COVARIANCE)), r"\[0, 1\] is 0, but .*\[1, 0\] is 0.1.*symm"),
        (lambda: Normal(0, -FRAME), r"\['road', 'road'\] is -1.2; a variance"),
        (lambda: Normal(0, [[0, 1e-9], [1e-9, 1]]), "correlation beyond"),
        (lambda: Normal(0, 1.9 * np.eye(3) - 0.9), "semidefinite.* eigenvalue -0.8"),
        (lambda: Normal(0, np.eye(2)), "each of the model's 3 variables, but it has 2"),
        (lambda: Normal({"rial": 1}, [[1]]), "'rial' names no variable. Did you mean 'rail'"),
        (lambda: Normal({"air": 1, "AIR": 1}, np.eye(2)), "name the same cost"),
        (lambda: Normal({"road": 1, "rail": 1}, FRAME), "label 'air', which mean lacks"),
        (lambda: Normal(0, FRAME.rename({"air": "sea"})), "only one of its axes"),
        (lambda: Normal(pd.Series(1, ["air", "air"]), np.eye(2)), "'air' more than once"),
        (lambda: Normal(MEAN, FRAME.iloc[::-1]), "mean has no labels"),
        (lambda: FactorModel(LOADINGS, [1, -1, 1]), r"specific_variance\[1\] is -1"),
        (lambda: FactorModel(LOADINGS, 1, np.eye(3)), "covers 3 factors, but loadings covers 2"),
        (lambda: StudentT(0, scale=COVARIANCE, df=1), "df must be a number above 1"),
        (lambda: StudentT(0, covariance=COVARIANCE, df=2), "no covariance. Give its scale"),
        (lambda: StudentT(0, df=4), "either covariance or scale"),
        (lambda: StudentT(0, df=4, scale=FRAME, covariance=FRAME), "not both"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        sample(make())


def test_resampling_honours_names_probabilities_and_drop_missing():
    table = pd.DataFrame({"air": [1, 2, np.nan, 4], "road": 0, "probability": [0.9, 0.1, 0, 0]})
    with pytest.raises(InputError, match=r"row 2 .* 'air'"):
        sample(Resample(table))
    with pytest.warns(InputWarning, match="dropped 1 of 4"):
        rows, columns = sample(Resample(table), 20_000, drop_missing=True)
    assert columns == [2, 0]
    assert set(rows[:, 0]) == {1, 2}
    assert (rows[:, 0] == 2).mean() == pytest.approx(0.1, abs=0.01)


def test_a_resampled_solve_is_that_of_the_rows_drawn():
    distribution = Resample(np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) / 435)
    drawn = aggcvar.solve(MODEL, 1000, 0.8, distribution=distribution)
    written = aggcvar.solve(MODEL, sample(distribution, 1000)[0], 0.8, method="full")
    assert drawn.cvar == pytest.approx(written.cvar, rel=2e-6)
    assert drawn.scenarios == 1000
