"""The parts of a running server, put together and taken apart in the right order."""

from aggcvar.memory import available_bytes
from aggcvar.service.intake import Intake
from aggcvar.service.progress import LiveProgress
from aggcvar.service.reports import Reports
from aggcvar.service.runner import Runner
from aggcvar.service.settings import Settings
from aggcvar.service.store import Store
from aggcvar.service.worker import Worker


class Components:
    def __init__(self, settings: Settings) -> None:
        share = 0.8 * available_bytes() / settings.workers
        max_bytes = share if settings.max_memory_gb is None else 1e9 * settings.max_memory_gb
        self._checker, self._reporter = Worker(max_bytes), Worker(max_bytes)
        self.settings, self.store, self.live = settings, Store(settings.folder), LiveProgress()
        self.runner = Runner(self.store, self.live, settings, max_bytes)
        self.intake = Intake(self.store, settings, self._checker)
        self.reports = Reports(self.store, settings, self._reporter)

    def start(self) -> None:
        self._checker.start()
        self.runner.start()

    def stop_work(self) -> None:
        """End whatever an open request may be waiting for. The store stays open."""
        self.live.close()
        self._checker.close()
        self._reporter.close()
        self.runner.close()
