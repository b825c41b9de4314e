"""A server with a token and tight limits."""

import httpx

from tests.service.running import ENDLESS, MODEL, POWER, SMALL, TOKEN


def padded(size):
    return MODEL | {"files": ("padding", bytes(size))}


def test_jobs_need_the_token_and_nothing_else_does(strict):
    def status(path, **headers):
        return httpx.get(strict.url + path, headers=headers, trust_env=False).status_code

    for wrong in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", "Bearer é".encode()):
        assert status("/v1/jobs", Authorization=wrong) == 401
    assert strict.post(Authorization="Bearer wrong").status_code == 401
    assert status("/v1/jobs", Authorization=f"Bearer {TOKEN}", Host="solver.example") == 200
    assert [status(path) for path in ("/", "/healthz", "/openapi.json")] == [200] * 3
    assert strict.http.get("/openapi.json").json()["security"] == [{"token": []}]


def test_a_large_upload_is_refused_whether_or_not_it_states_its_length(strict):
    stated = strict.http.build_request("POST", "/v1/jobs", files=padded(10**6))
    headers = {"Content-Type": stated.headers["content-type"]}
    chunked = strict.http.post("/v1/jobs", content=iter([stated.read()]), headers=headers)
    for response in (strict.http.send(stated), chunked):
        assert (response.status_code, "limit of 1 MB" in response.text) == (413, True)
    assert strict.folders() == strict.ids()


def test_full_storage_refuses_until_a_job_is_deleted(strict):
    first = strict.solve(SMALL, padded(900_000))["id"]
    assert strict.post(SMALL, padded(900_000)).status_code == 507
    strict.http.delete(f"/v1/jobs/{first}")
    assert strict.solve(SMALL, padded(900_000))["state"] == "done"


def test_the_limit_on_time_gives_the_best_so_far(strict):
    result = strict.solve(ENDLESS | {"time_limit": 1e9})["result"]
    assert (result["status"], result["time_limit"]) == ("time_limit", 0.5)
    assert result["x"]


def test_a_job_that_hangs_is_stopped_and_not_tried_again(strict):
    job = strict.solve(SMALL, {"model": ("hang.mps", POWER)})
    assert (job["state"], job["attempts"]) == ("failed", 1)
    assert "limit on time" in job["error"]
