"""What only a real process shows: imports, signals, pipes, encodings and the terminal."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

AGGCVAR = [sys.executable, "-m", "aggcvar"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
PATIENCE = 300
"""Seconds after which a process has hung."""

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@contextmanager
def started(command, **settings):
    with subprocess.Popen(AGGCVAR + command.split(), **PIPES | settings) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(command, **settings):
    with started(command, **settings) as process:
        out, err = process.communicate(timeout=PATIENCE)
    return process.returncode, out, err.splitlines()


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", "import aggcvar; aggcvar.portfolio"],
        ["-m", "aggcvar", "--help"],
        ["-m", "aggcvar", "solve", "--help"],
    ],
)
def test_starting_loads_no_heavy_library(arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *arguments], check=True, **PIPES)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "aggcvar" in loaded
    assert not loaded & {"numba", "pandas", "matplotlib", "scipy", "highspy"}


def test_the_main_job_loads_only_what_it_needs(power):
    job = "from aggcvar.cli import main; main('solve power.mps --scenarios 1e4'.split())"
    command = [sys.executable, "-c", f"{job}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.run(command, check=True, **PIPES).stdout.splitlines()[-1].split())
    assert "aggcvar.engine.driver" in loaded
    ours = "io.tables.reading io.models.lp distributions.file validation portfolio service plots"
    assert not loaded & {f"aggcvar.{name}" for name in ours.split()}
    others = "numba pandas pyarrow psutil pydantic rich.progress scipy.linalg scipy.special"
    assert not loaded & set(others.split())


@posix_only
def test_ctrl_c_returns_the_best_decision_so_far(power):
    with started(f"solve power.mps --scenarios 1e12 --time-limit {PATIENCE} --json -v") as process:
        next(line for line in process.stderr if line.split()[0] == "5")  # the fifth iteration
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=PATIENCE)
    result = json.loads(out)
    assert (process.returncode, result["status"]) == (1, "interrupted")
    assert result["x"]["nuclear"] >= 0
    assert "Traceback" not in err


@posix_only
def test_ctrl_c_outside_a_solve_is_one_line(power):
    with started("scenarios power.mps --scenarios 1e7") as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=PATIENCE)
    assert (process.returncode, err.splitlines()[-1]) == (130, "Interrupted.")
    assert "Traceback" not in err


@posix_only
def test_a_terminal_gets_the_bar_while_stdout_stays_json(power):
    screen, terminal = os.openpty()
    settings = {"stderr": terminal, "env": os.environ | {"TERM": "xterm", "COLUMNS": "100"}}
    with started("solve power.mps --scenarios 1e5 --json", **settings) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as stream:  # EIO at the end
            while chunk := stream.read(4096):
                shown += chunk
        assert json.loads(process.stdout.read())["status"] == "optimal"
    assert re.search(rb"passes, gap \d\.\de[-+]\d\d", shown)
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")  # the cursor is back


@posix_only
@pytest.mark.parametrize("command", ["scenarios", "solve --output result.json"])
def test_a_closed_pipe_is_one_line_and_the_file_is_still_written(power, command):
    reader, writer = os.pipe()
    os.close(reader)
    code, _, err = finished(f"{command} power.mps --scenarios 100", stdout=writer)
    os.close(writer)
    assert (code, err) == (141, ["Error: The output was closed before all of it was written."])
    assert Path("result.json").exists() == ("--output" in command)


def test_an_ascii_terminal_gets_substitutes(power):
    power.write_text(power.read_text().replace("nuclear", "nucléaire"), encoding="utf-8")
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii", "COLUMNS": "200"}
    code, out, err = finished("solve power.mps --scenarios 100", env=ascii_only)
    assert (code, err) == (0, [])
    assert r"nucl\xe9aire" in out
    assert "1 - level" in finished("solve --help", env=ascii_only)[1]


NOISY = """
import ctypes, sys
from aggcvar.cli import main
from aggcvar.scenarios.kernels import library

def noise():
    ctypes.CDLL(None).puts(b"from C")

class Kernels:
    def __getattr__(self, name, kernels=library.c):
        noise()
        return getattr(kernels, name)

def cost(x, rng, n):
    noise()
    return x[0] ** 2 + rng.normal(size=n)

if __name__ == "__main__":
    library.c = Kernels()
    sys.exit(main())
"""


@posix_only
@pytest.mark.parametrize(
    "command",
    [
        "solve power.mps --scenarios 100",
        "portfolio returns.csv",
        "evaluate power.mps result.json --scenarios 100",
        "simulate noisy:cost --bounds -1,1 --budget 2e4",
    ],
    ids=lambda command: command.split()[0],
)
def test_what_compiled_code_prints_stays_out_of_the_json(power, run, command):
    """HiGHS prints the odd line though it was told not to, and C holds that until it exits."""
    Path("noisy.py").write_text(NOISY)
    Path("returns.csv").write_text("a,b\n" + "0.01,-0.02\n-0.01,0.03\n" * 20)
    run("solve power.mps --scenarios 100 --output result.json")
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    arguments = [sys.executable, "noisy.py", *command.split(), "--json"]
    done = subprocess.run(arguments, env=buffered, check=True, **PIPES)
    assert json.loads(done.stdout)
    assert "from C" in done.stderr


@posix_only
@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-"])
def test_a_solve_needs_no_stream_to_be_open(power, closed):
    arguments = [*AGGCVAR, "solve", "power.mps", "--scenarios", "100", "--output", "result.json"]
    subprocess.run(["sh", "-c", f'"$@" {closed}', "sh", *arguments], check=True, **PIPES)
    assert json.loads(Path("result.json").read_text())["status"] == "optimal"
