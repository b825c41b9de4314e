"""Check a result without the solver: by arithmetic, by the textbook LP, and against its twin."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np

from aggcvar import Result
from aggcvar.engine.masters import choice
from perf.statuses.problems import (
    TEXTBOOK_SIZE,
    Case,
    Twin,
    changed,
    cvar_of,
    enriched,
    random_case,
    random_twin,
)
from perf.textbook import Answer, Cap

_PROVEN = ("optimal", "infeasible", "unbounded")


@dataclass(frozen=True)
class Verdict:
    seed: int
    method: str
    size: int
    has_integers: bool
    tightness: str
    statuses: tuple[str, str]
    """Of the problem and of its twin."""
    faults: list[str]

    @property
    def has_stalled(self) -> bool:
        return any(status not in _PROVEN for status in self.statuses)


def judge(seed: int, time_limit: float = 60.0, is_rich: bool = False) -> Verdict:
    """Solve the problem of this seed, and its twin.

    If it `is_rich`, it may have more levels and a quadratic term, and half of the time it goes to
    the interior master first, as only a wide problem would.
    """
    rng = np.random.default_rng(seed)
    case = random_case(rng)
    case = enriched(rng, case) if is_rich else case
    twin, is_small = random_twin(rng, case), case.size <= TEXTBOOK_SIZE
    method = str(rng.choice(["band", "band", "partition", "full"][: 4 if is_small else 3]))
    same = Twin(case, np.ones(case.model.c.size), 1.0, np.ones(len(case.caps)), np.inf)
    with patch.object(choice, "_WIDE", -1 if is_rich and seed % 2 else choice._WIDE):
        plain, scaled = (
            each.case.solve(method=method, time_limit=time_limit) for each in (same, twin)
        )
    references = [case.reference()] if is_small else []
    faults = [
        f"plain: {fault}"
        for fault in _faults(case, same, plain, [*references, _answer(scaled, twin)])
    ]
    references.append(_answer(plain, same))
    if twin.far < np.inf and plain.status == "unbounded":
        faults += _at_far_bounds(case, twin, scaled)
    else:
        faults += [f"twin: {fault}" for fault in _faults(case, twin, scaled, references)]
    integers = bool(case.model.integrality.any())
    return Verdict(
        seed, method, case.size, integers, case.tightness, (plain.status, scaled.status), faults
    )


def _answer(result: Result, twin: Twin) -> Answer:
    """A twin that ran to its far bounds says nothing of the problem without them."""
    x = None if result.x is None else result.x * twin.columns
    return (
        Answer("unknown")
        if x is not None and np.abs(x).max() > 1e-3 * twin.far
        else Answer(result.status, None, x)
    )


def _faults(case: Case, twin: Twin, result: Result, others: list[Answer]) -> Iterator[str]:
    """All in the units of `case`. Another's decision counts against a result once it is checked."""
    rivals = [each.x for each in others if each.x is not None and not any(_breaches(case, each.x))]
    if result.status == "infeasible":
        yield from ["infeasible, but a decision is feasible"] * any(
            each.status == "unbounded" for each in others
        )
        yield from ["infeasible, but a decision is feasible"] * bool(rivals)
        yield from _explanation_faults(case, twin, result)
    elif result.status == "unbounded":
        yield from (
            f"unbounded, not {each.status}" for each in others if each.status in _PROVEN[:2]
        )
        yield from _ray_faults(case, twin, result)
    elif result.status == "optimal" and any(each.status == "unbounded" for each in others):
        yield "optimal, not unbounded"
    if result.x is None:
        return

    x, sign = result.x * twin.columns, -1.0 if case.model.maximize else 1.0
    yield from _breaches(case, x)
    assert result.objective is not None
    assert result.bound is not None
    share = 1 + (1 - case.mean_weight) * (sum(case.tails.values()) - 1)
    constant = share * twin.case.model.constant
    claimed, bound = (
        sign * (each - constant) / twin.unit for each in (result.objective, result.bound)
    )
    value, rounding = (
        _objective(case, x),
        1e-10 * (1 + np.abs(x).sum()) + 1e-15 * abs(constant) / twin.unit,
    )
    if np.isfinite(claimed) and abs(claimed - value) > rounding * (1 + abs(value)):
        yield f"the objective is {value}, not {claimed}"
    if result.status == "optimal" and value - bound > 1e-6 * max(abs(value), 1e-3) + 10 * rounding:
        yield f"the objective {value} is not within the gap of the bound {bound}"
    for rival in rivals:
        if (better := _objective(case, rival)) < bound - 1e-7 * (1 + abs(value)) - _gain(
            case, twin, result, rival
        ):
            yield f"the bound is {bound}, but {better} is reachable"


def _gain(case: Case, twin: Twin, result: Result, x: np.ndarray) -> float:
    """What a rival may have gained by passing a limit within its own tolerance.

    At a limit that is only just reachable, the price is very steep.
    """
    gain = 0.0
    for cap, found, unit in zip(case.caps, result.limits, twin.cap_units, strict=True):
        price = 1e4 if found.shadow_price is None else abs(found.shadow_price) * unit / twin.unit
        gain += price * max(cvar_of(cap, x) - (cap.at_most or 0.0), 0.0)
    return gain


def _objective(case: Case, x: np.ndarray) -> float:
    """As a loss."""
    sign, loss = -1.0 if case.model.maximize else 1.0, case.loss
    curved = 0.0 if case.quadratic is None else float(x @ case.quadratic @ x) / 2
    if loss is None:
        return sign * float(case.model.c @ x) + curved
    risk = sum(w * cvar_of(loss._replace(tail=tail), sign * x) for tail, w in case.tails.items())
    mean = cvar_of(loss._replace(tail=1.0), sign * x)
    return case.mean_weight * mean + (1 - case.mean_weight) * risk + curved


def _breaches(case: Case, x: np.ndarray) -> Iterator[str]:
    model, room = case.model, 1e-7 + 1e-8 * np.abs(x).sum()
    values = np.append(model.matrix @ x, x)
    lower, upper = np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    if (excess := np.maximum(lower - values, values - upper).max()) > room:
        yield f"a row or a bound is broken by {excess}"
    if np.abs(x - x.round())[model.integrality].max(initial=0.0) > 1e-9:
        yield "an integer is not whole"
    for cap in case.caps:
        if (excess := cvar_of(cap, x) - (cap.at_most or 0.0)) > room + 1e-8 * abs(
            cap.at_most or 0.0
        ):
            yield f"a limit is broken by {excess}"


def _explanation_faults(case: Case, twin: Twin, result: Result) -> Iterator[str]:
    """The conflict must be infeasible by itself, and each reachable value the least there is."""
    if not result.conflict:
        yield "infeasible, with no conflict"
        return
    model, (height, width) = case.model, case.model.matrix.shape
    lower, upper = np.clip([model.lower, model.upper], -twin.far, twin.far)
    sides = np.array([np.append(model.row_lower, lower), np.append(model.row_upper, upper)])
    kept, whole, limits = np.zeros(sides.shape, bool), np.zeros(width, bool), []
    for each in result.conflict:
        if each.kind == "limit":
            limits.append(int(each.name) - 1)
        elif each.kind == "integer":
            whole[int(each.name[1:])] = True
        else:
            kept[:, int(each.name[1:]) + height * (each.kind == "bound")] = (
                each.at_least is not None,
                each.at_most is not None,
            )
    (row_lower, row_upper), bounds = np.hsplit(
        np.where(kept, sides, [[-np.inf], [np.inf]]), [height]
    )
    alone = changed(
        model,
        c=0 * model.c,
        row_lower=row_lower,
        row_upper=row_upper,
        bounds=bounds.T,
        integrality=whole,
    )
    part = Case(alone, Cap(alone.c[None], 1.0, None), 0.0, tuple(case.caps[k] for k in limits))
    if (x := part.reference().x) is not None and not any(_breaches(part, x)):
        yield "the conflict can be met"
    for k in limits:
        least = (
            replace(case, caps=tuple(case.caps[j] for j in limits if j != k))
            .least(case.caps[k])
            .reference()
        )
        if least.status == "optimal" and least.objective is not None:
            said, right = result.limits[k].reachable, least.objective
            said = said and said / twin.cap_units[k]
            if said is None or abs(said - right) > 1e-5 * (1 + abs(right)):
                yield f"limit {k + 1} can reach {right}, not {said}"


def _ray_faults(case: Case, twin: Twin, result: Result) -> Iterator[str]:
    ray = np.zeros(case.model.c.size)
    for each in result.runaway:
        ray[int(each.name[1:])] = each.rate
    ray *= twin.columns
    if not ray.any() or _objective(case, 1e4 * ray / np.abs(ray).max()) >= 0:
        yield "the objective does not improve as the named variables move"
    else:
        yield from _breaches(_cone(case), ray / np.abs(ray).max())


def _at_far_bounds(case: Case, twin: Twin, result: Result) -> Iterator[str]:
    """Far enough out, the optimum is the steepest direction's, times the bound."""
    if result.status in ("infeasible", "unbounded"):
        yield f"twin: {result.status} within far bounds"
    elif (
        result.status == "optimal"
        and result.x is not None
        and case.quadratic is None
        and all((cap.at_most or 0.0) < 1e3 for cap in case.caps)
    ):
        x, ray = result.x * twin.columns, _cone(case).reference().x
        yield from _breaches(case, x)
        if (
            ray is not None
            and (best := _objective(case, ray)) < _objective(case, x) / twin.far - 1e-4
        ):
            yield f"twin: {best} times the far bound is reachable"


def _cone(case: Case) -> Case:
    """The directions in which a decision stays feasible, up to 1 in each variable."""
    model = case.model
    sides = model.row_lower, model.row_upper, model.lower, model.upper
    row_lower, row_upper, *bounds = (np.where(np.isfinite(side), 0.0, side) for side in sides)
    cone = changed(
        model,
        row_lower=row_lower,
        row_upper=row_upper,
        bounds=np.transpose(bounds).clip(-1, 1),
        integrality=0,
    )
    return replace(case, model=cone, caps=tuple(cap._replace(at_most=0.0) for cap in case.caps))
