"""A server opens a release's store, and has every route, request field and key that it had."""

import json
import shutil
from contextlib import chdir

import pytest

from tests.release import usage
from tests.release.comparison import assert_same_keys, assert_same_values, load


@pytest.fixture(scope="module", params=usage.RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def http(release, tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("service")), pytest.MonkeyPatch.context() as patch:
        for name, value in usage.ENVIRONMENT.items():
            patch.setenv(name, value)
        with usage.serving(shutil.copytree(release / "store", "store")) as client:
            yield client


def test_stored_jobs_open_whole(release, http):
    jobs = load(release / "jobs.json")
    for job in jobs.values():
        assert_same_values(job, http.get(f"/v1/jobs/{job['id']}").json())
    for key, request in usage.JOBS.items():
        job = jobs[key]
        assert_same_values(job["result"], http.get(f"/v1/jobs/{job['id']}/result").json())
        assert_same_values(job["progress"], usage.events(http, job["id"])["progress"])
        assert usage.submit(http, *request, key).json()["id"] == job["id"]
    report = http.get(f"/v1/jobs/{jobs['solve']['id']}/report")  # from its stored uploads
    assert "contract" in report.raise_for_status().text


def test_the_list_of_jobs_pages_and_filters(release, http):
    stored = {job["id"] for job in load(release / "jobs.json").values() if job["state"] == "done"}
    first = http.get("/v1/jobs", params={"state": "done", "limit": 1}).json()
    rest = http.get("/v1/jobs", params={"state": "done", "cursor": first["next"]}).json()
    assert (len(first["jobs"]), rest["next"]) == (1, None)
    listed = first["jobs"] + rest["jobs"]
    assert {job["state"] for job in listed} == {"done"}
    assert sorted(job["id"] for job in listed if job["id"] in stored) == sorted(stored)


@pytest.mark.parametrize("kind", usage.JOBS)
def test_a_new_job_takes_every_field_and_has_every_key(release, http, kind):
    fields, (options, parts) = load(release / "requests.json"), usage.JOBS[kind]
    options = dict.fromkeys(fields[kind]) | options  # null is the default, if the field is known
    if options.get("limits"):
        options["limits"] = [dict.fromkeys(fields["limit"]) | each for each in options["limits"]]
    accepted = usage.submit(http, options, parts)
    assert accepted.status_code == 202, accepted.text
    job, address = usage.events(http, accepted.json()["id"])["job"], accepted.headers["Location"]
    assert_same_keys(load(release / "jobs.json")[kind], job)
    assert http.post(f"{address}/cancel").json()["state"] == "done"
    assert http.delete(address).status_code == 204
    assert http.get(address).status_code == 404


def test_routes_remain(release, http):
    paths = http.get("/openapi.json").json()["paths"]
    for path, methods in load(release / "requests.json").items():
        assert not path.startswith("/") or set(methods) <= set(paths[path])
    assert {"status", "version"} <= set(http.get("/healthz").json())
    assert "text/html" in http.get("/").raise_for_status().headers["Content-Type"]
    refused = usage.submit(http, {"no_such_field": None}, {"model": "plant.lp"})
    assert (refused.status_code, "no_such_field" in refused.json()["error"]) == (422, True)


def test_the_command_line_solves_on_a_server(http):
    code, printed, _ = usage.run(
        f"aggcvar solve plant.lp --scenarios 9 --server {http.base_url} --json"
    )
    assert (code, json.loads(printed)["scenarios"]) == (0, 9)
