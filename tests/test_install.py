"""The package as a user installs it, away from the checkout. Needs the package index.

This is one test because its steps share what is slow: a download of every dependency.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from aggcvar.scenarios.kernels import build

ROOT = Path(__file__).resolve().parents[1]
SOLVE = "solve", "power.mps", "--scenarios", "1e6", "--json"


class Environment:
    """An empty virtual environment, with a home folder of its own."""

    def __init__(self, folder):
        self.folder, self.home = folder / "venv", folder / "home"
        self.home.mkdir()
        venv.create(self.folder, symlinks=True)

    def pip(self, *arguments, path=None, compiler=""):
        python, settings = self.folder / "bin" / "python", {"PATH": path or os.environ["PATH"]}
        command = [sys.executable, "-m", "pip", "--python", python, "-q", *arguments]
        run(*command, cwd=self.home, env=os.environ | settings | {"CC": compiler})

    def install(self, requirement, **tools):
        """Read-only, in the place of any earlier install. Return the bytes of its libraries."""
        self.pip("uninstall", "--yes", "aggcvar")
        assert not (self.folder / "bin" / "aggcvar").exists()
        assert not list(self.folder.glob("lib/*/site-packages/aggcvar/**/*.so"))
        for package in self.folder.glob("lib/*/site-packages/aggcvar"):
            shutil.rmtree(package)
        self.pip("install", "--no-compile", "--no-cache-dir", requirement, **tools)
        [package] = self.folder.glob("lib/*/site-packages/aggcvar")
        # Permissions do not stop root, but a file in the place of the cache's folder does.
        for module in list(package.rglob("__init__.py")):
            module.with_name("__pycache__").touch()
        return [file.read_bytes() for file in package.rglob("*.so")]

    def solve_the_example(self):
        """Return the result, and what was said on stderr. No compiler is on the path."""
        command = self.folder / "bin" / "aggcvar"
        settings = {"cwd": self.home, "env": {"HOME": str(self.home), "PATH": str(self.home)}}
        (self.home / "power.mps").unlink(missing_ok=True)
        run(command, "example", **settings)
        done = run(command, *SOLVE, **settings)
        return json.loads(done.stdout), done.stderr


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1200, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.skipif(os.name != "posix", reason="assumes a POSIX virtual environment")
def test_a_wheel_a_source_archive_without_a_compiler_and_a_git_url(tmp_path, monkeypatch):
    # Optimising takes most of the time, and the checkout's own libraries have been through that.
    hasty = ["sh", "-c", '"$@" -O0', "sh", *(build.system_compiler() or build.ZIG), *build.STRICT]
    monkeypatch.setenv("CC", shlex.join(hasty))
    assert build.system_compiler() == hasty  # and no other in its place
    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    [wheel], [archive] = tmp_path.glob("*-py3-none-*.whl"), tmp_path.glob("*.tar.gz")
    assert not wheel.name.endswith("-any.whl")
    environment = Environment(tmp_path)
    from_wheel = environment.install(wheel)
    first, notice = environment.solve_the_example()
    assert first["status"] == "optimal"
    assert not notice
    ours = run(sys.executable, "-m", "aggcvar", *SOLVE, cwd=environment.home)
    assert json.loads(ours.stdout)["x"] == first["x"]

    second, notice = environment.solve_the_example()
    assert (second["x"], notice) == (first["x"], "")

    by_zig = environment.install(archive, path=str(environment.home))
    assert len(by_zig) == len(from_wheel) > 0
    assert not set(by_zig) & set(from_wheel)
    other, notice = environment.solve_the_example()
    assert (other["x"], notice) == (first["x"], "")  # Two compilers give the same bits.

    if not (ROOT / ".git").exists():
        pytest.skip("the wheel and the archive work; the git URL needs a git checkout")
    environment.install(f"git+{ROOT.as_uri()}", compiler=shlex.join(hasty))
    from_git, notice = environment.solve_the_example()
    assert from_git["objective"] == pytest.approx(first["objective"], rel=2e-6)
    assert not notice
