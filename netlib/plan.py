"""Which runs a sweep consists of."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from aggcvar.io.netlib.catalogue import checksums, require_name
from aggcvar.options import METHODS as SOLVING_METHODS

METHODS = (*SOLVING_METHODS, "floor")
STORAGE = ("regenerated", "memory")
TAILS = (0.01, 0.1, 0.5, 0.75)
SEED = 1

# The paper's Table 1, less pilot.ja, which the catalogue's source lacks.
TABLE1 = (
    "adlittle", "afiro", "agg", "bandm", "beaconfd", "boeing2", "bore3d", "brandy", "capri",
    "e226", "etamacro", "fffff800", "ganges", "grow15", "grow22", "grow7", "israel", "kb2",
    "lotfi", "perold", "pilot", "pilot4", "pilotnov", "recipe", "sc105", "sc205", "sc50a",
    "sc50b", "scagr7", "scfxm1", "scfxm2", "scfxm3", "share1b", "share2b", "stair", "standata",
    "standgub", "standmps", "stocfor1", "tuff", "vtpbase", "woodw",
)  # fmt: skip


class Case(NamedTuple):
    """One problem, on which all methods must agree."""

    model: str
    scenarios: int
    distribution: str
    tail: float | None

    def __str__(self) -> str:
        tail = "" if self.tail is None else f", tail {self.tail:g}"
        return f"{self.model}, N = {self.scenarios:,}, {self.distribution}{tail}"


class Run(NamedTuple):
    """One way to solve one case."""

    case: Case
    method: str
    storage: str

    @property
    def solver(self) -> str:
        """The method and storage, as reports name them."""
        return self.method + (" in memory" if self.storage == "memory" else "")


def run_of(case: Case, method: str, storage: str = "regenerated") -> Run:
    """The run that stands for these settings, so that none is repeated for one it ignores.

    `full` holds the sample in its LP whatever the storage, and the floor has no tail either.
    """
    if method == "floor":
        case = case._replace(tail=None)
    return Run(case, method, "regenerated" if method in {"full", "floor"} else storage)


@dataclass(frozen=True)
class Caps:
    """What one run may use."""

    seconds: float
    gigabytes: float


@dataclass(frozen=True)
class Grid:
    """Every combination of these values."""

    models: Sequence[str]
    scenarios: Sequence[int]
    distributions: Sequence[str] = ("uniform", "mixture")
    tails: Sequence[float] = TAILS
    methods: Sequence[str] = METHODS
    storage: Sequence[str] = ("regenerated",)


_QUICK_MODELS = ("adlittle", "afiro", "agg", "beaconfd", "kb2", "scagr7", "share2b", "stocfor1")

PRESETS = {
    "quick": (Caps(10, 4), [Grid(_QUICK_MODELS, (100, 1000, 10**4))]),
    "paper": (
        Caps(20 * 3600, 4),
        [
            Grid(["all"], (100, 1000, 10**4, 10**5, 10**6), storage=["memory"]),
            Grid(
                ["table1"],
                (10**5, 10**6, 10**7),
                distributions=["uniform"],
                methods=["band", "partition", "floor"],
            ),
        ],
    ),
}


def expand_models(names: Iterable[str]) -> list[str]:
    """Catalogue names for models and for the groups ``table1`` and ``all``."""
    groups = {"table1": TABLE1, "all": sorted(checksums())}
    return [model for name in names for model in groups.get(name) or [require_name(name)]]


def plan(grids: Iterable[Grid]) -> list[Run]:
    """Each run once, small samples first. A case's methods are neighbours, so drift hits all."""
    runs = (
        run_of(Case(*case), method, storage)
        for grid in grids
        for case in product(
            expand_models(grid.models), grid.scenarios, grid.distributions, grid.tails
        )
        for method, storage in product(grid.methods, grid.storage)
    )
    return sorted(dict.fromkeys(runs), key=lambda run: run.case.scenarios)
