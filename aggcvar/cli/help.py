"""How ``--help`` is laid out: the arguments, and then the flags in groups."""

from collections.abc import Sequence
from typing import Any

import click

from aggcvar.cli.terminal import plain_errors

_GROUPS = {
    "Model": "first_stage maximize minimize relax",
    "Scenarios": "scenario scenarios scenario_file probabilities simulate distribution df seed",
    "Reading tables": "prices percent columns drop_columns label_column sheet missing drop_missing",
    "Risk and goal": "level tail mean_weight limit min_return max_cvar max_ratio risk_free "
    "expected_returns benchmark benchmark_weights frontier",
    "Diversifying": "l2 variance_weight min_assets min_weight",
    "Constraints": "bounds size constraint budget max_leverage constraints max_assets",
    "Trading": "holdings costs max_turnover",
    "Validation": "validate accuracy value_of_information",
    "Solving": "method gap time_limit threads scheduler in_memory server x0 vectorized options",
    "Listening": "host port",
    "Jobs": "workers max_seconds max_memory_gb max_upload_mb max_queue",
    "Storage": "data max_storage_gb keep_days",
    "Output": "json output report verbose help",
}
"""The order of the groups, and their flags. An option may name its own in its metadata."""

_FEW = 6
"""So few flags need no groups."""

WIDEST = 120
"""Columns of text, on a terminal that has more."""


class Argument(click.Argument):
    """One with a line of help, which Click itself has only from 8.5."""

    def __init__(self, names: Sequence[str], meaning: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.meaning = meaning


class Flag(click.Option):
    """One that may name its group."""

    def __init__(self, names: Sequence[str], group: str | None = None, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.group = group


class Command(click.Command):
    def get_help_option(self, ctx: click.Context) -> click.Option | None:
        if option := super().get_help_option(ctx):
            option.callback = _show_help
        return option

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[Any]] = {title: [] for title in ("Arguments", *_GROUPS, "Options")}
        parameters = self.get_params(ctx)
        is_grouped = sum(isinstance(each, click.Option) for each in parameters) > _FEW
        for each in parameters:
            if isinstance(each, Argument):
                sections["Arguments"].append((each.metavar, each.meaning))
            else:
                title = _group_of(each) if is_grouped else "Options"
                sections[title].append(each.get_help_record(ctx))
        for title, rows in sections.items():
            _write_section(formatter, title, rows)


class Commands(Command, click.Group):
    """They are listed in the order of their use, each with its whole first sentence."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_options(ctx, formatter)
        rows = [(name, each.get_short_help_str(WIDEST)) for name, each in self.commands.items()]
        _write_section(formatter, "Commands", rows)


def _show_help(context: click.Context, flag: click.Parameter, is_asked: bool) -> None:
    """Click's own `echo` would write UTF-8 to a terminal that says it has only ASCII."""
    if is_asked:
        with plain_errors():
            print(context.get_help())
        context.exit()


def _group_of(flag: click.Parameter) -> str:
    name = flag.opts[0].removeprefix("--").replace("-", "_")
    listed = (group for group, names in _GROUPS.items() if name in names.split())
    return getattr(flag, "group", None) or next(listed, "Options")


def _write_section(formatter: click.HelpFormatter, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows)
