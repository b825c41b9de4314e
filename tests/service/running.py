"""A real ``aggcvar serve`` on loopback, and the requests that most tests make of it."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from importlib.resources import files

import httpx
import numpy as np
import psutil

POWER = (files("aggcvar") / "examples" / "power.mps").read_bytes()
MODEL = {"model": ("power.mps", POWER)}
SMALL = {"scenarios": 2000}
ENDLESS = {"scenarios": 1e12, "threads": 1}
TOKEN = "a-token-of-these-tests"

_ROWS = np.random.default_rng(1).normal([0.001, 0.002, 0.004], [0.01, 0.02, 0.04], (600, 3))
RETURNS = ("bonds,gold,shares\n" + "".join(f"{a},{b},{c}\n" for a, b, c in _ROWS)).encode()
COSTS = b"gas,hydro\n" + "".join(f"{900 + 7 * k},{2500 - 5 * k}\n" for k in range(300)).encode()

_PATIENCE = 300

# Python runs this as each process starts. It stands in for models that crash or hang HiGHS.
_FAULTS = """
import os, sys, time, traceback

def on_event(event, arguments):
    if event == "open" and str(arguments[0]) == "poison.mps":
        os.kill(os.getpid(), 9)
    if event == "open" and str(arguments[0]) == "hang.mps":
        if any(frame.name == "solve" for frame in traceback.extract_stack()):
            time.sleep(600)

sys.addaudithook(on_event)
"""


def until(condition):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + _PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Server:
    def __init__(self, folder, *flags, token=None):
        self.data, self.port, self._flags = folder / "data", 0, flags
        (folder / "sitecustomize.py").write_text(_FAULTS)
        path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        self._environment = os.environ | {"AGGCVAR_TOKEN": token or "", "PYTHONPATH": path}
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """Again on the same port, if it ran before."""
        command = [sys.executable, "-m", "aggcvar", "serve", "--workers", "1", *self._flags]
        command += ["--data", self.data, "--port", str(self.port)]
        self.log = self.data.with_name("server.log")
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, env=self._environment)
        until(lambda: "\n" in self.log.read_text() or self.process.poll() is not None)
        address = re.match(r"Serving (http://127.0.0.1:(\d+))", self.log.read_text())
        assert address, self.log.read_text()
        self.url, self.port = address[1], int(address[2])
        self.http = httpx.Client(
            base_url=self.url, headers=self._headers, timeout=_PATIENCE, trust_env=False
        )

    def stop(self, signal=15):
        self.http.close()
        self.process.send_signal(signal)
        try:
            self.process.wait(30)
        finally:
            self.process.kill()

    def post(self, options=SMALL, parts=MODEL, **headers):
        text = options if isinstance(options, str) else json.dumps(options)
        return self.http.post("/v1/jobs", files=parts, data={"options": text}, headers=headers)

    def submit(self, *arguments, **headers):
        response = self.post(*arguments, **headers)
        assert response.status_code == 202, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.http.get(f"/v1/jobs/{job_id}").raise_for_status().json()

    def events(self, job_id):
        text = self.http.get(f"/v1/jobs/{job_id}/events").raise_for_status().text
        found = re.findall(r"event: (\w+)\ndata: (.*)\n\n", text)
        return [(name, json.loads(data)) for name, data in found]

    def ended(self, job_id):
        return self.events(job_id)[-1][1]

    def solve(self, *arguments):
        return self.ended(self.submit(*arguments))

    def cancel(self, job_id):
        return self.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status().json()

    def worker_of(self, job_id):
        """Wait for the job to make progress, and return the process that works in its folder."""
        until(lambda: self.job(job_id)["progress"])
        children = psutil.Process(self.process.pid).children()
        [worker] = [each for each in children if not is_gone(each) and job_id in each.cwd()]
        return worker

    def ids(self):
        return {job["id"] for job in self.http.get("/v1/jobs?limit=1000").json()["jobs"]}

    def folders(self):
        return {path.name for path in (self.data / "jobs").iterdir()}
