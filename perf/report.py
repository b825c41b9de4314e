"""Print a benchmark's findings as Markdown."""

from collections.abc import Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is measured. Floats get three significant digits."""
    _print_row(header)
    _print_row(["---"] * len(header))
    for row in rows:
        _print_row(row)
    print()


def _print_row(cells: Sequence[object]) -> None:
    texts = [f"{float(f'{cell:.3g}'):,g}" if isinstance(cell, float) else cell for cell in cells]
    print("| " + " | ".join(map(str, texts)) + " |", flush=True)
