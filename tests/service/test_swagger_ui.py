"""Swagger UI in headless Chromium, which may reach nothing but the server."""

import json


def try_out(page, operation, file=None):
    block = page.locator(f"[id$='-{operation}']")
    block.locator(".opblock-summary-control").click()
    block.get_by_role("button", name="Try it out").click()
    if file:
        block.locator("tr[data-property-name='file'] input[type=file]").set_input_files(file)
    block.get_by_role("button", name="Execute").click()
    return json.loads(block.locator(".live-responses-table .highlight-code code").inner_text())


def test_swagger_ui_authorizes_uploads_a_file_and_gets_a_price(page, closed, tmp_path):
    requested, file = [], tmp_path / "synthetic.csv"
    file.write_text("sex,year,age,deaths,exposure\nmale,2020,80,5,100\nmale,2020,81,6,90\n")
    page.on("request", lambda request: requested.append(request.url))
    page.goto(f"{closed.address}/docs")
    page.locator(".auth-wrapper .authorize").click()
    page.locator(".auth-container input").fill(closed.keys["write"])
    page.locator(".auth-btn-wrapper .authorize").click()
    page.locator(".btn-done").click()
    dataset = try_out(page, "create_dataset", file)
    assert (dataset["total_deaths"], dataset["created_by"]["name"]) == ({"male": 11}, "actuary")
    assert try_out(page, "create_quote")["price"] > 100_000
    assert [url for url in requested if not url.startswith((closed.address, "data:", "blob:"))] == []
