"""A solver that can be turned to samples other than its user's."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Self

from aggcvar.api.solver import Solver
from aggcvar.engine.clock import Stop
from aggcvar.engine.executor import Threads
from aggcvar.errors import InputWarning
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram
from aggcvar.options import Options
from aggcvar.result import Result
from aggcvar.solver.binding import bind
from aggcvar.solver.losses import Stated
from aggcvar.table_reading import keywords_of


class Study(Solver):
    """Its `losses` are the objective's, if that has scenarios, and then each limit's."""

    @property
    def model(self) -> LinearProgram:
        return self._model

    @property
    def options(self) -> Options:
        return self._options

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self._limits

    @property
    def has_objective(self) -> bool:
        return self._own is not None

    @property
    def losses(self) -> list[Stated]:
        return [*filter(None, [self._own]), *self._limited]

    def redrawn(self, stream: int, factor: float = 1) -> list[Stated]:
        """The losses on another stream, with `factor` times the scenarios. Tables stay."""
        options, losses = self._options, self.losses
        laws = [limit.distribution or options.distribution for limit in self._limits]
        shares = [limit.scenarios is None for limit in self._limits]
        if self.has_objective:
            laws, shares = [options.distribution, *laws], [False, *shares]
        fresh: list[Stated] = []
        for stated, law, shared in zip(losses, laws, shares, strict=True):
            binding = fresh[0].loss.binding if shared else stated.loss.binding
            if stated.distribution is not None and not shared:
                drop = options.drop_missing and stated is self._own
                read = keywords_of([stated.reading], stated.reading.limit) if stated.reading else {}
                its = Options(distribution=law, seed=options.seed, drop_missing=drop, **read)
                with warnings.catch_warnings(action="ignore", category=InputWarning):  # said once
                    binding = bind(self._model, round(stated.size * factor), None, its, stream)
            fresh.append(replace(stated, loss=replace(stated.loss, binding=binding)))
        return fresh

    @contextmanager
    def passes(self, seconds: float = math.inf) -> Iterator[Threads]:
        """The solver's threads or cluster, for passes between its solves."""
        self._clock.start(seconds)
        try:
            self._threads.connect()
            yield self._threads
        finally:
            self._threads.close()

    def twin(self) -> Self:
        """A silent solver of the same problem, which leaves this one's last answer alone."""
        twin = copy(self)
        twin._callback, twin._seeks_conflicts = None, False
        twin._start_afresh()
        return twin

    def solve_on(
        self, losses: Sequence[Stated], seconds: float, sides: Sequence[float] | None = None
    ) -> Result:
        """Solve within `seconds`, starting from the last answer. `sides` move the limits."""
        self._own = losses[0] if self.has_objective else None
        self._limited, self._formulation = list(losses[self.has_objective :]), None
        if self._options.method != "band":
            self._start_afresh()
        limit = None if seconds == math.inf else seconds
        tail = self._options.tail_mass
        self._options = replace(self._options, level=None, tail=tail, time_limit=limit)
        return self.solve(limits=sides)


def unless_stopped(result: Result) -> Result:
    """Pass on a stop of one solve to the whole validation."""
    if result.status == "time_limit" or result.status == "interrupted":
        raise Stop(result.status)
    return result
