"""A mistake shows in the response to the request that made it."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from serving import ITEM, PRICE_RANGE, QUOTES, SAMPLE, SHOP

pytestmark = pytest.mark.filterwarnings("ignore::askprice.AskpriceWarning")

MISSPELT = {"sise": 4.5, "colour": "red"}
WARNING = "the field 'sise' was not in the sample, so it is ignored; did you mean 'size'?"


def requests_with(item):
    """The end of each route that reads items, a body, and the path of the item's fields in it."""
    return [
        ("quotes", {"item": item}, "item."),
        ("quotes/batch", {"quotes": [{"item": ITEM}, {"item": item}]}, "quotes[1].item."),
        ("demand", {"item": item}, "item."),
        ("explanation", {"item": item}, "item."),
        ("plan", {"item": item, "stock": 1, "views_left": 2}, "item."),
        ("history", {"rows": [item | {"paid": 40}], "value": "paid"}, ""),
    ]


def test_every_response_has_its_warnings_even_on_a_retry(client, market):
    for item in (MISSPELT, MISSPELT, ITEM):
        for end, body, _ in requests_with(item):
            retry = {"Idempotency-Key": str(item)}
            warnings = client.post(f"{market}/{end}", json=body, headers=retry).json()["warnings"]
            expected = f"quotes[1]: {WARNING}" if end == "quotes/batch" else WARNING
            assert warnings[:1] == ([] if item is ITEM else [expected]), end
    batch = client.post(f"{market}/quotes/batch", json=requests_with(MISSPELT)[1][1]).json()
    assert [quote["warnings"] for quote in batch["quotes"]] == [[], [WARNING]]


def test_a_misspelt_quotes_explanation_names_the_mistake(client):
    id = client.post(QUOTES, json={"item": MISSPELT}).json()["id"]
    assert client.get(f"{QUOTES}/{id}/explanation").json()["warnings"] == [WARNING]
    assert "did you mean" in client.get("/", params={"market": "shop", "quote": id}).text


def test_an_item_that_is_not_wrapped_is_told_where_it_goes(client):
    assert client.post(QUOTES, json=ITEM).json()["error"].endswith('go inside "item"')


def test_clients_that_share_a_commit_get_only_their_own_warnings(client):
    def told(number):
        item = ITEM | ({f"field{number}": 1} if number % 2 else {})
        return [each.split("'")[1] for each in client.post(QUOTES, json={"item": item}).json()["warnings"]]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(told, range(48))) == [[f"field{n}"] if n % 2 else [] for n in range(48)]


def test_a_strict_market_answers_422_and_writes_nothing(client):
    new = {"name": "strict", "items": SAMPLE, "price_range": PRICE_RANGE, "policy": "belief", "strict": True}
    assert client.post("/v1/markets", json=new).json()["warnings"] == []
    for end, body, path in requests_with(MISSPELT):
        refused = client.post(f"/v1/markets/strict/{end}", json=body)
        assert (refused.status_code, refused.json()["field"]) == (422, f"{path}sise")
        assert "did you mean 'size'" in refused.json()["error"]
    status = client.patch("/v1/markets/strict", json={"strict": False}).json()
    assert (status["quotes"], status["history"], status["settings"]["strict"]) == (0, 0, False)
    assert client.post("/v1/markets/strict/quotes", json={"item": MISSPELT}).json()["warnings"] == [WARNING]


def test_a_samples_warnings_and_errors_name_json_fields_and_no_flags(client):
    new = {"name": "priced", "items": [{"price": 5.5}, {"price": 9.5}], "policy": "belief"}
    error = client.post("/v1/markets", json=new).json()["error"]
    assert ("price_range" in error, "--" in error) == (True, False)
    for _ in range(2):
        [warning] = client.post("/v1/markets", json=new | {"price_range": PRICE_RANGE}).json()["warnings"]
        assert '"list_price": "price"' in warning
        assert warning.endswith('"kinds": {"price": "number"}')


def test_an_evaluation_tells_how_its_table_was_read(client):
    rows = [{"asked": 10 + n % 7, "won": n % 3 == 0, "size": n % 5 + 0.5} for n in range(200)]
    rows[0]["size"] = "ask"
    found = client.post("/v1/evaluations", json={"rows": rows, "price": "asked", "sold": "won"}).json()
    assert any("'size' is 'ask'" in warning for warning in found["warnings"])
    assert not any("--" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("route", "body", "nearest"),
    [
        (QUOTES, {"item": ITEM, "flor": 5}, "floor"),
        (f"{QUOTES}/batch", {"quotes": [{"item": ITEM, "viewsLeft": 5}]}, "views_left"),
        (f"{SHOP}/history", {"rowz": []}, "rows"),
    ],
)
def test_an_unknown_option_is_refused_with_the_nearest(client, route, body, nearest):
    assert client.post(route, json=body).json()["error"].endswith(f"did you mean {nearest!r}?")
