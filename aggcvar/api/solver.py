"""A model with its scenarios, solved once or again and again."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from numba.core import event
from numpy.typing import ArrayLike

from aggcvar.arrays import as_vector
from aggcvar.checks import checks_keywords, require_function
from aggcvar.engine.clock import Clock, Compiling, Stop
from aggcvar.engine.cluster import Cluster
from aggcvar.engine.diagnosis import leanest_ray
from aggcvar.engine.driver import Driver
from aggcvar.engine.executor import Threads
from aggcvar.engine.formulation import Formulation, Loss
from aggcvar.engine.outcome import Outcome
from aggcvar.engine.problem import Problem
from aggcvar.engine.sizes import without_noise
from aggcvar.errors import InputError
from aggcvar.io.models import read_model
from aggcvar.limit import Limit
from aggcvar.model import LinearProgram
from aggcvar.options import Options, is_auto
from aggcvar.result import LimitResult, Progress, Result
from aggcvar.scenarios.source import Binding
from aggcvar.solver.binding import stored
from aggcvar.solver.changes import changed
from aggcvar.solver.figures import conditions, decision_figures, limit_figures, runaways
from aggcvar.solver.losses import Stated, readings, state_losses
from aggcvar.solver.thin_tail import thin_tail

_FIGURES = "objective bound gap cvar var mean x contributions constant_contribution duals"


class Solver:
    """Takes the arguments of `solve`, and keeps the partition and the basis between solves.

    >>> import numpy as np
    >>> lp = LinearProgram([1, 1], A_eq=[[1, 1]], b_eq=[1], names=["road", "rail"])
    >>> solver = Solver(lp, np.array([[1.0, 3.0], [4.0, 3.0]]), level=0.5)
    >>> solver.solve().objective
    3.0
    >>> solver.solve(bounds={"rail": (0, 0.25)}).objective
    3.75
    """

    @checks_keywords(Options)
    def __init__(
        self,
        model: Any,
        scenarios: Any = None,
        level: float | None = None,
        *,
        probabilities: ArrayLike | None = None,
        limits: Limit | Iterable[Limit] = (),
        callback: Callable[[Progress], object] | None = None,
        executor: Any = None,
        **options: Any,
    ) -> None:
        self._options = Options(level=level, **options)
        require_function(callback, "callback")
        if self._options.validate or self._options.accuracy or is_auto(scenarios):
            raise InputError(
                "validate, accuracy and scenarios='auto' are for one solve, "
                "and not for a frontier or a Solver."
            )
        self._model = model if isinstance(model, LinearProgram) else read_model(model)
        self._limits = as_limits(limits)
        self._callback, self._clock = callback, Clock()
        self._threads = _executor(self._options, self._clock, executor)
        self._seeks_conflicts = True
        self._start_afresh()
        self._use(scenarios, probabilities)
        self._worst_mean: float | None = None

    @checks_keywords()
    def solve(
        self,
        *,
        bounds: Any = None,
        b_ub: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
        rows: Mapping[str, Any] | None = None,
        mean_weight: float | None = None,
        limits: Sequence[float] | None = None,
    ) -> Result:
        """Solve, after any changes. They last, and leave the caller's model as it was.

        `bounds`, `b_ub` and `b_eq` are as for `LinearProgram`; `bounds` may also map some names
        to ``(low, high)``. `rows` maps a row's name to its new right-hand side, or to
        ``(low, high)``. `limits` has a new number for each limit, in order.
        """
        options = self._options
        if mean_weight is not None:
            options = replace(options, level=None, tail=options.tail_mass, mean_weight=mean_weight)
        if options.mean_weight and self._own is None:
            raise InputError("mean_weight needs scenarios for the objective.")
        model = changed(self._model, bounds, b_ub, b_eq, rows)
        self._limits = self._limits if limits is None else _moved(self._limits, limits)
        self._model, self._options = model, options

        clock = self._clock
        clock.start(options.time_limit)
        with clock.trapping_interrupts(), event.install_listener("numba:compile", Compiling(clock)):
            try:
                self._threads.connect()
                problem = self._problem()
                outcome = self._driver.solve(problem, self._report if self._callback else None)
                return self._result(outcome, self._figures(problem, outcome))
            except Stop as stop:
                return self._result(Outcome(stop.reason), self._figures(None, Outcome(stop.reason)))
            finally:
                self._threads.close()

    def _use(self, scenarios: Any, probabilities: ArrayLike | None = None) -> None:
        """Turn to these scenarios. The band method climbs to more of them from its last answer."""
        self._own, self._limited = state_losses(
            self._model, scenarios, probabilities, self._limits, self._options
        )
        self._formulation: Formulation | None = None
        if self._options.method != "band":
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._driver = Driver(self._options.method, self._threads, self._options.gap)

    def _problem(self) -> Problem:
        sides, options = [limit.side for limit in self._limits], self._options
        formulation, threads = self._formulate(), self._threads
        problem = formulation.problem(
            self._model, options.mean_weight, sides, options.relax, threads
        )
        if self._worst_mean is not None:
            problem = formulation.with_mean_at_most(self._sign * self._worst_mean, problem, threads)
        return without_noise(problem)

    def _formulate(self) -> Formulation:
        if self._formulation is None:
            ready: dict[int, Binding] = {}

            def prepared(stated: Stated) -> Loss:
                source = stated.loss.binding.source
                if id(source) not in ready:
                    binding = Binding(
                        source.condensed(self._threads.map), stated.loss.binding.columns
                    )
                    if self._options.in_memory:
                        binding = stored(binding, self._clock.check)
                    ready[id(source)] = binding
                return replace(stated.loss, binding=ready[id(source)])

            own = prepared(self._own) if self._own else None
            self._formulation = Formulation(self._model, own, [*map(prepared, self._limited)])
        return self._formulation

    @property
    def _sign(self) -> float:
        return -1.0 if self._model.maximize else 1.0

    def _report(self, progress: Progress) -> None:
        assert self._callback is not None
        objective, bound = self._sign * progress.objective, self._sign * progress.bound
        self._callback(replace(progress, objective=objective, bound=bound))

    def _figures(self, problem: Problem | None, outcome: Outcome) -> dict[str, Any]:
        """The result's fields that depend on the outcome, and under `limits`, each limit's."""
        model, sign = self._model, self._sign
        figures: dict[str, Any] = dict.fromkeys(_FIGURES.split())
        figures["limits"] = [{"value": None, "shadow_price": None} for _ in self._limits]
        signs = [stated.loss.sign for stated in self._limited]
        if problem is None:
            figures |= {"objective": sign * math.inf, "bound": -sign * math.inf, "gap": math.inf}
        elif outcome.status not in ("infeasible", "unbounded"):
            if outcome.status == "optimal":  # what remains is bookkeeping, which a proof has earned
                self._clock.grant(math.inf)
            figures |= decision_figures(
                model, problem, outcome, self._formulate().own, self._threads
            )
            figures["limits"] = limit_figures(model, problem, outcome, signs)
        elif outcome.ray is not None:
            ray = leanest_ray(problem, outcome.ray, self._clock)
            figures["runaway"] = tuple(runaways(ray, model))
        elif self._seeks_conflicts:
            found, relax = self._driver.explain(problem, outcome), self._options.relax
            if found.conflict is not None:
                figures["conflict"] = tuple(conditions(found.conflict, model, self._limits, relax))
            for k, least in found.reachable.items():
                figures["limits"][k]["reachable"] = signs[k] * (least + problem.limits[k].constant)
        return figures

    def _result(self, outcome: Outcome, figures: dict[str, Any]) -> Result:
        model, options, own, by_limit = self._model, self._options, self._own, figures.pop("limits")
        size = max((stated.size for stated in [own, *self._limited] if stated), default=0)
        fitted = [own if options.mean_weight < 1 else None, *self._limited]
        result = Result(
            status=outcome.status,
            **figures,
            names=model.names,
            row_names=model.row_names,
            limits=tuple(
                LimitResult(
                    **found,
                    at_most=None if limit.at_most is None else float(limit.at_most),
                    at_least=None if limit.at_least is None else float(limit.at_least),
                    tail=stated.loss.tail,
                    scenarios=stated.size,
                    scenario_file=stated.file,
                    distribution=stated.distribution,
                )
                for limit, stated, found in zip(self._limits, self._limited, by_limit, strict=True)
            ),
            maximize=model.maximize,
            scenarios=own.size if own else 0,
            tail=options.tail_mass,
            mean_weight=float(options.mean_weight),
            seed=int(options.seed),
            method=options.method,
            iterations=outcome.iterations,
            blocks=outcome.block_count,
            passes=self._threads.visited / max(size, 1),
            seconds=self._clock.seconds,
            lp_seconds=self._clock.lp_seconds,
            model=model.path,
            scenario_file=own.file if own else None,
            distribution=own.distribution if own else None,
            target_gap=float(options.gap),
            time_limit=None if options.time_limit is None else float(options.time_limit),
            relax=bool(options.relax),
            in_memory=bool(options.in_memory),
            drop_missing=bool(options.drop_missing),
            tables=readings([own, *self._limited]),
            warning=thin_tail(model, figures["x"], filter(None, fitted)),
        )
        if self._callback is not None and result.objective is not None and outcome.iterations:
            # Callers take the last report for the result's own figures.
            names = "objective", "bound", "gap", "blocks", "passes", "seconds"
            last = {name: getattr(result, name) for name in names}
            self._callback(Progress(outcome.iterations, size, size, **last))
        return result


def _executor(options: Options, clock: Clock, client: Any) -> Threads:
    if client is None and options.scheduler is None:
        return Threads(options.thread_count, clock)
    return Cluster(options.thread_count, clock, client, options.scheduler)


def as_limits(limits: Any) -> tuple[Limit, ...]:
    listed = tuple(limits) if isinstance(limits, Iterable) else () if limits is None else (limits,)
    for limit in listed:
        if not isinstance(limit, Limit):
            raise InputError(f"limits must be aggcvar.Limit objects, not {limit!r}.")
    return listed


def _moved(limits: tuple[Limit, ...], sides: Any) -> tuple[Limit, ...]:
    sides = as_vector(sides, "limits", len(limits)).tolist()
    return tuple(
        replace(limit, at_least=side) if limit.at_most is None else replace(limit, at_most=side)
        for limit, side in zip(limits, sides, strict=True)
    )
