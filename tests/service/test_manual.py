"""The shell examples of docs/service.md, run against a server."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.running import RETURNS, until

PAGE = Path(__file__).resolve().parents[2] / "docs" / "service.md"
ADDRESS = re.compile(r"(http://)?(localhost|127\.0\.0\.1):8000")


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("jq")), reason="needs curl and jq")
def test_the_manuals_requests_end_in_proven_results(server):
    blocks = re.findall(r"```sh\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    requests = [each for each in blocks if ADDRESS.search(each) and "aggcvar serve" not in each]
    Path("returns.csv").write_bytes(RETURNS)
    Path("co2.csv").write_text("gas\n" + "".join(f"{10 + k / 100}\n" for k in range(2000)))
    script = [
        f'aggcvar() {{ {shlex.quote(sys.executable)} -m aggcvar "$@"; }}',
        'curl() { command curl --fail --noproxy "*" "$@"; }',
        *(ADDRESS.sub(server.url, each).replace("1e9", "1e6") for each in requests),
    ]
    shell = ["bash", "-e", "-o", "pipefail", "-c", "\n".join(script)]
    printed = subprocess.run(shell, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert "event: progress" in printed

    def ended():
        jobs = server.http.get("/v1/jobs?limit=4").json()["jobs"]
        return all(job["finished"] for job in jobs) and [server.job(job["id"]) for job in jobs]

    limited, remote, frontier, first = (job["result"] for job in until(ended))
    assert [each["status"] for each in (limited, remote, first)] == ["optimal"] * 3
    # The master aims a millionth inside the limit, which is the very edge of this tolerance.
    assert limited["limits"][0]["value"] == pytest.approx(400, rel=1e-6 + 1e-12)
    assert limited["limits"][0]["value"] <= 400 + 4e-6
    assert (first["scenarios"], first["tail"]) == (10**7, 0.01)
    assert [point["status"] for point in frontier["frontier"]] == ["optimal"] * 10
