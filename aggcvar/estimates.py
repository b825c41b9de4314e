"""What is known of a decision off its sample. Figures are in the model's own sense."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from aggcvar.display import markup, sections
from aggcvar.table_reading import TableReading
from aggcvar.version import __version__

FORMAT = 1
"""Version of the stored result. Adding a key keeps it; changing a key's meaning raises it."""

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A figure, and a confidence interval for its true value. An end that is unknown is `None`."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True, kw_only=True)
class LimitEstimate(Estimate):
    """The CVaR that a `Limit` caps."""

    at_most: float | None
    at_least: float | None
    tail: float
    holds: bool | None
    """`None` if the interval has the limit inside it. With no interval, the value decides."""


@dataclass(frozen=True)
class TailEstimate:
    """VaR and CVaR at one tail."""

    tail: float
    var: Estimate
    cvar: Estimate


@dataclass(frozen=True, kw_only=True)
class Validation:
    """How a result does beyond the scenarios that it was chosen on."""

    method: Literal["replications", "folds", "exact"]
    """Independent samples, held-out parts of a table, or the whole true distribution."""
    confidence: float
    samples: int
    """Replications or folds."""
    objective: Estimate
    """The true objective of `x`; with folds, that of decisions fitted in the same way."""
    gap: float
    """An estimate, which errs high, of how much better the best decision truly is."""
    gap_bound: float | None
    """An upper confidence bound on that. Folds give none, and nor do samples with no optimum."""
    relative_bound: float | None
    """`gap_bound` over the objective's size, or over a tenth of the loss's deviation if larger."""
    limits: tuple[LimitEstimate, ...]
    accuracy: float | None
    """What ``scenarios="auto"`` aimed for."""
    looks: int
    """Sample sizes that were validated. `confidence` allows for all of them."""
    message: str
    """What these figures do and do not show."""


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """The outcome of `evaluate`. Each interval has `confidence` by itself, not jointly."""

    status: Literal["feasible", "infeasible"]
    """By the model's rows, bounds and integer columns. Each of `limits` has its own verdict."""
    message: str
    violation: float
    """The most by which a row, a bound or an integer column is missed."""
    mean: Estimate
    tails: tuple[TailEstimate, ...]
    """One for each level, in the order given."""
    limits: tuple[LimitEstimate, ...]
    warning: str | None
    """Why an interval may be too narrow, or is missing."""
    confidence: float
    maximize: bool
    scenarios: int
    seed: int
    model: str | None
    scenario_file: str | None
    distribution: str | None
    seconds: float
    tables: tuple[TableReading, ...] = field(default=(), repr=False)
    quadratic: float | None = None
    """A `QuadraticProgram`'s ``½·xᵀPx``, which is in `objective` and in no other figure."""
    objective: Estimate | None = None
    """With weighted levels or a quadratic term: the whole that the decision was solved for."""
    infeasible_share: float | None = None
    """In two stages, the probability that there is no feasible second stage."""

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        tables = [table.to_dict() for table in self.tables]
        return {"format": FORMAT, "version": __version__, **as_data(self), "tables": tables}

    def _repr_html_(self) -> str:
        data = self.to_dict()
        body = markup.tables(sections.of_evaluation(data)) + markup.scenarios(data)
        return markup.card(self.status, [self.message, self.warning], body)


def as_data(record: Any) -> dict[str, Any]:
    """With lists for tuples, as JSON would give it back."""
    items = asdict(record).items()
    return {key: list(value) if isinstance(value, tuple) else value for key, value in items}
