"""``--report``: what is checked before the solve, and the page that is written after it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aggcvar.cli.output import check_destination
from aggcvar.display.text import printable
from aggcvar.errors import InputError
from aggcvar.extras import import_extra
from aggcvar.io.atomic import replacing
from aggcvar.result import Progress

Callback = Callable[[Progress], None]


class Report:
    """Records a run's history, and then writes its page."""

    def __init__(self, path: str, inputs: Iterable[object], reread: Iterable[object]) -> None:
        """`reread` are those of the run's `inputs` that the plots go through again."""
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: the name of a report must end in .html.")
        check_destination(path, [each for each in inputs if isinstance(each, str)])
        for name in reread:
            if isinstance(name, str) and _is_pipe(name):
                raise InputError(
                    "--report reads the scenarios a second time, which "
                    f"{'standard input' if name == '-' else name} does not allow. "
                    "Save them to a file."
                )
        import_extra("matplotlib", "plot", "--report")
        self.path = path
        self._history: list[Progress] = []

    def recording(self, callback: Callback) -> Callback:
        def record(progress: Progress) -> None:
            self._history.append(progress)
            callback(progress)

        return record

    def write(self, *arguments: Any, **keywords: Any) -> None:
        """Takes the arguments of `plots.report`."""
        from aggcvar.plots import report

        page = report(*arguments, history=self._history, **keywords)
        with replacing(self.path) as stream:
            stream.write(page.encode())


@contextmanager
def reporting(
    report: Report | None, json: bool, *arguments: Any, **keywords: Any
) -> Iterator[None]:
    """Write the page after the result is out, which a slow or failed page must not hold up."""
    try:
        yield
    finally:  # whatever the status, and though the reader of stdout may have gone
        if report is not None:
            report.write(*arguments, **keywords)
            if not json:
                print(f"Wrote {printable(report.path)}", flush=True)


def _is_pipe(name: str) -> bool:
    try:
        return name == "-" or Path(name).is_fifo() or Path(name).is_char_device()
    except OSError:  # too long for a name
        return False
