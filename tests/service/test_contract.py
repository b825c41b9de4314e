"""The server does what its OpenAPI document says, whatever schemathesis sends it."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode), ids=lambda mode: mode.value)
def test_every_answer_is_as_documented(server, mode):
    schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
    operations = [each.ok() for each in schema.get_all_operations()]
    assert len(operations) == 9
    for operation in operations:
        if mode.value == "positive" or operation.path == "/v1/jobs":  # any text is a valid id
            exercise(operation, mode)


def test_the_answers_about_a_real_job_are_as_documented(server):
    schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
    job = {"id": server.solve()["id"]}
    schema["/v1/jobs"]["GET"].Case().call_and_validate(checks=CHECKS)
    for method, route in (("GET", ""), ("GET", "/result"), ("POST", "/cancel"), ("DELETE", "")):
        case = schema["/v1/jobs/{id}" + route][method].Case(path_parameters=job)
        assert case.call_and_validate(checks=CHECKS).status_code < 300


def exercise(operation, mode):
    @settings(
        max_examples=12 if operation.path == "/v1/jobs" else 3,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(operation.as_strategy(generation_mode=mode))
    def send(case):
        case.call_and_validate(checks=CHECKS)

    send()
