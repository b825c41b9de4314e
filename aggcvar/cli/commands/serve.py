"""``aggcvar serve``: take jobs over HTTP."""

import os
from typing import Any

from aggcvar.cli.flags import option_flags
from aggcvar.cli.terminal import say
from aggcvar.errors import InputError
from aggcvar.extras import import_extra
from aggcvar.service.settings import Settings


@option_flags(Settings)
def serve(**flags: Any) -> None:
    """Run a solver service, with an HTTP interface and a web page."""
    settings = Settings(**flags)
    if os.name != "posix":
        raise InputError("The server needs Linux or macOS. On Windows, run it under WSL.")
    for module in ("fastapi", "uvicorn", "python_multipart"):
        import_extra(module, "service", "The server")

    from aggcvar.service.server import serve

    serve(settings, lambda url: say(f"Serving {url} with jobs in {settings.folder}"))
