"""Which form and which of HiGHS's settings make `full` fastest: ``python -m perf.baseline``."""

import argparse
from statistics import geometric_mean
from typing import Any
from unittest.mock import patch

import aggcvar
from aggcvar.engine.masters import choice
from aggcvar.engine.methods import full
from aggcvar.model import LinearProgram
from netlib.measure import load
from perf.report import print_table

MODELS = ["adlittle", "afiro", "bore3d", "capri", "fffff800", "grow7", "kb2", "lotfi", "perold"]
MODELS += ["sc105", "scfxm1", "share2b", "stocfor1", "tuff"]

_PRICING, _PRESOLVE = "simplex_dual_edge_weight_strategy", {"presolve": "on"}
CANDIDATES: dict[str, dict[str, Any] | None] = {
    "dual form, Devex, perturbed": full.SETTINGS,
    "dual form, Devex": {},
    "dual form, Devex, scaled": {"simplex_scale_strategy": 2},
    "dual form, Devex, presolve": _PRESOLVE,
    "dual form, steepest edge": {_PRICING: -1},
    "dual form, steepest edge, presolve": {_PRICING: -1, **_PRESOLVE},
    "dual form, interior point": {"solver": "ipm", **_PRESOLVE},
    "dual form, primal simplex": {"simplex_strategy": 4},
    "primal (textbook) form": None,
}


def seconds(model: LinearProgram, size: int, settings: dict[str, Any] | None, cap: float) -> float:
    """A run that does not end optimal counts at the cap."""
    form = choice.PrimalMaster if settings is None else choice.DualMaster
    with patch.object(choice, "DualMaster", form), patch.object(full, "SETTINGS", settings):
        result = aggcvar.solve(model, size, tail=0.1, method="full", threads=1, time_limit=cap)
    return min(result.seconds, cap) if result.status == "optimal" else cap


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=float, default=2e4)
    parser.add_argument("--time-cap", type=float, default=2.0)
    flags = parser.parse_args()
    models, size = [load(name) for name in MODELS], int(flags.scenarios)
    seconds(models[0], 100, {}, 60)  # loads the kernels
    times = {
        name: [seconds(model, size, settings, flags.time_cap) for model in models]
        for name, settings in CANDIDATES.items()
    }
    fastest = geometric_mean(map(min, *times.values()))
    print_table(
        ["Setting", "Geometric mean (s)", "Over the best for each model", "Capped"],
        (
            [name, geometric_mean(row), geometric_mean(row) / fastest, row.count(flags.time_cap)]
            for name, row in times.items()
        ),
    )


if __name__ == "__main__":
    main()
