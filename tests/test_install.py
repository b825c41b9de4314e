"""The package as a user installs it, away from the checkout. Needs the package index.

This is one test because its steps share what is slow: a download of every dependency, and the
only compilation of the kernels from nothing.
"""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


class Environment:
    """An empty virtual environment, with a home folder of its own."""

    def __init__(self, folder):
        self.folder, self.home = folder / "venv", folder / "home"
        self.home.mkdir()
        venv.create(self.folder, symlinks=True)

    def pip(self, *arguments):
        python = self.folder / "bin" / "python"
        run(sys.executable, "-m", "pip", "--python", python, "-q", *arguments, cwd=self.home)

    def install_read_only(self, requirement):
        self.pip("install", "--no-compile", requirement)
        [self.package] = self.folder.glob("lib/*/site-packages/aggcvar")
        # Permissions do not stop root, but a file in the place of the cache's folder does.
        for module in list(self.package.rglob("__init__.py")):
            module.with_name("__pycache__").touch()

    def uninstall(self):
        self.pip("uninstall", "--yes", "aggcvar")
        shutil.rmtree(self.package, ignore_errors=True)
        assert not (self.folder / "bin" / "aggcvar").exists()

    def solve_the_example(self):
        """Return the result, and what was said on stderr."""
        command = self.folder / "bin" / "aggcvar"
        settings = {"cwd": self.home, "env": {"HOME": str(self.home), "PATH": os.defpath}}
        (self.home / "power.mps").unlink(missing_ok=True)
        run(command, "example", **settings)
        done = run(command, "solve", "power.mps", "--scenarios", "1e6", "--json", **settings)
        return json.loads(done.stdout), done.stderr


def run(*command, **settings):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1200, **settings)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.skipif(os.name != "posix", reason="assumes a POSIX virtual environment")
def test_a_wheel_and_a_git_url_install_and_solve_and_cache_though_read_only(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    [wheel] = tmp_path.glob("*-py3-none-any.whl")
    environment = Environment(tmp_path)
    environment.install_read_only(wheel)

    first, notice = environment.solve_the_example()
    assert first["status"] == "optimal"
    assert notice.lower().count("compiling") == len(notice.splitlines()) == 1
    assert list(environment.home.rglob("*.nbi"))

    second, notice = environment.solve_the_example()
    assert (second["x"], notice) == (first["x"], "")

    if not (ROOT / ".git").exists():
        pytest.skip("the wheel works; the git URL needs a git checkout")
    environment.uninstall()
    environment.install_read_only(f"git+{ROOT.as_uri()}")
    from_git, _ = environment.solve_the_example()
    assert from_git["objective"] == pytest.approx(first["objective"], rel=2e-6)
