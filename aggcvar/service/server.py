"""Listen, serve until told to stop, and leave the store in order."""

import asyncio
import logging
import socket
import warnings
from collections.abc import Callable
from contextlib import closing

import uvicorn

from aggcvar.errors import InputError, InputWarning
from aggcvar.service.app import create_app
from aggcvar.service.components import Components
from aggcvar.service.guard import Guard
from aggcvar.service.settings import TOKEN_VARIABLE, Settings, is_loopback, read_token

MIN_TOKEN_LENGTH = 16


def serve(settings: Settings, announce: Callable[[str], None]) -> None:
    """Call `announce` with the server's URL once it takes connections."""
    token = _token_for(settings.host)
    warnings.simplefilter("ignore", InputWarning)  # they are the job's, whose worker repeats them
    logging.getLogger("aggcvar.service").propagate = False  # a notice would drop the traceback
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)  # the client is told instead
    with _listen(settings.host, settings.port) as listener:
        components = Components(settings)
        with closing(components.store):
            try:
                config = uvicorn.Config(
                    Guard(create_app(components, token is not None), token),
                    log_config=None,
                    access_log=False,
                    lifespan="off",
                    ws="none",
                    server_header=False,
                    timeout_graceful_shutdown=3,
                )
                components.start()
                host = f"[{settings.host}]" if ":" in settings.host else settings.host
                announce(f"http://{host}:{listener.getsockname()[1]}")
                _Server(config, components).run([listener])
            finally:
                components.stop_work()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, components: Components) -> None:
        super().__init__(config)
        self._components = components

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # First, since uvicorn waits for open streams, and then dies of the signal that it caught.
        await asyncio.to_thread(self._components.stop_work)
        await super().shutdown(sockets)
        self._components.store.close()


def _token_for(host: str) -> str | None:
    token = read_token()
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host} is not loopback, so anyone who can reach it could run jobs and read "
            f"results. Set {TOKEN_VARIABLE} to a long random secret first."
        )
    if token is not None and len(token) < MIN_TOKEN_LENGTH:
        raise InputError(f"{TOKEN_VARIABLE} must have at least {MIN_TOKEN_LENGTH} characters.")
    return token


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # asyncio turns off Nagle's delay, 40 ms an answer, only where the protocol is named.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen(2048)
    except OSError as error:
        listener.close()
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    return listener
