"""Talk to ``aggcvar serve``.

This uses `http.client`, which follows no redirect, so the token goes only where the user said.
"""

import json
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from http.client import BadStatusLine, HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urlsplit

from aggcvar.errors import InputError
from aggcvar.service.settings import TOKEN_VARIABLE, read_token

Part = tuple[str, str, bytes | Path]
"""The part's name, the file's name, and its content or where to find that."""

Answer = TypeVar("Answer")

PATIENCE = 60.0
"""Seconds for which to try again, once the server has been reached: enough for it to restart."""

_SILENCE = 120.0
_GATEWAY_FAULTS = (502, 504)


class Connection:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self._address = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError as error:
            raise InputError(f"--server is not a URL: {error}.") from None
        if parts.username is not None:
            raise InputError(f"--server takes no password. Put the token in {TOKEN_VARIABLE}.")
        if parts.scheme not in ("http", "https") or not parts.hostname or " " in parts.netloc:
            raise InputError(f"--server must be a URL such as http://127.0.0.1:8000, not {url!r}.")
        self.url, self._is_secure = url.rstrip("/"), parts.scheme == "https"
        self._root = quote(parts.path.rstrip("/"), safe="/%") + "/v1/jobs"
        self._headers = {"Authorization": f"Bearer {token}"} if (token := read_token()) else {}
        self._last_contact: float | None = None

    def submit(self, parts: Sequence[Part]) -> str:
        """Return the job's id. However often this has to try, it makes one job."""
        boundary, pieces = secrets.token_hex(16), list[bytes | Path]()
        for part, name, content in parts:
            disposition = f'form-data; name="{part}"; filename="{name}"'
            pieces += [f"--{boundary}\r\nContent-Disposition: {disposition}\r\n\r\n".encode()]
            pieces += [content, b"\r\n"]
        pieces.append(f"--{boundary}--\r\n".encode())
        size = sum(len(each) if isinstance(each, bytes) else each.stat().st_size for each in pieces)
        headers = {
            "Content-Type": f"multipart/form-data; boundary={boundary}",
            "Content-Length": str(size),
            "Idempotency-Key": secrets.token_hex(16),
        }

        def attempt() -> str:
            with self._asking("POST", "", _streamed(pieces), headers) as response:
                return str(json.load(response)["id"])

        return self._persisting(attempt)

    def follow(self, job_id: str, on_event: Callable[[str, Any], None]) -> dict[str, Any]:
        """Pass on each event's name and data, and return the job once it has ended."""

        def attempt() -> dict[str, Any]:
            with self._asking("GET", f"/{quote(job_id)}/events") as response:
                for name, data in self._events(response):
                    on_event(name, data)
                    if name == "job" and data["finished"] is not None:
                        return data
            raise ConnectionError("the stream of events broke off")

        return self._persisting(attempt)

    def cancel(self, job_id: str) -> dict[str, Any]:
        return self._persisting(lambda: json.loads(self._read("POST", job_id, "cancel")))

    def report(self, job_id: str) -> bytes:
        return self._persisting(lambda: self._read("GET", job_id, "report", timeout=None))

    def _read(self, method: str, job_id: str, what: str, timeout: float | None = _SILENCE) -> bytes:
        with self._asking(method, f"/{quote(job_id)}/{what}", timeout=timeout) as response:
            return response.read()

    def _events(self, response: HTTPResponse) -> Iterator[tuple[str, Any]]:
        name = ""
        for line in response:
            self._last_contact = time.monotonic()
            field, _, value = line.decode().partition(": ")
            if field == "event":
                name = value.strip()
            elif field == "data" and value.endswith("\n"):
                yield name, json.loads(value)

    def _persisting(self, attempt: Callable[[], Answer]) -> Answer:
        while True:
            try:
                return attempt()
            except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
                raise InputError(f"{self.url} does not answer as aggcvar serve does.") from None
            except (OSError, HTTPException) as error:
                if self._is_hopeless(error):
                    cause = getattr(error, "strerror", None) or error
                    raise InputError(f"Cannot reach {self.url}: {cause}.") from None
            time.sleep(0.5)

    def _is_hopeless(self, error: Exception) -> bool:
        if self._last_contact is None or type(error) is BadStatusLine:  # absent, or not HTTP
            return True
        return time.monotonic() > self._last_contact + PATIENCE

    @contextmanager
    def _asking(
        self,
        method: str,
        path: str,
        body: Iterator[bytes] | None = None,
        headers: dict[str, str] | None = None,
        timeout: float | None = _SILENCE,
    ) -> Iterator[HTTPResponse]:
        kind = HTTPSConnection if self._is_secure else HTTPConnection
        host, port = self._address
        with closing(kind(host, port or kind.default_port, timeout=timeout)) as link:
            link.connect()
            self._last_contact = self._last_contact or time.monotonic()
            with suppress(ConnectionError):  # a server that stopped listening may have said why
                link.request(method, self._root + path, body, self._headers | (headers or {}))
            with link.getresponse() as response:
                if response.status in _GATEWAY_FAULTS:
                    raise ConnectionError(f"its proxy answers {response.status}")
                if response.status >= 300:
                    raise InputError(self._refusal(response))
                yield response

    def _refusal(self, response: HTTPResponse) -> str:
        if response.status < 400:
            return (
                f"{self.url} redirects to {response.getheader('Location')}. "
                "If you trust that server, give its address in --server."
            )
        with suppress(ValueError, KeyError, TypeError):
            return str(json.loads(response.read(2**20))["error"])
        return f"{self.url} answers {response.status} {response.reason}."


def _streamed(pieces: Sequence[bytes | Path]) -> Iterator[bytes]:
    for piece in pieces:
        if isinstance(piece, bytes):
            yield piece
        else:
            with piece.open("rb") as stream:
                yield from iter(lambda: stream.read(2**20), b"")
