"""The engine minimises any weighted sum of CVaRs, though no public call states one."""

from dataclasses import replace

import numpy as np
import pytest

from aggcvar import LinearProgram, cvar
from aggcvar.engine.clock import Clock
from aggcvar.engine.driver import Driver
from aggcvar.engine.executor import Threads
from aggcvar.engine.formulation import Formulation, Loss
from aggcvar.engine.objective import Term
from aggcvar.scenarios.source import Binding
from aggcvar.scenarios.table import Table
from perf.portfolio_problems import stock_returns
from perf.textbook import Cap, textbook

WEIGHTS, TAILS = (0.7, 0.3), (0.2, 0.02)


def by_the_textbook(model, costs, caps):
    """Each CVaR is capped by a free variable of its own, and their weighted sum is minimised."""
    size, width = costs.shape
    lifted = LinearProgram(
        [*np.zeros(width), *WEIGHTS],
        A_eq=[[*np.ones(width), 0, 0]],
        b_eq=model.row_upper,
        bounds=[*zip(model.lower, model.upper, strict=True), (None, None), (None, None)],
        integrality=[*model.integrality, 0, 0],
    )

    def capped(tail, at_most, last):
        return Cap(np.hstack([costs, np.tile(last, (size, 1))]), tail, at_most)

    terms = [capped(tail, 0.0, -last) for tail, last in zip(TAILS, np.eye(2), strict=True)]
    return textbook(lifted, None, caps=terms + [capped(1.0, cap, [0, 0]) for cap in caps])[1]


@pytest.mark.parametrize("method", ["band", "partition", "full"])
@pytest.mark.parametrize("is_limited", [False, True])
@pytest.mark.parametrize("is_integer", [False, True])
def test_a_sum_of_cvars_has_the_textbooks_optimum(method, is_limited, is_integer):
    costs = -stock_returns(300, 6, seed=1)
    model = LinearProgram(np.zeros(6), A_eq=[[1] * 6], b_eq=[7], integrality=[is_integer] * 6)
    caps = [7 * np.sort(costs.mean(axis=0))[:2].mean()] * is_limited
    threads = Threads(1, Clock())
    loss = Loss(Binding(Table(costs), np.arange(6)), 1.0, 1.0, is_own=True)
    single = Formulation(model, loss, [loss] * is_limited).problem(model, 0.0, caps, False, threads)
    [risk] = single.objective.risks
    terms = tuple(Term(w, replace(risk, tail=tail)) for w, tail in zip(WEIGHTS, TAILS, strict=True))

    problem = replace(single, objective=replace(single.objective, terms=terms))
    found = Driver(method, threads, 1e-7).solve(problem)

    right = by_the_textbook(model, costs, caps)
    assert found.status == "optimal"
    assert found.bound == pytest.approx(right, rel=1e-6)
    assert np.dot(WEIGHTS, [cvar(costs @ found.x, tail=t) for t in TAILS]) == pytest.approx(right)
