"""Why a request is turned down."""

import json
from collections.abc import Mapping

from starlette.responses import Response

_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "5"}}


class Refusal(Exception):
    """An HTTP status, and one message that is fit to show to a user."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        body = json.dumps({"error": str(self)}) + "\n"
        headers = headers or _HEADERS.get(self.status)
        return Response(body, self.status, headers, "application/json")
