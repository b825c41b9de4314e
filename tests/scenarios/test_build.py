"""The C library builds for other systems, passes the sanitizers, and is never stale.

.ci/run and test_install.py compile it for this one, with warnings as errors.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from aggcvar.scenarios.kernels import build

HERE = Path(__file__).parent
KERNEL_TESTS = ["test_kernels.py", "test_stream.py", "test_joint_kernels.py", "test_simplex.py"]
KERNEL_TESTS += ["test_recourse_kernel.py", "test_scaling.py"]


def python(*arguments, cwd=None, **variables):
    command, environment = [sys.executable, *arguments], os.environ | variables
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


@pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("gcc"), reason="preloads GCC's sanitizer"
)
def test_the_kernels_pass_their_tests_under_the_sanitizers(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "gcc")
    sanitizers = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    assert (
        set(build.build(tmp_path, flags=[*sanitizers, "-Og"])) == set(tmp_path.iterdir()) != set()
    )
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    settings = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0"}
    settings["KERNELS_UNDER_TEST"] = str(tmp_path)
    done = python(
        "-m", "pytest", "-qsx", "-p", "no:cacheprovider", *KERNEL_TESTS, cwd=HERE, **settings
    )
    assert done.returncode == 0, done.stdout + done.stderr

    overrun = (
        "import numpy, pathlib; from aggcvar.scenarios.kernels import library; "
        f"library.load(None, pathlib.Path({str(tmp_path)!r})).to_normals(numpy.ones(500) / 2, 501)"
    )
    assert "heap-buffer-overflow" in python("-c", overrun, **settings).stderr


@pytest.mark.parametrize(
    ("target", "count", "opening", "machine"),
    [
        ("aarch64-linux-gnu", 1, b"\x7fELF", b"\x03\x00\xb7\x00"),
        ("aarch64-macos", 1, b"\xcf\xfa\xed\xfe", b"\x0c\x00\x00\x01"),
        # Zig first builds Windows's C runtime, which takes minutes.
        pytest.param(
            "x86_64-windows-gnu", 3, b"MZ", b"PE\0\0\x64\x86", marks=pytest.mark.exhaustive
        ),
    ],
    ids=["Arm Linux", "macOS", "Windows"],
)
def test_zig_compiles_for_other_systems_without_a_warning(
    tmp_path, target, count, opening, machine
):
    files = build.build(tmp_path, target, build.STRICT)
    assert (len(files), set(files)) == (count, set(tmp_path.iterdir()))
    for content in map(Path.read_bytes, files):
        assert content.startswith(opening)
        assert machine in content[:512]
        assert b"independent_scan" in content


def test_each_file_compiles_for_windows_without_a_warning(tmp_path):
    command = [*build.ZIG, "-target", "x86_64-windows-gnu", *build.STRICT, *build.PATHS["avx512"]]
    for file in build.FOLDER.glob("*.c"):
        subprocess.run([*command, "-c", file, "-o", tmp_path / "kernels.obj"], check=True)
        assert (tmp_path / "kernels.obj").read_bytes().startswith(b"\x64\x86")


def test_a_checkout_is_built_again_when_its_c_changes(tmp_path):
    package = shutil.copytree(build.FOLDER.parents[1], tmp_path / "aggcvar")
    folder = package / "scenarios" / "kernels"
    for file in folder.glob("*.c"):  # Only two stay, to save time.
        if file.name not in ("processor.c", "resampled.c"):
            file.unlink()
    with (folder / "resampled.c").open("a") as source:
        source.write("KERNEL Index answer(void) { return 42; }\n")
    before = set(folder.glob("portable.*"))
    ask = "from aggcvar.scenarios.kernels import library; print(library.c.answer())"
    assert python("-c", ask, cwd=tmp_path).stdout == "42\n"
    assert before
    assert not any(file.exists() for file in before)

    (folder / "resampled.c").write_text("not C")
    done = python("-m", "aggcvar", "solve", "afiro", "--scenarios", "100", cwd=tmp_path)
    assert done.returncode == 2
    assert "Install aggcvar again" in done.stderr
    assert "Traceback" not in done.stderr
