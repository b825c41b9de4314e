"""One call's checked input, and the solves that are made of it."""

import time
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from aggcvar.arrays import Floats
from aggcvar.checks import require_function
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram
from aggcvar.options import Options
from aggcvar.portfolio.builder import Term
from aggcvar.portfolio.mandate import Mandate
from aggcvar.portfolio.market import Market
from aggcvar.portfolio.options import PortfolioOptions
from aggcvar.portfolio.program import Program
from aggcvar.result import Progress
from aggcvar.scenarios.source import Binding
from aggcvar.scenarios.table import Table
from aggcvar.solver.instance import Instance
from aggcvar.solver.session import Session

Callback = Callable[[Progress], object]


class Case:
    def __init__(
        self,
        returns: Any,
        options: PortfolioOptions,
        callback: Callback | None,
        columns: Sequence[str] = (),
    ) -> None:
        self._lap = time.perf_counter()
        require_function(callback, "callback")
        self.options, self._callback = options, callback
        self.market = Market(returns, options, columns)
        self.mandate = Mandate(options, self.market.assets)

    def on(self, market: Market, time_limit: float | None, gap: float) -> Self:
        """The same mandate in another market of these assets, with no callback."""
        other = copy(self)
        other.market, other._callback = market, None
        other.options = replace(self.options, time_limit=time_limit, gap=gap)
        return other

    def program(self, min_return: float | None = None) -> Program:
        program = Program(self.market, self.mandate)
        if min_return is not None:
            program.require_return(min_return)
        return program

    def session(
        self,
        model: LinearProgram,
        scenarios: Binding | None,
        limit: Limit | None = None,
        shown: Callable[[Progress], Progress] | None = None,
    ) -> Session:
        """The callback sees each iteration as `shown` restates it, and none without that."""
        callback = self._callback
        is_plain = scenarios is None and limit is None
        if is_plain:  # an LP, whose costs are the one scenario
            scenarios = Binding(Table(model.c[None]), np.arange(model.c.size))
        # Each level's weight would count the costs of a plain LP once more.
        tails = self.options.tail_mass if is_plain else self.options.tails
        options = Options(tail=tails, **self.options.of_solve)
        instance, market = Instance.of(model, scenarios, options, limits=limit), self.market
        if market.draw is not None and not is_plain:
            drawn: dict[str, Any] = {"distribution": market.distribution, "draw": market.draw}
            instance = instance.on([replace(stated, **drawn) for stated in instance.losses])
        return Session(
            instance,
            (lambda progress: callback(shown(progress))) if callback and shown else None,
            explains=is_plain,  # `out_of_reach` finds any other cause, in a portfolio's terms
        )

    def penalised(self, program: Program, terms: list[Term], share: float = 1.0) -> LinearProgram:
        """The model whose objective is `terms`, less the penalty as if they had this `share`."""
        options = self.options
        return program.maximising(
            terms,
            program.penalty((options.l2 or 0) / share, (options.variance_weight or 0) / share),
        )

    def trades(self, weights: Floats) -> tuple[float | None, float]:
        """Return the turnover, if there are holdings, and its cost."""
        if self.mandate.holdings is None:
            return None, 0.0
        sizes = np.abs(weights - self.mandate.holdings)
        return float(sizes.sum()), float(self.mandate.costs @ sizes)

    def lap(self) -> float:
        """Return the seconds since the last call, or since the start."""
        before, self._lap = self._lap, time.perf_counter()
        return self._lap - before
