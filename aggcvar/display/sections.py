"""What is said of a result, a portfolio or an evaluation: rows of a label, a number and a note."""

from collections.abc import Callable, Iterator
from typing import Any

from aggcvar.display.text import counted, number, percent, printable

Data = dict[str, Any]
Row = tuple[str, str, str]
"""A label, a number and a note."""
Section = tuple[str, list[Row]]
Show = Callable[..., str]
"""`number`, or `as_percent`."""

_GOALS = {
    "cvar": "least CVaR",
    "return": "most return",
    "mean_cvar": "least mix of mean loss and CVaR",
    "ratio": "most return per unit of CVaR",
}
_INFORMATION = (
    (
        "Stochastic solution",
        "value_of_stochastic_solution",
        "mean_value_objective",
        "the plan for the mean scenario scores",
    ),
    (
        "Perfect information",
        "value_of_perfect_information",
        "foresight_objective",
        "deciding with foresight scores",
    ),
)
_VERDICTS = {True: "holds", False: "is broken", None: "may or may not hold"}


def of_result(data: Data) -> list[Section]:
    limits = [
        (f"Limit {count}", number(limit["value"]), _side(limit) + _price(limit))
        for count, limit in enumerate(data["limits"], start=1)
    ]
    return [
        ("Figures", list(figures(data))),
        ("Limits", limits),
        of_validation(data),
        *of_two_stages(data),
    ]


def of_two_stages(data: Data, most: int = 10) -> list[Section]:
    """The values of information, if they were asked for, and the `most` worst scenarios."""
    if not (found := data.get("two_stage")):
        return []
    rows = [
        (label, number(found[key], 6), f"{meaning} {number(found[other])}")
        for label, key, other, meaning in _INFORMATION
        if found[key] is not None
    ]
    rows += [("Missing", "", found["note"])] if found["note"] else []
    return [("Value of information", rows), of_worst(found["worst"][:most])]


def of_worst(scenarios: list[Data]) -> Section:
    return "Worst scenarios", [
        (
            printable(" ".join(filter(None, [str(each["scenario"]), each["name"]]))),
            number(each["value"], 6),
            f"probability {each['probability']:.3g}",
        )
        for each in scenarios
    ]


def of_validation(data: Data, show: Show = number, goal: Show = number) -> Section:
    found = data.get("validation")
    if found is None:
        return "", []
    sure = percent(found["confidence"])
    rows = [
        ("Objective", goal(found["objective"]["value"], 6), _interval(found["objective"], goal))
    ]
    if found["method"] == "folds":
        rows.append(("Optimism", goal(found["gap"], 3), "how much better the sample looks"))
        title = f"On {found['samples']} held-out folds, with {sure} intervals"
    else:
        note = f"{number(found['relative_bound'], 2)} in relative terms"
        rows.append(("Gap at most", goal(found["gap_bound"], 3), note))
        title = f"On the true distribution, with {sure} confidence"
    if found["accuracy"] is not None:
        note = f"after {counted(found['looks'], 'look')}, for accuracy {found['accuracy']:g}"
        rows.append(("Scenarios", f"{data['scenarios']:,}", note))
    return title, [*rows, *_limits(found["limits"], show)]


def of_evaluation(data: Data) -> list[Section]:
    rows = [("Mean", number(data["mean"]["value"], 6), _interval(data["mean"]))]
    for each in data["tails"]:
        for key, name in (("var", "VaR"), ("cvar", "CVaR")):
            label = f"{name} {percent(1 - each['tail'])}"
            rows.append((label, number(each[key]["value"], 6), _interval(each[key])))
    if data["quadratic"] is not None:
        rows.append(("Quadratic", number(data["quadratic"], 6), "the same in every scenario"))
    if (whole := data["objective"]) is not None:
        rows.append(("Objective", number(whole["value"], 6), _interval(whole)))
    title = "The model's own objective"
    if data["scenarios"]:
        kind = "Profit" if data["maximize"] else "Cost"
        title = f"{kind} over {counted(data['scenarios'], 'scenario')}"
    if data["mean"]["low"] is not None and data["scenarios"]:
        title += f", with {percent(data['confidence'])} intervals"
    return [(title, rows), ("Limits", list(_limits(data["limits"])))]


def of_portfolio(data: Data, show: Show = number) -> list[Section]:
    rows, goal = [], number if data["goal"] == "ratio" else show
    if data["weights"] is not None:
        over = " over the benchmark" if data["relative"] else ""
        net = ", after costs" if data["cost"] else ""
        tail = f"the mean loss{over} in the worst {percent(data['tail'])}"
        rows = [
            ("Objective", goal(data["objective"]), _GOALS[data["goal"]]),
            ("Bound", goal(data["bound"]), _gap(data)),
            *(
                _levels(data, f"the mean loss{over} in the worst", show)
                or [("CVaR", show(data["cvar"]), tail), ("VaR", show(data["var"]), "")]
            ),
            ("Return", show(data["expected_return"]), f"expected{over}{net}"),
        ]
        if data["penalty"] is not None:
            rows.append(("Penalty", show(data["penalty"]), "for l2 and variance, in the objective"))
        if data["turnover"] is not None:
            rows.append(("Turnover", show(data["turnover"]), "bought plus sold"))
        if data["cost"]:
            rows.append(("Cost", show(data["cost"]), ""))
    drawn = f" from a {data['distribution']}" if data["distribution"] else ""
    rows.append(
        ("Time", f"{data['seconds']:,.2f} s", counted(data["scenarios"], "scenario") + drawn)
    )
    return [("Figures", rows), of_validation(data, show, goal)]


def figures(data: Data) -> Iterator[Row]:
    if data["status"] not in ("infeasible", "unbounded"):
        tail = (
            f"the mean of the {'lowest' if data['maximize'] else 'highest'} {percent(data['tail'])}"
        )
        note = f"CVaR, {tail}" if data["scenarios"] else "the model's own, with no risk in it"
        if weight := data["mean_weight"]:
            note = f"{weight:.6g} × mean + {1 - weight:.6g} × CVaR"
        several = _levels(data, "the mean of the " + ("lowest" if data["maximize"] else "highest"))
        if several:
            note = note.replace("CVaR", "(the CVaRs)") if weight else "the CVaRs"
            note += " by their weights" * (not weight)
        is_curved = data.get("quadratic") is not None
        if is_curved and data["scenarios"]:
            note = f"{note if several or weight else 'CVaR'} + the quadratic term"
        if data["objective"] is None:
            note = "stopped before a pass over all scenarios"
        yield "Objective", number(data["objective"]), note
        yield "Bound", number(data["bound"]), _gap(data)
        if is_curved:
            yield "Quadratic", number(data["quadratic"]), "the same in every scenario"
        yield from several
        if data["scenarios"] and not several:
            if weight or is_curved:
                yield "CVaR", number(data["cvar"]), tail
            yield "VaR", number(data["var"]), ""
        if data["scenarios"]:
            yield "Mean", number(data["mean"]), f"over {counted(data['scenarios'], 'scenario')}"
    work = f"{counted(data['iterations'], 'iteration')}, {data['passes']:.2f} passes"
    yield "Time", f"{data['seconds']:,.2f} s", work


def _levels(data: Data, meaning: str, show: Show = number) -> list[Row]:
    """A row for each, unless the objective has one CVaR as it is."""
    levels = data.get("levels") or []
    return [
        (
            f"CVaR {percent(each['level'])}",
            show(each["cvar"]),
            f"{meaning} {percent(each['tail'])}; weight {each['weight']:.6g}, "
            f"VaR {show(each['var'], 6)}",
        )
        for each in levels
        if len(levels) > 1 or each["weight"] != 1
    ]


def _limits(limits: list[Data], show: Show = number) -> Iterator[Row]:
    for count, limit in enumerate(limits, start=1):
        note = f"{_interval(limit, show)}; {_side(limit, show)} {_VERDICTS[limit['holds']]}"
        yield f"Limit {count}", show(limit["value"], 6), note


def _interval(estimate: Data, show: Show = number) -> str:
    low, high = estimate["low"], estimate["high"]
    if low is None and high is None:
        return "no interval"
    if low is None or high is None:
        return f"at most {show(high, 6)}" if low is None else f"at least {show(low, 6)}"
    if high - low <= 1e-11 * abs(high):  # rounding
        return "with no spread"
    digits = next((n for n in range(6, 16) if number(low, n - 1) != number(high, n - 1)), 16)
    return f"{show(low, digits)} to {show(high, digits)}"


def _side(limit: Data, show: Show = number) -> str:
    sign, side = ("≥", limit["at_least"]) if limit["at_most"] is None else ("≤", limit["at_most"])
    return f"{sign} {show(side)} at tail {limit['tail']:.6g}"


def _price(limit: Data) -> str:
    price = limit["shadow_price"]
    return "" if price is None else f", shadow price {number(price, 4)}"


def _gap(data: Data) -> str:
    return "" if data["gap"] is None else f"gap {data['gap']:.2g}"
