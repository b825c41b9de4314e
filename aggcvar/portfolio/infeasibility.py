"""Say why a goal is infeasible, and what is within reach."""

from aggcvar.portfolio.case import Case
from aggcvar.portfolio.figures import report, without_weights
from aggcvar.portfolio.goals import least_cvar, most_return
from aggcvar.portfolio.result import Portfolio


def out_of_reach(case: Case) -> Portfolio:
    """Drop the demands on return and on CVaR, to find whether they or the mandate are at fault."""
    floor, cap, boldest = case.options.min_return, case.options.max_cvar, most_return(case)
    if boldest.result.status == "infeasible":
        return report(case, boldest)
    most = boldest.objective if boldest.result.status == "optimal" else None
    if floor is not None and most is not None and (cap is None or most < floor):
        message = f"min_return is {floor:.8g}, but the most that is reachable is {most:.8g}."
        return without_weights(case, "infeasible", message, most)
    if cap is not None:
        safest = least_cvar(case, floor)
        if safest.result.status == "optimal":
            least, given = safest.objective, "" if floor is None else " with this min_return"
            message = (
                f"max_cvar is {cap:.8g}, but the least that is reachable{given} is {least:.8g}."
            )
            if cap < 0 < least:
                message += " CVaR is a loss: for a loss of 2%, write 0.02."
            return without_weights(case, "infeasible", message, least)
    return without_weights(case, "infeasible")
