"""Swagger UI in headless Chromium, which may reach nothing but the server."""

import json

from playwright.sync_api import expect

from tests.harness import body


def execute(page, operation, file=None, media_type=None):
    block = page.locator(f"[id$='-{operation}']")
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    if media_type:
        block.get_by_label("Request content type").select_option(media_type)
    if file:
        block.locator("tr[data-property-name='file'] input[type=file]").set_input_files(file)
    block.get_by_role("button", name="Execute").click()
    return block.locator(".live-responses-table")


def try_out(page, operation, **choices):
    return json.loads(execute(page, operation, **choices).locator(".highlight-code code").inner_text())


def authorize(page, key):
    page.locator(".auth-wrapper .authorize").click()
    page.locator(".auth-container input").fill(key)
    page.locator(".auth-btn-wrapper .authorize").click()
    page.locator(".btn-done").click()


def opened_by(page, link):
    with page.expect_popup() as popup:
        link.click()
    popup.value.wait_for_url("blob:**/*")
    return popup.value


def test_swagger_ui_authorizes_uploads_a_file_and_gets_a_price(page, closed, tmp_path):
    requested, file = [], tmp_path / "synthetic.csv"
    file.write_text("sex,year,age,deaths,exposure\nmale,2020,80,5,100\nmale,2020,81,6,90\n")
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"{closed.address}/docs")
    authorize(page, closed.keys["write"])
    dataset = try_out(page, "create_dataset", file=file)
    assert (dataset["total_deaths"], dataset["created_by"]["name"]) == ({"male": 11}, "actuary")
    assert try_out(page, "create_quote")["price"] > 100_000
    chart = execute(page, "get_fit_effects_chart").locator("img")
    assert chart.evaluate("async image => (await image.decode(), image.naturalWidth)") > 100
    report = opened_by(page, execute(page, "get_study_report").get_by_role("link", name="Open the report"))
    assert "Synthetic pensioners" in report.locator("body").inner_text()
    assert [url for url in requested if not url.startswith((closed.address, "data:", "blob:"))] == []


def test_the_pricing_routes_are_offered_and_an_uploads_json_example_runs(page, closed):
    page.goto(f"{closed.address}/docs")
    page.get_by_role("link", name="Routes for pricing").click()
    page.get_by_text("Lifetail pricing").wait_for()
    authorize(page, closed.keys["write"])
    assert page.locator(".opblock").count() <= 15
    assert try_out(page, "create_portfolio", media_type="application/json")["policies"] > 0


def test_the_start_page_shows_the_latest_work_as_text_and_only_to_a_key_that_may_read_it(page, closed):
    def give(key):
        page.get_by_label("API key").fill(key)
        page.get_by_role("button").click()

    name = "<b>Year end</b> & after"
    rows = [{"age": age, "q": min(1, 0.01 * 1.1 ** (age - 60))} for age in range(60, 111)]
    body(closed.writer.post("/v1/tables", json={"name": name, "rows": rows}), 201)
    page.goto(closed.address)
    page.get_by_text("Give a key to see").wait_for()
    give(closed.keys["quote"])
    page.get_by_text("may not read what is stored").wait_for()
    assert "Year end" not in page.content()
    give(closed.keys["read"])
    newest = page.locator("#bases li").first
    newest.wait_for()
    expect(newest.get_by_role("link").first).to_have_text(name)
    assert page.locator("#studies").get_by_role("link", name="Report").count() > 0
    assert name in opened_by(page, newest.get_by_role("link", name="Report")).locator("body").inner_text()
