"""A model with its scenarios, solved once or again and again."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from aggcvar.checks import checks_keywords
from aggcvar.errors import InputError
from aggcvar.limit import Limit
from aggcvar.options import Options
from aggcvar.result import Progress, Result
from aggcvar.sampling import is_auto
from aggcvar.solver.instance import Instance
from aggcvar.solver.session import Session


class Solver:
    """Takes the arguments of `solve`, and keeps the partition and the basis between solves.

    >>> import numpy as np
    >>> from aggcvar import LinearProgram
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
        checked = Options(level=level, **options)
        self._session = open_session(
            model, scenarios, checked, probabilities, limits, callback, executor
        )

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
        changed = self._session.instance.changed(
            bounds=bounds, b_ub=b_ub, b_eq=b_eq, rows=rows, mean_weight=mean_weight, limits=limits
        )
        return self._session.solve(changed)


def open_session(
    model: Any,
    scenarios: Any,
    options: Options,
    probabilities: Any,
    limits: Any,
    callback: Callable[[Progress], object] | None,
    executor: Any,
) -> Session:
    """A session on one fixed sample."""
    if options.validate or options.accuracy or is_auto(scenarios):
        raise InputError(
            "validate, accuracy and scenarios='auto' are for one solve, "
            "and not for a frontier or a Solver."
        )
    instance = Instance.of(model, scenarios, options, probabilities, limits)
    return Session(instance, callback, executor)
