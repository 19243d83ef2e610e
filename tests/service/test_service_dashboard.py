"""The dashboard in a real Chromium, which can reach nothing but 127.0.0.1."""

import http.server
import os
import shutil
import threading

import pytest
from playwright.sync_api import expect, sync_playwright
from serving import ITEM, KEY, PRICE_RANGE, QUOTES, SAMPLE, SHOP, in_thread, trade

from askprice.reporting.formats import money
from askprice.store import QuoteRequest, Store

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]
HTML_CATEGORY = '"><img src=x onerror=alert(1)>'
HTML_COLUMN = "<b>shade</b>"


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if found is None:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.path.realpath(found), args=OFFLINE)


@pytest.fixture
def page(browser, client):
    """A page that fails its test if it breaks the security policy or asks for anything from elsewhere."""
    complaints, addresses = [], []
    with browser.new_context(base_url=str(client.base_url)) as context:
        page = context.new_page()
        page.on("console", lambda message: complaints.append(message.text))
        page.on("request", lambda request: addresses.append(request.url))
        yield page
    assert complaints == []
    assert all(address.startswith((str(client.base_url), "data:")) for address in addresses)


@pytest.fixture(scope="module")
def busy(store):
    market = store.create("busy", SAMPLE, PRICE_RANGE, endings=[0.99], silence=2 * 86_400)
    trade(market, 300)
    market.quote(ITEM)
    return market


def drawn(page):
    return page.eval_on_selector_all("img", "all => all.filter(one => one.naturalWidth).map(one => one.alt)")


def test_the_page_shows_the_markets_trade(page, busy):
    page.goto("/?market=shop")
    page.get_by_role("link", name="busy").click()
    status = busy.status()
    expect(page.locator("#revenue b")).to_have_text(money(status.revenue))
    expect(page.locator("#sale-rate b")).to_have_text(f"{status.sold / 300:.1%}")
    expect(page.locator(".rules")).to_contain_text("endings: 0.99")
    expect(page.locator(".rules")).to_contain_text("silence: a refusal after 2 days")
    expect(page.locator("#effects")).to_contain_text("colour = red")
    expect(page.locator("#open-quotes tbody tr")).to_contain_text([money(busy.open_quotes()[0].price)])
    expect(page.get_by_role("alert")).to_have_count(0)
    page.wait_for_load_state()
    assert len(drawn(page)) == 4
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_trying_an_item_shows_its_price_and_leaves_the_ledger_alone(page, busy):
    before = busy.status()
    page.goto("/?market=busy")
    page.get_by_label("size").fill("9")
    page.get_by_label("colour").fill("blue")
    page.get_by_label("Your cost").fill("40")
    page.get_by_role("button", name="Price it").click()
    expect(page.locator("#price")).to_have_text(
        money(busy.preview({"size": 9, "colour": "blue"}, cost=40).price)
    )
    page.wait_for_load_state()
    assert "The item's demand curve" in drawn(page)
    page.get_by_label("size").fill("large")
    page.get_by_role("button", name="Price it").click()
    expect(page.get_by_role("alert")).to_contain_text("size")
    expect(page.get_by_label("size")).to_have_value("large")
    assert busy.status() == before


def test_names_that_hold_html_show_as_text(page, store):
    items = [{HTML_COLUMN: (HTML_CATEGORY, "plain")[row % 2]} for row in range(40)]
    market = store.create("odd", items, PRICE_RANGE)
    market.record_many((quote.id, bool(row % 2)) for row, quote in enumerate(market.quote_many(items)))
    market.quote(items[0])
    page.goto("/?market=odd")
    page.get_by_label(HTML_COLUMN).fill(HTML_CATEGORY)
    with page.expect_navigation():
        page.get_by_role("button", name="Price it").click()
    for section in ("#effects", "#open-quotes", "#try"):
        expect(page.locator(section)).to_contain_text(HTML_CATEGORY)
        expect(page.locator(section)).to_contain_text(HTML_COLUMN)
    expect(page.get_by_label(HTML_COLUMN)).to_have_value(HTML_CATEGORY)
    expect(page.locator("[onerror], b:text-is('shade')")).to_have_count(0)


def test_a_range_that_is_too_low_is_pointed_out(page, store):
    trade(store.create("cheap", SAMPLE, (1, 4)), 300, batch=10)
    page.goto("/?market=cheap")
    expect(page.get_by_role("alert")).to_contain_text("The price range looks wrong")


def test_a_browser_opens_the_dashboard_with_the_key_as_its_password(browser, locked):
    for password, status in (("wrong", 401), (KEY, 200)):
        with browser.new_context(http_credentials={"username": "me", "password": password}) as context:
            page = context.new_page()
            assert page.goto(f"{locked.base_url}/?market=shop").status == status
            if status == 200:
                expect(page.locator("header")).to_have_css("display", "flex")


class BlankSite(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()


def test_a_page_of_another_origin_can_neither_quote_nor_read(browser, client):
    attempts = """async ([quotes, status]) => {
        const post = {method: "POST", body: '{"item": {}}', headers: {"Content-Type": "application/json"}};
        await fetch(quotes, {...post, mode: "no-cors"}).catch(() => {});
        return (await Promise.allSettled([fetch(quotes, post), fetch(status)])).map(one => one.status);
    }"""
    before = client.get(SHOP).json()["quotes"]
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), BlankSite) as site, browser.new_page() as page:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        site.shutdown()
        results = page.evaluate(attempts, [f"{client.base_url}{route}" for route in (QUOTES, SHOP)])
    assert results == ["rejected", "rejected"]
    assert client.get(SHOP).json()["quotes"] == before


def test_each_stage_of_a_markets_life_has_a_page(tmp_path):
    store = Store(tmp_path / "new.db")
    with in_thread(store) as client:
        first = client.get("/")
        assert "No markets yet" in first.text
        assert "default-src 'none'" in first.headers["Content-Security-Policy"]
        assert "unsafe" not in first.headers["Content-Security-Policy"]
        market = store.create("shop", SAMPLE, PRICE_RANGE, policy="ellipsoid", horizon=1_000)
        assert "No outcomes yet" in client.get("/").text
        market.record(market.quote(ITEM).id, sold=False)
        assert "Sale rate over time" in client.get("/").text
        missing = client.get("/", params={"market": "<i>"})
        assert (missing.status_code, "&lt;i&gt;" in missing.text) == (404, True)


@pytest.mark.parametrize("form", [{"cost": "nan"}, {"cost": "a lot"}, {"cost": "-1"}, {"item.size": "1e999"}])
def test_a_bad_entry_in_the_form_is_explained(client, form):
    shown = client.get("/", params={"market": "shop", **form})
    assert (shown.status_code, 'role="alert"' in shown.text, 'id="price"' in shown.text) == (200, True, False)


def test_a_shop_with_counts_shows_its_rate_per_view_and_its_interest(page, store):
    items = [{"size": size, "list": 10.0 * size} for size in range(1, 31)]
    market = store.create("by-the-day", items, list_price="list", max_change=0.2)
    market.record_many((quote.id, 3, 100) for quote in market.quote_many(items))
    market.catch_up()
    page.goto("/?market=by-the-day")
    expect(page.locator("#sale-rate")).to_have_text("3.0%sold, of 3,000 views")
    expect(page.locator("#interest")).to_contain_text(f"{market.status().interest:.1%}")
    expect(page.locator("#try")).to_contain_text("of its visitors are interested")


def test_the_verdict_comes_first_and_the_switch_works(page, store):
    listed = [{**item, "list": 100} for item in SAMPLE]
    market = store.create("trial", listed, list_price="list", holdout=0.5, experiment=HTML_CATEGORY)
    page.goto("/?market=trial")
    expect(page.locator("#uplift h2")).to_have_text("Too early to tell")
    quotes = market.quote_many(QuoteRequest(listed[0], 125, 125, subject=each) for each in range(100))
    market.record_many((quote.id, 4, 50) for quote in quotes)
    page.reload()
    expect(page.locator("#uplift h2")).to_have_text("askprice earns more than your list prices")
    expect(page.locator("#uplift .gain b")).to_have_text("+25.0%")
    assert page.locator("#uplift").bounding_box()["y"] < page.locator("#revenue").bounding_box()["y"]
    assert drawn(page)[0].startswith("The gain over the list prices")
    page.get_by_role("button", name="Switch to list prices").click()
    expect(page.locator("#uplift h2")).to_have_text("Paused")
    expect(page.locator("#suggested")).to_contain_text("askprice would ask")
    assert market.quote(listed[0], floor=125).price == 100
    page.get_by_role("button", name="Resume askprice").click()
    expect(page.get_by_role("button", name="Switch to list prices")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_item_with_a_stock_shows_its_plan(page, busy):
    page.goto("/?market=busy&item.size=4.5&item.colour=red")
    page.get_by_label("Units left").fill("3")
    page.get_by_role("button", name="Price it").click()
    expect(page.get_by_role("alert")).to_contain_text("needs one deadline")
    page.get_by_label("Views to come").fill("40")
    page.get_by_role("button", name="Price it").click()
    plan = busy.plan(ITEM, stock=3, views_left=40)
    expect(page.locator("#price")).to_have_text(money(plan.prices[0, 0]))
    expect(page.locator("#plan")).to_contain_text(money(plan.expected_revenue))
    page.wait_for_load_state()
    assert "The item's price as the deadline nears" in drawn(page)
