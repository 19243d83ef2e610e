"""Schemathesis sends what the OpenAPI schema allows, and what it doesn't, to the test's own server."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)
from serving import ITEM

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")
@pytest.mark.parametrize("examples", [12, pytest.param(400, marks=pytest.mark.soak)])
@pytest.mark.parametrize("mode", schemathesis.GenerationMode)
def test_no_request_causes_a_server_error_or_an_undeclared_answer(client, market, mode, examples):
    schema = schemathesis.openapi.from_dict(client.get("/openapi.json").json())
    operations = [found.ok() for found in schema.get_all_operations()]
    if mode is schemathesis.GenerationMode.NEGATIVE:  # Any text is a valid path, so only a body can be wrong.
        operations = [operation for operation in operations if operation.body]
    assert len(operations) >= 8
    statuses = set()

    @settings(max_examples=examples, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(data=st.data())
    def probe(operation, data):
        # Made-up names would all stop at 404.
        real = {"market": market.rpartition("/")[2], "name": "no-key"}
        real["id"] = client.post(f"{market}/quotes", json={"item": ITEM}).json().get("id", "none")
        path = {parameter.name: real[parameter.name] for parameter in operation.path_parameters}
        case = data.draw(operation.as_strategy(generation_mode=mode, path_parameters=path))
        response = case.call_and_validate(base_url=str(client.base_url), checks=CHECKS, proxies={"http": ""})
        statuses.add(response.status_code)

    for operation in operations:
        probe(operation)
    assert 422 in statuses
    assert mode is schemathesis.GenerationMode.NEGATIVE or 200 in statuses
