"""What the server turns down, and that it leaves no trace of it."""

from pathlib import Path

import httpx
import pytest

from aggcvar.cli import main
from tests.service.running import COSTS, MODEL, POWER, RETURNS, SMALL

TABLE = MODEL | {"scenario_file": ("costs.csv", COSTS)}
PORTFOLIO = {"returns": ("returns.csv", RETURNS)}


@pytest.fixture(autouse=True)
def _leaves_no_folder_without_a_job(server):
    yield
    assert server.folders() == server.ids()


def refusal(response, status=422):
    assert response.status_code == status, response.text
    return response.json()["error"]


@pytest.mark.parametrize(
    ("parts", "options", "command"),
    [
        (MODEL, SMALL | {"level": 95.0}, "solve power.mps --scenarios 2000 --level 95"),
        (MODEL, {"scenarios": 0.5}, "solve power.mps --scenarios 0.5"),
        (MODEL, SMALL | {"accuracy": 0.1}, "solve power.mps --scenarios 2000 --accuracy 0.1"),
        (MODEL, SMALL | {"frontier": 1}, "solve power.mps --scenarios 2000 --frontier 1"),
        (
            MODEL,
            SMALL | {"distribution": "nrml"},
            "solve power.mps --scenarios 9 --distribution nrml",
        ),
        ({"model": ("é.mps", POWER.replace(b"2640", b"2x40"))}, SMALL, "solve é.mps --scenarios 9"),
        (
            MODEL | {"scenario_file": ("t.csv", b"gas,hydro\n1,2\n3,\n")},
            {},
            "solve power.mps --scenario-file t.csv",
        ),
        (PORTFOLIO, {"benchmark": "gld"}, "portfolio returns.csv --benchmark gld"),
    ],
)
def test_bad_input_gets_the_command_lines_message(server, capsys, parts, options, command):
    for name, content in parts.values():
        Path(name).write_bytes(content)
    assert main(command.split()) == 2
    assert f"Error: {refusal(server.post(options, parts))}\n" == capsys.readouterr().err


@pytest.mark.parametrize(
    ("parts", "options", "cause"),
    [
        (MODEL, "{", "not valid JSON"),
        (MODEL, "[]", "must be a JSON object"),
        (MODEL, '{"gap": NaN}', "NaN is not a finite number"),
        (MODEL, '{"gap": 1' + "0" * 400 + "}", "is not a finite number"),
        (MODEL, '{"seed": 1, "seed": 2}', "'seed' is given more than once"),
        (PORTFOLIO, '{"bounds": ' + "[" * 500 + "]" * 500 + "}", "nest too deeply"),
        (MODEL, {}, "Say which scenarios"),
        (MODEL, SMALL | {"levle": 0.9}, "Did you mean 'level'?"),
        (MODEL, SMALL | {"relax": "no"}, "relax must be true or false"),
        (MODEL, SMALL | {"limits": [3]}, "Limit 1: it must be an object"),
        (MODEL, SMALL | {"limits": [{"level": 0.9}]}, "Limit 1: A limit needs one of"),
        (MODEL, {"limits": [{"at_most": 1, "scenarios": 9}], "tail": 0.1}, "Put it in the limit"),
        (TABLE, SMALL, "not both"),
        (MODEL | PORTFOLIO, {}, "takes one file"),
        ({"files": ("a.csv", COSTS)}, SMALL, "needs a file"),
        ({"modle": ("power.mps", POWER)}, SMALL, "Did you mean 'model'?"),
        ({"model": (None, "power.mps")}, SMALL, "must be a file"),
        ([*MODEL.items(), ("model", ("b.mps", POWER))], SMALL, "given twice"),
        (MODEL | {"files": ("power.mps", POWER)}, SMALL, "Two files are named"),
        *(
            ({"model": (name, POWER)}, SMALL, "file's name")
            for name in ("-", "..", "a/", "a" * 300)
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_malformed_request_is_explained(server, parts, options, cause):
    assert cause in refusal(server.post(options, parts))


def test_a_body_must_be_multipart_and_whole(server):
    assert "multipart" in refusal(server.http.post("/v1/jobs", json=SMALL))
    whole = server.http.build_request("POST", "/v1/jobs", files=MODEL)
    headers = {"Content-Type": whole.headers["content-type"]}
    damaged = whole.read().replace(b"Content-Disposition", b"Content\0")
    for body, cause in ((whole.read()[:-50], "cut short"), (damaged, "damaged")):
        assert cause in refusal(server.http.post("/v1/jobs", content=body, headers=headers))


@pytest.mark.parametrize("name", ["scheduler", "executor", "callback", "model", "output"])
@pytest.mark.parametrize("parts", [TABLE, PORTFOLIO], ids=["solve", "portfolio"])
def test_a_request_cannot_set_what_is_the_servers(server, parts, name):
    assert f"no option '{name}'" in refusal(server.post({name: ""}, parts))


def test_no_request_can_name_a_file_of_the_server(server, tmp_path):
    """Each file is valid, so a server that opened it would take the job."""
    table, law = str(tmp_path / "costs.csv"), str(tmp_path / "law.toml")
    Path(table).write_bytes(COSTS)
    Path(law).write_text('format = 1\nkind = "independent"\ndefault = "normal"\n')
    neighbour = f"../../{server.solve({}, TABLE)['id']}/inputs/costs.csv"

    def resampling(path):
        return "r.toml", f'format = 1\nkind = "resample"\ntable = "{path}"\n'

    def limited(**keywords):
        return SMALL | {"limits": [{"at_most": 1e9, **keywords}]}

    assert "whole number" in refusal(server.post({"scenarios": table}))
    assert "must be a list" in refusal(server.post({"probabilities": table}, TABLE))
    for options, parts in [
        (SMALL | {"distribution": law}, MODEL),
        (limited(scenarios=table), MODEL),
        (limited(scenarios=neighbour), MODEL),
        (limited(scenarios="-"), MODEL),
        (limited(scenarios=9, distribution=law), MODEL),
        (SMALL, MODEL | {"scenario_file": resampling(table)}),
        (SMALL, MODEL | {"scenario_file": resampling(neighbour)}),
        (limited(scenarios=9, distribution="r.toml"), MODEL | {"files": resampling(table)}),
    ]:
        assert "no upload has that name" in refusal(server.post(options, parts))

    # Too large to be read on arrival, so it is for the job itself to refuse.
    parts = MODEL | {"scenario_file": resampling(table), "files": ("padding", bytes(10**7))}
    job = server.solve(SMALL, parts)
    assert (job["state"], "no upload has that name" in job["error"]) == ("failed", True)


@pytest.mark.parametrize(
    "name", ["probabilities", "expected_returns", "bounds", "benchmark", "benchmark_weights"]
)
def test_no_option_of_a_portfolio_is_a_path(server, tmp_path, name):
    path = tmp_path / "values.csv"
    absent = refusal(server.post({name: str(path)}, PORTFOLIO))
    path.write_text("bonds,gold,shares\n0.2,0.3,0.5\n")
    assert refusal(server.post({name: str(path)}, PORTFOLIO)) == absent


def test_an_uploads_folder_is_ignored(server, tmp_path):
    job = server.solve(SMALL, {"model": (str(tmp_path / "plan.mps"), POWER)})
    assert (job["file"], job["result"]["model"]) == ("plan.mps", "plan.mps")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "localhost.rebound.example", "Sec-Fetch-Site": "same-origin"},
    ],
)
def test_another_site_can_neither_submit_nor_read(server, headers):
    refusal(server.post(**headers), 403)
    refusal(server.http.get("/v1/jobs", headers=headers), 403)


def test_the_servers_own_names_are_let_in(server):
    for host in (f"localhost:{server.port}", f"[::1]:{server.port}", "127.0.0.1"):
        headers = {"Host": host, "Origin": f"http://{host}"}
        assert server.http.get("/v1/jobs", headers=headers).status_code == httpx.codes.OK
