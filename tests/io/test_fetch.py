"""Fetching Netlib models. Every download goes to a server of our own on loopback."""

import gzip
import hashlib
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import click
import pytest
from click.testing import CliRunner

from aggcvar import InputError
from aggcvar.cli.app import application
from aggcvar.cli.commands.fetch import fetch as command
from aggcvar.io.netlib import catalogue, fetch
from aggcvar.io.netlib.catalogue import canonical_name, checksums

MODELS = {"afiro": b"NAME ONE\nENDATA\n", "vtpbase": b"NAME TWO\nENDATA\n"}
AFIRO = MODELS["afiro"]


class Mirror(BaseHTTPRequestHandler):
    """Acts out the server's `faults`, one for each request, and then behaves."""

    def do_GET(self):
        self.server.requests.append(self.path)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, int):
            self.send_error(fault)
            return
        if fault == "silent":
            self.server.closing.wait()
            return
        name = self.path.removeprefix("/").removesuffix(".mps.gz")
        body = gzip.compress(b"another model" if fault == "wrong" else MODELS[name])
        self.send_response(200)
        if fault not in {"endless", "trickle"}:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with suppress(OSError):
            while fault == "endless":
                self.wfile.write(bytes(2**16))
            while fault == "trickle" and not self.server.closing.wait(0.01):
                self.wfile.write(b".")
            self.wfile.write(body[:20] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def mirror(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Mirror)
    server.requests, server.faults, server.closing = [], [], threading.Event()
    threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("AGGCVAR_NETLIB_URL", url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("AGGCVAR_NETLIB", raising=False)
    monkeypatch.setattr(fetch, "PINNED_URL", f"{url}/pinned")  # no bug can reach the real host
    monkeypatch.setattr(fetch, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    monkeypatch.setattr(fetch, "_PAUSES", (0, 0, 0))
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in MODELS.items()}
    monkeypatch.setattr(fetch, "checksums", lambda: digests)
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def local(monkeypatch, tmp_path):
    (folder := tmp_path / "local").mkdir()
    monkeypatch.setenv("AGGCVAR_NETLIB", str(folder))
    return folder


def invoke(*arguments):
    app = click.Command("fetch", callback=command, params=application().commands["fetch"].params)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("afiro", "afiro"),
        ("AFIRO.mps", "afiro"),
        ("afiro.MPS.gz", "afiro"),
        ("vtp.base", "vtpbase"),
        ("GFRD_PNC", "gfrd-pnc"),
        ("pilot.ja", None),
        ("afiro.lp", None),
        ("", None),
    ],
)
def test_spellings(spelling, name):
    assert canonical_name(spelling) == name


def test_the_catalogue_matches_the_collection(netlib_folder):
    assert checksums() == {
        path.name.removesuffix(".mps.gz"): hashlib.sha256(
            gzip.decompress(path.read_bytes())
        ).hexdigest()
        for path in netlib_folder.glob("*.mps.gz")
    }
    assert all(canonical_name(name) == name for name in checksums())


def test_the_largest_model_fits_the_size_limit(netlib_folder, monkeypatch):
    monkeypatch.setattr(fetch, "checksums", checksums)
    monkeypatch.setenv("AGGCVAR_NETLIB", str(netlib_folder))
    assert fetch.model_bytes("maros-r7").rstrip().endswith(b"ENDATA")


def test_a_download_is_cached(mirror, tmp_path):
    for folder in ("first", "second"):
        assert fetch.save_model("AFIRO", tmp_path / folder).read_bytes() == AFIRO
    assert mirror.requests == ["/afiro.mps.gz"]


def test_without_a_mirror_the_pinned_address_is_used(mirror, monkeypatch):
    monkeypatch.delenv("AGGCVAR_NETLIB_URL")
    mirror.faults = [404]
    with pytest.raises(InputError, match="404"):
        fetch.model_bytes("afiro")
    assert mirror.requests == ["/pinned/afiro.mps.gz"]  # and a 404 is not retried


def test_a_damaged_cache_is_repaired(mirror, tmp_path):
    fetch.model_bytes("afiro")
    [cached] = (tmp_path / "cache").rglob("*.gz")
    cached.write_bytes(cached.read_bytes()[:-9])
    assert fetch.model_bytes("afiro") == fetch.model_bytes("afiro") == AFIRO
    assert len(mirror.requests) == 2


def test_an_unusable_cache_is_no_obstacle(tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    assert fetch.model_bytes("afiro") == AFIRO


@pytest.mark.parametrize(("file", "pack"), [("afiro.mps", bytes), ("afiro.mps.gz", gzip.compress)])
def test_the_local_folder_comes_first(mirror, local, file, pack):
    (local / file).write_bytes(pack(AFIRO))
    assert fetch.model_bytes("afiro") == AFIRO
    assert fetch.model_bytes("vtp.base") == MODELS["vtpbase"]
    assert mirror.requests == ["/vtpbase.mps.gz"]


def test_a_wrong_local_copy_is_an_error(local):
    (local / "afiro.mps").write_text("edited")
    with pytest.raises(InputError, match=r"local/afiro\.mps is not Netlib's afiro"):
        fetch.model_bytes("afiro")


@pytest.mark.parametrize("setting", ["AGGCVAR_NETLIB", "AGGCVAR_NETLIB_URL"])
def test_a_bad_setting_is_named(monkeypatch, tmp_path, setting):
    monkeypatch.setenv(setting, str(tmp_path / "absent"))
    with pytest.raises(InputError, match=f"{setting} is .*absent"):
        fetch.model_bytes("afiro")


@pytest.mark.parametrize("fault", [503, 429, "cut", "wrong"])
def test_a_passing_fault_is_retried(mirror, fault):
    mirror.faults = [fault] * 2
    assert fetch.model_bytes("afiro") == AFIRO


@pytest.mark.parametrize(
    ("fault", "limit", "cause"),
    [
        (503, None, "503"),
        ("cut", None, "SHA-256"),
        ("wrong", None, "SHA-256"),
        ("endless", None, "SHA-256"),
        ("silent", "_SILENCE", "timed out"),
        ("trickle", "_DEADLINE", "not complete"),
    ],
)
def test_a_lasting_fault_leaves_nothing_behind(mirror, monkeypatch, tmp_path, fault, limit, cause):
    if limit:
        monkeypatch.setattr(fetch, limit, 0.1)
    mirror.faults = [fault] * 3  # a fourth attempt would succeed
    with pytest.raises(InputError, match=f"Cannot download .*{cause}.*AGGCVAR_NETLIB"):
        fetch.save_model("afiro", tmp_path)
    assert not list(tmp_path.iterdir())


def test_only_force_replaces_a_different_file(mirror, tmp_path):
    (target := tmp_path / "afiro.mps").write_text("my own work")
    with pytest.raises(InputError, match="--force"):
        invoke("afiro", "--folder", tmp_path)
    assert target.read_text() == "my own work"
    invoke("afiro", "--folder", tmp_path, "--force")
    assert target.read_bytes() == AFIRO
    assert invoke("afiro", "--folder", tmp_path) == f"{target}\n"


@pytest.mark.parametrize("arguments", [["afiro", "vtp.base", "AFIRO"], ["--all"]])
def test_the_command_writes_to_the_current_folder(monkeypatch, tmp_path, arguments):
    monkeypatch.setattr(catalogue, "checksums", fetch.checksums)
    monkeypatch.chdir(tmp_path)
    assert invoke(*arguments).split() == ["afiro.mps", "vtpbase.mps"]
    assert {path.stem: path.read_bytes() for path in tmp_path.glob("*.mps")} == MODELS


def test_a_misspelt_name_stops_the_command_before_it_starts(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'adlittle'"):
        invoke("afiro", "adlitle", "--folder", tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [[], ["afiro", "--all"]])
def test_the_command_needs_one_kind_of_request(arguments):
    with pytest.raises(InputError, match="Give one of"):
        invoke(*arguments)


def test_listing_downloads_nothing(mirror):
    assert invoke("--list").split() == sorted(checksums())
    assert not mirror.requests
