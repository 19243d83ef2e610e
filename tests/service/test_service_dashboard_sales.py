"""Selling from the dashboard, and the reasons that it and the routes give."""

import base64
import html
import re

import pytest
from playwright.sync_api import expect
from serving import ITEM, PRICE_RANGE, SAMPLE, trade
from test_service_dashboard import browser, page  # noqa: F401

LONG = "300.0HP 3.7L V6 Cylinder Engine Flex Fuel Capability"


@pytest.fixture
def shop(store, request):
    return store.create(
        request.node.name[:40].replace("_", "-"), SAMPLE, PRICE_RANGE, currency="€", policy="belief"
    )


def test_a_whole_sale_is_made_on_the_page(page, shop):  # noqa: F811
    page.goto(f"/?market={shop.name}&item.size=7&item.colour=red")
    price = page.locator("#price").inner_text()
    expect(page.locator("#try .reasons")).to_contain_text("a typical item")
    page.get_by_role("button", name="Quote it").click()
    expect(page.locator("#quoted")).to_have_text(price)
    sale = page.locator("#sale")
    sale.get_by_label("Real price").fill("cheap")
    sale.get_by_label("Real price").press("Enter")
    sale.get_by_role("button", name="Sold", exact=True).click()
    expect(sale.get_by_role("alert")).to_contain_text("plain number")
    expect(sale.get_by_label("Real price")).to_have_value("cheap")
    sale.get_by_label("Real price").fill("45.5")
    sale.get_by_role("button", name="Sold", exact=True).click()
    expect(page.locator("#state")).to_have_text("sold for €45.50")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator("#revenue b")).to_have_text("€45.50")
    sale.get_by_text("Correct a mistake").click()
    sale.get_by_role("button", name="Not sold").click()
    expect(page.locator("#revenue b")).to_have_text("€0")

    quote = shop.quote(ITEM)
    page.reload()
    page.locator("#open-quotes").get_by_role("button", name="Sold", exact=True).click()
    expect(page.locator("#state")).to_contain_text("sold for")
    status = shop.status()
    assert (status.quotes, status.outcomes, status.revenue) == (2, 2, quote.price)


def test_the_item_that_is_quoted_is_the_one_in_the_form(page, shop):  # noqa: F811
    page.goto(f"/?market={shop.name}&item.size=7&item.colour=red")
    page.get_by_role("textbox", name="size").fill("8")
    page.get_by_role("button", name="Quote it").click()
    expect(page.locator("#state")).to_contain_text("waiting")
    assert [quote.item for quote in shop.open_quotes()] == [{"size": "8", "colour": "red"}]


@pytest.mark.parametrize(
    "cells", [("1,125", "0,5", "2,25"), ("1.000,5", "2,125"), (1.125, 0.5), ("1.125", "0.5")]
)
def test_the_examples_that_fill_the_form_are_read_back_as_they_were(store, cells):
    items = [{"grams": cell} for cell in cells]
    market = store.create(f"grams-{len(store.markets())}", items, PRICE_RANGE, policy="belief")
    market.record(market.quote(items[0]).id, sold=True)
    prices = [sorted(market.preview(item).price for item in each) for each in (items, market.examples())]
    assert prices[0] == prices[1] and len(set(prices[0])) == len(cells)


def test_a_typed_count_is_never_dropped(client, store):
    market = store.create("typed", SAMPLE, PRICE_RANGE)
    id, count = market.quote(ITEM).id, {"sales": 3, "views": 40, "price": "$1,200"}
    for form in ({"answer": "unsold", **count}, {"answer": "sold", "views": 40}):
        refused = client.post(f"/outcome?market=typed&id={id}", data=form, follow_redirects=True)
        assert 'role="alert"' in refused.text
        assert market.find(id).state == "open"
    client.post(f"/outcome?market=typed&id={id}", data={"answer": "sold", **count})
    assert (market.find(id).views, market.status().revenue) == (40, 3_600)


def test_no_value_or_name_is_clipped(page, store):  # noqa: F811
    name = "the_neighbourhood_group_as_it_was_cleansed"
    items = [{name: "Near North/University", "engine": LONG, "note": LONG * 9, "day": "2024-12-31"}] * 2
    store.create("long", [*items, {name: "x", "engine": "y", "note": "z", "day": "2024-01-01"}], PRICE_RANGE)
    page.goto("/?market=long")
    expect(page.get_by_role("textbox", name="engine")).to_have_value(LONG)
    clipped = """all => all.filter(one => one.scrollWidth > one.clientWidth
        || one.scrollHeight > one.clientHeight + 1).map(one => one.outerHTML)"""
    for width in (1200, 700, 360):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.eval_on_selector_all("input, textarea, label span", clipped) == []
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_form_that_is_sent_twice_counts_once_and_another_site_cannot_send_it(client, shop):
    def post(path, form, headers=None, **params):
        return client.post(path, params={"market": shop.name, **params}, data=form, headers=headers)

    form = {"key": "once", "item.size": "3"}
    first, second = post("/quote", form), post("/quote", form)
    (quote,) = shop.open_quotes()
    assert (first.status_code, first.headers["location"]) == (303, second.headers["location"])
    for path in ("/quote", "/outcome", "/correction"):
        foreign = post(path, {"answer": "sold"}, {"Origin": "http://elsewhere.example"}, id=quote.id)
        assert foreign.status_code == 403
    assert shop.open_quotes() == [quote]

    def alerts(response):
        shown = client.get(response.headers["location"].removeprefix("."))
        return html.unescape("".join(re.findall(r'role="alert">([^<]*)', shown.text)))

    assert [alerts(post("/outcome", {"answer": "sold"}, id=quote.id)) for _ in range(2)] == ["", ""]
    refused = post("/outcome", {"answer": "unsold"}, id=quote.id)
    assert "already recorded as sold" in alerts(refused)
    assert alerts(refused) == ""
    assert "size" in alerts(post("/quote", {"item.size": "large"}))
    assert "can't be read" in alerts(client.post(f"/quote?market={shop.name}", content=b"item.size=%ff"))
    assert post("/outcome", {"answer": "sold"}, id="q0").status_code == 404
    status = shop.status()
    assert (status.quotes, status.outcomes, status.revenue) == (1, 1, quote.price)


def test_a_count_and_a_withdrawal_are_recorded(client, store):
    market = store.create("counted", SAMPLE, PRICE_RANGE)
    seen, unseen = market.quote(ITEM), market.quote(ITEM)
    client.post(f"/outcome?market=counted&id={seen.id}", data={"answer": "count", "sales": 2, "views": 30})
    client.post(f"/outcome?market=counted&id={unseen.id}", data={"answer": "withdrawn"})
    assert (market.find(seen.id).sold, market.find(seen.id).views) == (2, 30)
    assert market.find(unseen.id).state == "withdrawn"


def test_the_page_is_never_stale_and_every_amount_has_its_currency(client, shop):
    def shown():
        text = client.get("/", params={"market": shop.name}).text
        charts = {
            alt: base64.b64decode(svg).decode() for svg, alt in re.findall(r'base64,(.*?)" alt="(.*?)"', text)
        }
        return charts["Revenue over time"], re.search(r'id="effects".*?</section>', text, re.DOTALL)[0], text

    trade(shop, 20)
    first = shown()
    assert shown()[:2] == first[:2]
    shop.record((quote := shop.quote(ITEM, floor=480)).id, sold=True)
    sold = shown()
    shop.correct(quote.id, sold=False)
    shop.catch_up()
    corrected = shown()
    for before, after in ((first, sold), (sold, corrected)):
        assert before[0] != after[0] and before[1] != after[1]
    shop.configure(currency="£", floor=7)
    revenue, _, text = shown()
    assert "£" in revenue and "€" not in revenue + text
    assert "£5 to £500" in text and "floor: <b>£7" in text
    assert re.search(r"value it between £[\d,.]+ and £", text)


def test_the_routes_give_the_librarys_reasons(client, shop):
    trade(shop, 20)
    route, quote = f"/v1/markets/{shop.name}", shop.quote(ITEM, cap=8)
    for response, expected in (
        (client.post(f"{route}/explanation", json={"item": ITEM, "cost": 9}), shop.explain(ITEM, cost=9)),
        (client.get(f"{route}/quotes/{quote.id}/explanation"), shop.explain(id=quote.id)),
    ):
        found = response.json()
        assert (found["price"], found["currency"], found["note"]) == (expected.price, "€", expected.note)
        assert found["reasons"] == list(map(vars, expected.reasons))
    assert client.get(f"{route}/effects").json()["main"] == list(map(vars, shop.explain().main))
    assert client.post(f"{route}/explanation", json={"item": {"size": "big"}}).json()["field"] == "item.size"
