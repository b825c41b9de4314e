"""Text files as people save them."""

import bz2
import gzip
import io
import lzma
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggcvar import InputError
from aggcvar.io.text import open_text

TEXT = "name,coût €\nx,1\n"
PACKS = [bytes, gzip.compress, bz2.compress, lzma.compress]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "données 1.txt"

    def read(data, limit=10**7):
        path.write_bytes(data)
        with open_text(path, limit) as stream:
            return stream.read()

    return read


@pytest.mark.parametrize("pack", PACKS)
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_encodings(read, encoding, pack):
    assert read(pack(TEXT.encode(encoding))) == TEXT


@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_line_ends(read, end):
    assert read(TEXT.replace("\n", end).encode()) == TEXT


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_an_accent_far_into_the_file_and_at_its_very_end(read, encoding):
    text = "a" * 4095 + "é" + "b\n" * 10**6 + "é"
    assert read(text.encode(encoding)) == text


def test_standard_input_is_read_and_left_open(monkeypatch):
    stdin = io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode("utf-16"))))
    monkeypatch.setattr("sys.stdin", stdin)
    with open_text("-", 1000) as stream:
        assert stream.read() == TEXT
    assert not stdin.closed


def test_a_large_file_is_streamed(tmp_path):
    path = tmp_path / "large.gz"
    path.write_bytes(gzip.compress((b"1," * 500 + b"\n") * 40_000, 1))
    tracemalloc.start()
    with open_text(path, 10**9) as stream:
        count = sum(1 for _ in stream)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 40_000
    assert peak < 10**7


@pytest.mark.parametrize("pack", PACKS)
def test_the_limit_counts_unpacked_bytes(read, pack):
    assert len(read(pack(b"a" * 50_000), limit=50_000)) == 50_000
    with pytest.raises(InputError, match="more than 50,000 bytes"):
        read(pack(b"a" * 50_001), limit=50_000)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"abc" * 9000, mtime=0)[:-12], "cut short"),
        (gzip.compress(b"abc", mtime=0)[:-8] + b"12345678", "damaged"),
        (TEXT.encode("utf-16")[:-1], "UTF-16 text, but is damaged"),
        (b"\n<!DOCTYPE html>\n<html>", "HTML page"),
        ("<html lang='en'>".encode("utf-16"), "HTML page"),
        (b"PK\x03\x04abc", "zip"),
        (bz2.compress(b"abc")[:-5], "bzip2 file is cut short"),
        (bz2.compress(b"abc")[:10] + b"x" * 99, "bzip2 file is damaged"),
        (lzma.compress(b"abc")[:-5], "xz file is cut short"),
        (lzma.compress(b"abc")[:10] + b"x" * 99, "xz file is damaged"),
        (gzip.compress(lzma.compress(b"abc"), mtime=0), "packed twice"),
        (b"\x7fELF\x02\x01\x01\0\0\0", "binary"),
    ],
)
def test_faults_name_the_file_and_the_cause(read, data, cause):
    with pytest.raises(InputError, match=f"données 1.txt.*{cause}"):
        read(data)


@pytest.mark.parametrize("pack", PACKS)
def test_parts_that_were_packed_in_parallel_are_all_read(read, pack):
    assert read(pack(b"one\n") + pack(b"two\n") + pack(b"")) == "one\ntwo\n"


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_damage_to_a_later_part_does_not_pass_for_the_end(read, pack):
    with pytest.raises(InputError, match="damaged"):
        read(pack(b"one\n") + pack(b"two\n")[:10] + b"x" * 99)


@pytest.mark.parametrize(("name", "cause"), [("absent", "no such file"), ("", "cannot read it")])
def test_paths_that_are_not_files(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), open_text(tmp_path / name, 10):
        pass


def test_the_callers_own_errors_are_not_blamed_on_the_file(tmp_path):
    (tmp_path / "a").write_text("a")
    with pytest.raises(OSError, match="disk full"), open_text(tmp_path / "a", 10):
        raise OSError("disk full")


@given(st.sampled_from([b"", b"\x1f\x8b\x08", b"\xff\xfe", b"\0\0\xfe\xff"]), st.binary())
def test_any_bytes_are_text_or_refused(read, start, rest):
    try:
        text = read(start + rest)
    except InputError:
        return
    assert "\r" not in text
