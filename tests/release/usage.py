"""What a user can do with aggcvar, by its public surface alone.

`record.py` does these things with a release, and the tests do them again and compare. So add to
this file, to commands.txt and to inputs/, but change nothing that a release was recorded with.
"""

import dataclasses
import hashlib
import inspect
import io
import json
import math
import re
import shlex
import subprocess
import sys
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np

import aggcvar
from aggcvar.cli import main

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("[0-9]*"))
MODULES = (aggcvar, aggcvar.portfolio, aggcvar.plots, aggcvar.simulation)
ENVIRONMENT = {
    "AGGCVAR_NETLIB": "no-netlib",  # a folder that is missing, so nothing is downloaded
    "AGGCVAR_NETLIB_URL": "no-netlib",
    "AGGCVAR_TOKEN": "",
    "PYTHONPATH": str(Path(aggcvar.__file__).parents[1]),
}
SWEEP = "--models afiro --scenarios 100 --distributions uniform mixture --tails 0.1"


class Command(NamedTuple):
    code: int
    line: str
    kept_as: str | None
    complaint: str | None


def commands():
    form = r"^(\d+) (.+?)(?: > (\S+))?(?: ! (\S+))?$"
    found = re.finditer(form, (HERE / "commands.txt").read_text(), re.MULTILINE)
    return [Command(int(each[1]), *each.groups()[1:]) for each in found]


def run(line):
    """The exit code, stdout and stderr of a command line."""
    program, *arguments = shlex.split(line)
    if program == "netlib":
        command = [sys.executable, "-m", program, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        return done.returncode, done.stdout, done.stderr
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as errors:
        return main(arguments), out.getvalue(), errors.getvalue()


@contextmanager
def serving(data):
    """A client of a server on loopback, whose jobs do not expire."""
    flags = ["--data", data, "--port", "0", "--workers", "1", "--keep-days", "1e5"]
    log = Path(f"{data}.log")
    with log.open("w") as stream:
        server = subprocess.Popen([sys.executable, "-m", "aggcvar", "serve", *flags], stderr=stream)
    try:
        while not (url := re.search(r"(http://127\.0\.0\.1:\d+)\s", log.read_text())):
            assert server.poll() is None, log.read_text()
            time.sleep(0.05)
        with httpx.Client(base_url=url[1], timeout=300, trust_env=False) as http:
            yield http
    finally:
        server.terminate()
        server.wait(60)


JOBS = {
    "solve": (
        {"scenarios": 500, "limits": [{"scenarios": "co2.csv", "at_most": 100}]},
        {"model": "plant.lp", "scenario_file": "normal.toml", "files": "co2.csv"},
    ),
    "portfolio": ({"level": 0.9, "frontier": 2}, {"returns": "returns.csv"}),
}


def submit(http, options, parts, key=None):
    files = {part: (name, Path(name).read_bytes()) for part, name in parts.items()}
    headers = {"Idempotency-Key": key} if key else {}
    data = {"options": json.dumps(options)}
    return http.post("/v1/jobs", files=files, data=data, headers=headers)


def events(http, job_id):
    """The last event of each kind, once the job has ended."""
    text = http.get(f"/v1/jobs/{job_id}/events").raise_for_status().text
    return {kind: json.loads(data) for kind, data in re.findall(r"event: (\w+)\ndata: (.*)", text)}


def signatures():
    """For each public name and method: its arguments as name, kind and default, or `None`."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            found[path] = _arguments(thing) if callable(thing) and not is_error else None
            for method, function in inspect.getmembers(thing, inspect.isfunction):
                if inspect.isclass(thing) and not method.startswith("_"):
                    found[f"{path}.{method}"] = _arguments(function)
    return found


def _arguments(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def cost(x, rng, n):
    return np.sum((x - 1) ** 2) + x[0] * rng.standard_normal(n)


def attributes():
    """The attributes and the dataclass fields of an object of each public kind."""
    steps, simulation = [], aggcvar.simulation
    limit, cap = aggcvar.Limit(at_most=9000), simulation.Limit(cost, at_most=50)
    result = aggcvar.solve("plant.lp", 200, limits=[limit], validate=True, callback=steps.append)
    scored = aggcvar.evaluate("plant.lp", result, 2000)
    searched = simulation.minimize(cost, [(0, 3)], method="monte-carlo", budget=2e4, limits=cap)
    objects = {
        "LinearProgram": aggcvar.read_model("plant.lp"),
        "Limit": limit,
        "Progress": steps[-1],
        "Result": result,
        "Result.limits": result.limits[0],
        "Result.validation": result.validation,
        "Result.validation.objective": result.validation.objective,
        "Result.validation.limits": result.validation.limits[0],
        "Evaluation": scored,
        "Evaluation.mean": scored.mean,
        "Evaluation.tails": scored.tails[0],
        "Evaluation.limits": scored.limits[0],
        "Solver": aggcvar.Solver("plant.lp", 200),
        "FactorModel": _FACTORS,
        **DISTRIBUTIONS,
        "Portfolio": aggcvar.portfolio.optimize("returns.csv"),
        "simulation.Limit": cap,
        "simulation.Differentiable": simulation.Differentiable(cost, cost),
        "simulation.Progress": searched.history[0],
        "simulation.Result": searched,
        "simulation.Result.limits": searched.limits[0],
    }
    found = {}
    for name, thing in objects.items():
        found[name] = [each for each in dir(thing) if each[0] != "_" or each == "_repr_html_"]
        if dataclasses.is_dataclass(thing):
            found[f"fields of {name}"] = [each.name for each in dataclasses.fields(thing)]
    return found


def _simulator(start, stop):
    return 1 + aggcvar.generator(start, stop).random((stop - start, 3))


_MEAN, _COVARIANCE = [50, 52, 60], [[9, 6, -1], [6, 25, 2], [-1, 2, 4]]
_FACTORS = aggcvar.FactorModel([[3, 1], [1, -1], [2, 2]], [1, 2, 3], [[1, 0.2], [0.2, 2]])
_TABLE = np.arange(1.0, 22).reshape(7, 3) ** 2
DISTRIBUTIONS = {
    "Normal": aggcvar.Normal(_MEAN, _COVARIANCE),
    "Normal, singular": aggcvar.Normal(_MEAN, np.outer([1, 2, 3], [1, 2, 3])),
    "Normal, factors": aggcvar.Normal(_MEAN, _FACTORS),
    "StudentT": aggcvar.StudentT(_MEAN, df=4, covariance=_COVARIANCE),
    "StudentT, scale": aggcvar.StudentT(_MEAN, df=2.5, scale=_FACTORS),
    "Resample": aggcvar.Resample(_TABLE),
    "Resample, unequal": aggcvar.Resample(_TABLE, np.arange(1, 8) / 28),
    "Simulator": aggcvar.Simulator(_simulator),
}
EXPORTED = ("uniform", "uniform(0.5,2)", "normal", "lognormal", "mixture", "resample.toml")
EXPORTED += ("normal.toml", "student-t.toml", "factors.toml", "independent.toml", "named.toml")
SOLVED = ("uniform", "mixture", *DISTRIBUTIONS)
SEEDS = (0, 2**64 - 59)


def exported(distribution, seed):
    """Of a sample that ``aggcvar scenarios`` writes: some rows, its extremes, and a checksum."""
    flags = f"--scenarios 10001 --distribution {distribution} --seed {seed} --output drawn.csv"
    assert run(f"aggcvar scenarios plant.lp {flags}")[0] == 0
    header, *lines = Path("drawn.csv").read_text().splitlines()
    rows = np.loadtxt(lines, "<f8", delimiter=",")
    figures = [*rows[[0, 3, 4, 4097, -1]], rows.min(axis=0), rows.max(axis=0)]
    figures.append([math.fsum(column) / len(column) for column in rows.T])
    found = {"columns": header.split(","), "figures": np.array(figures).tolist()}
    if distribution in ("uniform", "resample.toml"):  # these pass through no exp or log
        found["sha256"] = hashlib.sha256(rows).hexdigest()
    return found


def solved(distribution, seed):
    """Figures of each stream that the library draws. `x` is fixed, so only draws can move them."""
    model = aggcvar.LinearProgram(_MEAN, bounds=[(1, 1), (2, 2), (4, 4)])
    drawn = {"distribution": DISTRIBUTIONS.get(distribution, distribution), "seed": seed}
    limit = aggcvar.Limit(300, at_most=1e5)
    first = aggcvar.solve(model, 1, **drawn)
    whole = aggcvar.solve(model, 5000, tail=0.1, **drawn)
    checked = aggcvar.solve(model, 200, limits=[limit], validate=True, **drawn)
    fresh = aggcvar.evaluate(model, whole.x, 5000, tail=0.1, limits=[limit], **drawn)
    return {
        "solve": [*first.contributions.tolist(), whole.mean, whole.var, whole.cvar],
        "limit": [checked.limits[0].value],
        "validate": [checked.validation.objective.value, checked.validation.limits[0].value],
        "evaluate": [fresh.mean.value, fresh.tails[0].var.value, fresh.limits[0].value],
    }


def simulated(seed):
    """Figures of the samples of a fitted portfolio, and the first draws that a loss gets."""
    found = {"minimize": []}
    for distribution, df in (("normal", None), ("student-t", 5)):
        best = aggcvar.portfolio.optimize(
            "returns.csv",
            bounds=[(0.5, 0.5), (0.25, 0.25), (0.25, 0.25)],
            simulate=5000,
            distribution=distribution,
            df=df,
            seed=seed,
        )
        found[distribution] = [best.var, best.cvar]

    def loss(x, rng, n):
        found["minimize"].append(rng.random())
        return np.zeros(n)

    aggcvar.simulation.minimize(loss, [(0, 1)], budget=5e3, seed=seed, callback=lambda _: True)
    return found | {"minimize": found["minimize"][:1]}
