"""Show a solve as it runs, on stderr: a bar on a terminal, and a log if asked."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

from aggcvar.cli.terminal import say, stdout_reserved
from aggcvar.result import Progress

_LOG_ROW = "{:>4} {:>13} {:>14} {:>14} {:>7} {:>7} {:>6} {:>7}"
_LOG_HEADS = ("iter", "sample", "objective", "bound", "gap", "blocks", "passes", "seconds")


@contextmanager
def watching(target_gap: float, verbose: bool) -> Iterator[Callable[[Progress], None]]:
    """Yield the callback for a solve. The bar is erased at the end."""
    done, gap, logged = 0.0, "", 0

    def callback(progress: Progress) -> None:
        nonlocal done, gap, logged
        done = max(done, share_done(progress, target_gap))
        gap = _gap(progress) or gap  # a larger sample has none until its first pass ends
        show(done, f"{progress.passes:.2f} passes{gap}")
        if verbose and progress.iteration > logged:  # a long pass repeats its iteration
            if not logged:
                say(_LOG_ROW.format(*_LOG_HEADS))
            say(_log_line(progress))
            logged = progress.iteration

    with _bar() as show, stdout_reserved():
        yield callback


@contextmanager
def _bar() -> Iterator[Callable[[float, str], None]]:
    """Yield what sets the bar's share and words. Off a terminal, that does nothing."""
    # Rich alone would take a log file for a terminal wherever FORCE_COLOR is set.
    if not (sys.stderr.isatty() and (console := Console(stderr=True)).is_interactive):
        yield lambda share, words: None
        return
    from rich import progress

    bar, text = progress.BarColumn(bar_width=16), progress.TextColumn("{task.description}")
    columns = bar, progress.TimeElapsedColumn(), text
    shown = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = shown.add_task("starting", total=None)
    with shown:
        yield lambda share, words: shown.update(task, total=1, completed=share, description=words)


def share_done(progress: Progress, target_gap: float) -> float:
    """Fill half the bar with the digits of the sample's size, and half with those of the gap."""
    if progress.sample < progress.scenarios:
        return 0.5 * math.log1p(progress.sample) / math.log1p(progress.scenarios)
    if not progress.gap < 1:
        return 0.5
    target = min(max(target_gap, 1e-12), 0.1)
    # Never quite full, since Rich stops the clock of a finished task.
    return 0.5 + 0.49 * math.log(max(progress.gap, target)) / math.log(target)


def _gap(progress: Progress) -> str:
    sample = f" on a sample of {progress.sample:,}" if progress.sample < progress.scenarios else ""
    return f", gap {progress.gap:.1e}{sample}" if math.isfinite(progress.gap) else ""


def _log_line(progress: Progress) -> str:
    return _LOG_ROW.format(
        progress.iteration,
        f"{progress.sample:,}",
        _figure(progress.objective, ".8g"),
        _figure(progress.bound, ".8g"),
        _figure(progress.gap, ".1e"),
        f"{progress.blocks:,}",
        f"{progress.passes:.2f}",
        f"{progress.seconds:.2f}",
    )


def _figure(value: float, form: str) -> str:
    """A dash for what is not known yet: a server does not send the sign of an infinity."""
    return format(value, form) if math.isfinite(value) else "-"
