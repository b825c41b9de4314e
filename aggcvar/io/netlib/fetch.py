"""Get a Netlib model from a local folder, the cache or the web, and check that it is genuine."""

import gzip
import hashlib
import io
import os
import time
import zlib
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from platformdirs import user_cache_path

from aggcvar.errors import InputError
from aggcvar.io.atomic import replacing
from aggcvar.io.netlib.catalogue import checksums, require_name

PINNED_URL = (
    "https://raw.githubusercontent.com/coin-or-tools/Data-Netlib/"
    "f1cc423067407d55d579c9c35fb01edf860dbc24"
)

_MAX_BYTES = 2**23  # the largest model unpacks to 4.9 MB
_SILENCE = 15.0  # seconds without a byte that end an attempt
_DEADLINE = 120.0  # seconds that end an attempt on a server that only trickles
_PAUSES = (0.0, 1.0, 3.0)  # seconds before each attempt
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


def save_model(name: str, folder: Path, *, force: bool = False) -> Path:
    """Write ``folder/NAME.mps`` and return its path. Only `force` replaces a different file."""
    name = require_name(name)
    target = folder / f"{name}.mps"
    if os.path.isfile(target):  # noqa: PTH113 (Path.is_file raises on a forbidden folder)
        if _is_genuine(name, _read(target)):
            return target
        if not force:
            raise InputError(
                f"{target} exists and differs from Netlib's {name}. "
                "Move it away, or replace it with --force."
            )
    content = model_bytes(name)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}.") from None
    with replacing(target) as stream:
        stream.write(content)
    return target


def model_bytes(name: str) -> bytes:
    """The unpacked MPS file: from ``AGGCVAR_NETLIB``, else the cache, else a download."""
    name = require_name(name)
    return _from_folder(name) or _from_cache(name) or _from_web(name)


def _from_folder(name: str) -> bytes | None:
    if not (folder := os.environ.get("AGGCVAR_NETLIB")):
        return None
    try:
        files = {path.name: path for path in Path(folder).expanduser().iterdir()}
    except OSError as error:
        raise InputError(
            f"AGGCVAR_NETLIB is {folder}, which cannot be read as a folder: {error.strerror}."
        ) from None
    copies = [files[file] for file in (f"{name}.mps.gz", f"{name}.mps") if file in files]
    for path in copies:
        if _is_genuine(name, content := _unpack(_read(path))):
            return content
    if copies:  # whoever names a folder does not expect a download in place of its file
        raise InputError(
            f"{copies[0]} is not Netlib's {name}: its SHA-256 differs from the catalogue's. "
            "Remove it, or unset AGGCVAR_NETLIB."
        )
    return None


def _from_cache(name: str) -> bytes | None:
    with suppress(OSError):
        if _is_genuine(name, content := _unpack(_cache_file(name).read_bytes())):
            return content
    return None


def _from_web(name: str) -> bytes:
    base = os.environ.get("AGGCVAR_NETLIB_URL") or PINNED_URL
    if not base.lower().startswith(("http://", "https://")):
        raise InputError(f"AGGCVAR_NETLIB_URL is {base!r}, but must start with http(s)://.")
    url = f"{base.rstrip('/')}/{name}.mps.gz"
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            packed = _download(url)
        except HTTPError as error:
            error.close()
            cause = f"the server answered {error.code} {error.reason}"
            if error.code not in _WORTH_RETRYING:
                break
        except (OSError, HTTPException, ValueError) as error:
            cause = str(getattr(error, "reason", error))
        else:
            if _is_genuine(name, content := _unpack(packed)):
                _keep(name, packed)
                return content
            cause = "what arrived does not have the catalogue's SHA-256"
    raise InputError(
        f"Cannot download {url}: {cause}. To work offline, set AGGCVAR_NETLIB to a folder "
        f"that holds {name}.mps.gz or {name}.mps."
    )


def _download(url: str) -> bytes:
    deadline = time.monotonic() + _DEADLINE
    received = bytearray()
    with urlopen(url, timeout=_SILENCE) as response:
        while len(received) <= _MAX_BYTES and (chunk := response.read1(2**16)):
            received += chunk
            if time.monotonic() > deadline:
                raise TimeoutError(f"not complete after {_DEADLINE:g} seconds")
    return bytes(received)


def _keep(name: str, packed: bytes) -> None:
    with suppress(OSError, InputError):  # a read-only cache costs only another download
        _cache_file(name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(_cache_file(name)) as stream:
            stream.write(packed)


def _cache_file(name: str) -> Path:
    return user_cache_path("aggcvar", appauthor=False) / "netlib" / f"{name}.mps.gz"


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(_MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None


def _unpack(data: bytes) -> bytes:
    """Undo gzip. Anything else, a damaged archive too, is left for the checksum to judge."""
    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(_MAX_BYTES)
    except (OSError, EOFError, zlib.error):
        return data


def _is_genuine(name: str, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == checksums()[name]
