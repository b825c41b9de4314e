"""Pin a release: ``python -m tests.release.record``, in its checkout, with the Netlib models.

It writes a folder named for the version, which is then never edited. The tests find it themselves.
"""

import json
import os
import re
import shutil
import tempfile
from pathlib import Path

import aggcvar
from tests.release import usage

FOLDER = usage.HERE / aggcvar.__version__


def keep(name, data):
    """One line for each entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in data.items()]
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def require_every_flag():
    lines = [each.line for each in usage.commands()] + ["aggcvar solve --server"]
    commands = {" ".join(line.split()[:2]) for line in lines if line.split()[1][0] != "-"}
    for command in commands:
        used = {word for line in lines if line.startswith(command) for word in line.split()}
        shown = re.findall(
            r"(?m)^\W{1,8}?(--[\w-]+)(?: +(-\w) )?", usage.run(f"{command} --help")[1]
        )
        missing = {flag for pair in shown for flag in pair} - used - {"", "--help"}
        assert shown
        assert not missing, f"commands.txt lacks {command} {missing}"


def record_results():
    for command in usage.commands():
        output = " --output kept.csv" if command.kept_as and "simulate" not in command.line else ""
        code, printed, errors = usage.run(command.line + output)
        assert code == command.code, (command, errors)
        if command.kept_as:
            (FOLDER / "results" / f"{command.kept_as}.json").write_text(printed)
        if output:
            shutil.move("kept.csv", FOLDER / "results" / f"{command.kept_as}.csv")


def record_service():
    with usage.serving("store") as http:
        ids = {key: usage.submit(http, *job, key).json()["id"] for key, job in usage.JOBS.items()}
        endless = usage.submit(http, {"scenarios": 1e12, "threads": 1}, {"model": "plant.lp"})
        ids["cancelled"] = endless.json()["id"]
        http.post(f"/v1/jobs/{ids['cancelled']}/cancel")
        keep("jobs.json", {key: usage.events(http, job_id)["job"] for key, job_id in ids.items()})
        paths = http.get("/openapi.json").json()["paths"]
    form = paths["/v1/jobs"]["post"]["requestBody"]["content"]["multipart/form-data"]["schema"]
    kinds = {each["title"]: each["properties"] for each in form["properties"]["options"]["anyOf"]}
    kinds["limit"] = kinds["solve"]["limits"]["items"]["properties"]
    keep("requests.json", {name: list(keys) for name, keys in (kinds | paths).items()})
    shutil.copytree("store", FOLDER / "store")


def main():
    (FOLDER / "results").mkdir(parents=True)
    models = os.environ["AGGCVAR_NETLIB"]
    os.environ.update(usage.ENVIRONMENT)
    require_every_flag()
    keep("signatures.json", usage.signatures())
    keep("attributes.json", usage.attributes())
    samples = {}
    for seed in usage.SEEDS:
        samples |= {
            f"exported {each} {seed}": usage.exported(each, seed) for each in usage.EXPORTED
        }
        for each in usage.SOLVED:
            samples[f"solved {each} {seed}"] = usage.solved(each, seed)
        samples[f"simulated {seed}"] = usage.simulated(seed)
    keep("samples.json", samples)
    record_results()
    record_service()
    os.environ["AGGCVAR_NETLIB"] = models
    assert usage.run(f"netlib run {usage.SWEEP} --results sweep.csv")[0] == 0
    (FOLDER / "sweep.md").write_text(usage.run("netlib report --results sweep.csv")[1])
    shutil.copy("sweep.csv", FOLDER)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(shutil.copytree(usage.HERE / "inputs", Path(scratch, "inputs")))
        main()
