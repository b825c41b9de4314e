"""Compile the C files into one library for each path: ``python build.py --help``.

The build hook runs this before anything is installed, so it imports only the standard library.
"""

import os
import sys
import sysconfig
import zlib
from collections.abc import Sequence
from pathlib import Path

FOLDER = Path(__file__).parent

PATHS = {
    "portable": [],
    "avx2": ["-mavx2"],
    "avx512": [*(f"-mavx512{set}" for set in ("f", "dq", "bw", "vl")), "-mprefer-vector-width=512"],
}
"""From the slowest to the fastest, each with its flags. Only x86-64 has more than the first."""

_FLAGS = ["-std=c11", "-O3", "-g0", "-shared", "-fvisibility=hidden", "-Wfatal-errors"]
_FLAGS += ["-ffp-contract=off"]  # Every path must round alike.
_FLAGS += ["-fno-math-errno", "-fno-trapping-math"]  # or roots and choices are not vectorised
STRICT = ["-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wno-sign-conversion", "-Werror"]

ZIG = [sys.executable, "-m", "ziglang", "cc"]


class BuildError(Exception):
    """There is no compiler, or it refused."""


def sources() -> dict[str, str]:
    """The text of each C file and header, by name."""
    names = sorted(name for name in os.listdir(FOLDER) if name.endswith((".c", ".h")))  # noqa: PTH208
    return {name: (FOLDER / name).read_text("utf-8") for name in names}


def library_name(path: str, texts: dict[str, str], system: str = sys.platform) -> str:
    """The name holds a checksum of the sources and flags, so a stale library is never found."""
    checksum = zlib.crc32(repr((texts, _FLAGS, PATHS)).encode())
    return f"{path}.{checksum:08x}.{'dll' if system.startswith('win') else 'so'}"


def system_compiler() -> list[str] | None:
    """GCC or Clang, if one is there and works. ``CC`` comes first."""
    import shlex
    import subprocess
    import tempfile

    stated = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    for command in filter(None, [stated, ["cc"], ["gcc"], ["clang"]]):
        # A Mac without its developer tools has a `cc`, and a slim Linux may lack the headers.
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "trial.c").write_text("#include <string.h>\nint trial;\n")
            trial = [*command, *_FLAGS, "trial.c", "-o", "trial.so"]
            try:
                subprocess.run(trial, cwd=folder, capture_output=True, check=True)
            except (OSError, subprocess.CalledProcessError):
                continue
        return command
    return None


def build(
    folder: Path = FOLDER, target: str | None = None, flags: Sequence[str] = ()
) -> list[Path]:
    """Write the libraries to `folder`, remove any stale ones there, and return the new ones.

    A `target`, such as ``aarch64-macos``, is in Zig's words, and Zig then compiles for it.
    """
    from concurrent.futures import ThreadPoolExecutor

    system = target.split("-")[1] if target else sys.platform
    compiler = [*ZIG, "-target", target] if target else system_compiler() or _zig()
    is_x86 = any(name in (target or sysconfig.get_platform()) for name in ("x86_64", "amd64"))
    texts = sources()
    command = [*compiler, *_FLAGS, *flags, *(name for name in texts if name.endswith(".c"))]
    command += [] if system.startswith("win") else ["-fPIC"]
    files = {path: folder / library_name(path, texts, system) for path in PATHS}
    files = files if is_x86 else {"portable": files["portable"]}
    with ThreadPoolExecutor() as pool:
        list(pool.map(_compile, ([*command, *PATHS[path]] for path in files), files.values()))
    for path in PATHS:
        for stale in set(folder.glob(f"{path}.????????.*")) - set(files.values()):
            stale.unlink(missing_ok=True)
    return list(files.values())


def _zig() -> list[str]:
    from importlib.util import find_spec

    if find_spec("ziglang") is None:
        raise BuildError("There is no C compiler. Install GCC or Clang, or: pip install ziglang")
    return [*ZIG, "-mcpu=baseline"]  # Zig would otherwise build for this processor alone.


def _compile(command: list[str], file: Path) -> None:
    """Another process may be loading `file`, so it appears whole or not at all."""
    import subprocess
    import tempfile

    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".") as scratch:
        draft = Path(scratch, file.name).absolute()
        done = subprocess.run([*command, "-o", draft], cwd=FOLDER, capture_output=True, text=True)
        if done.returncode:
            raise BuildError(f"{' '.join(command)} failed:\n{done.stderr}")
        draft.replace(file)


if __name__ == "__main__":
    import argparse

    parser = argparse.ArgumentParser(description="Compile aggcvar's kernels.")
    parser.add_argument("folder", type=Path, nargs="?", default=FOLDER)
    parser.add_argument("--target", help="cross-compile with Zig, as for aarch64-macos")
    parser.add_argument("--strict", action="store_true", help="make every warning an error")
    given = parser.parse_args()
    try:
        print(*build(given.folder, given.target, STRICT if given.strict else ()), sep="\n")
    except BuildError as error:
        sys.exit(str(error))
