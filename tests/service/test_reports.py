"""Reports, as a reviewer reads them in Chromium."""

import base64
import hashlib
import html
import json
import re

import pytest

from tests.harness import ROOT, body

MARKUP = '"><img src=x onerror=alert(1)></title><b>{{7*7}}'
SCHEME = ROOT / "examples" / "scheme.xlsx"
BRITISH = ROOT / "examples" / "british"
A4_TEXT_WIDTH, PHONE_WIDTH = 657, 390
SECTIONS = ["Warnings", "Results", "Data", "Method", "Settings", "Charts", "Provenance"]
CUT_OFF = """[...document.querySelectorAll("td, th, dd, p, img, .table")]
    .filter(one => one.getBoundingClientRect().right > innerWidth || one.scrollWidth > one.clientWidth + 1)
    .map(one => one.innerText)"""
# Settings and Provenance give stored requests, and a warning's remedy names the field to change.
PROSE = "#answer, #results, #data, #method, #charts"


def charts_shown(page):
    """The SVG that each image shows at this width, and its pixels for each of the SVG's points."""
    for address, width in page.evaluate("[...document.images].map(one => [one.currentSrc, one.width])"):
        svg = base64.b64decode(address.partition(",")[2]).decode()
        yield svg, width / float(re.search(r'viewBox="0 0 ([\d.]+)', svg)[1])


def check_on_a_phone(page):
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": PHONE_WIDTH, "height": 800})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE_WIDTH
    assert page.evaluate(CUT_OFF) == []
    for svg, scale in charts_shown(page):
        assert scale * min(map(float, re.findall(r"font(?:-size)?: (?:\d+ )?([\d.]+)px", svg))) >= 9


def check_words(page):
    prose = " ".join(page.locator(PROSE).all_inner_texts())
    drawn = " ".join(words for svg, _ in charts_shown(page) for words in re.findall(r">([^<>]+)</text>", svg))
    widths = re.findall(r"([\d.]+)% (?:interval|of trials|of [\d,]+ simulated)", f"{prose} {drawn}")
    assert len(set(widths)) <= 1
    # The labels of a file's own columns stand beside what they were read as.
    for label in page.locator("table:has(caption:text('was read')) td:last-child").all_inner_texts():
        prose = prose.replace(f"\t{label}\n", " ")
    assert re.findall(r"\b[a-z]+(?:_[a-z]+)+\b", f"{prose} {drawn}") == []


@pytest.fixture
def read(page, server, tmp_path):
    """Opens a report, checks what holds for all of them, and gives its text."""
    requested, troubles = [], []
    page.on("request", lambda request: requested.append(request.url))
    page.on("requestfailed", lambda request: troubles.append(request.url))
    page.on("console", lambda message: troubles.append(message.text))

    def open_report(path, charts):
        page.goto("about:blank")
        page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 900})
        page.emulate_media(media="print")
        requested.clear()
        response = page.goto(address := f"{server.address}/v1/{path}/report")
        assert response.status == 200, response.text()
        (saved := tmp_path / f"{path.replace('/', '-')}.html").write_text(response.text())
        policy = response.headers["content-security-policy"]
        assert policy.startswith("default-src 'none';") and "script" not in policy
        assert [url for url in requested if not url.startswith("data:")] == [address] and troubles == []
        assert page.locator("h2").all_inner_texts() == SECTIONS
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * charts
        assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT_WIDTH
        assert page.locator("b, script").count() == 0
        text = page.locator("body").inner_text()
        assert not re.search(r"\b(None(?! of)|nan|False)\b", text)
        check_words(page)
        page.goto(saved.as_uri())
        check_on_a_phone(page)
        return text

    return open_report


def test_a_schemes_report_gives_its_value_its_terms_and_its_file(api, read):
    assumed = {"frequency": 12, "timing": "advance", "proportion_married": 0.8, "spouse_age_gap": 3}
    scheme = api.upload("portfolios", assumed, file=SCHEME)
    fit = api.create("fits", dataset_id="sample-dataset", sex="female")
    women = api.create(
        "projections", fit_id=fit["id"], trend={"method": "long_term", "rate": 0.0125}, trials=100
    )
    valuation = api.create(
        "valuations",
        portfolio_id=scheme["id"],
        bases={"male": "sample-long-term", "female": women["id"]},
        valuation_date="2026-01-01",
        interest={"rate": 0.045},
        indices={"rpi": {"rate": 0.032, "volatility": 0.015}, "CPI": {"rate": 0.026}},
        group_by=["Section", "Status"],
        include=["lifetime_sd"],
        scenarios=[{"name": "Interest at 4%", "interest_shift": -0.005}],
    )
    text = read(f"valuations/{valuation['id']}", charts=2)
    lead = text.partition("\nResults\n")[0]
    assert (
        f"valued at {valuation['result']['net_value']:,.0f} on 1 January 2026, discounted at 4.5% a year"
        in lead
    )
    assert valuation["warnings"] and all(warning["message"] in lead for warning in valuation["warnings"])
    for words in (
        f"Paid monthly in advance\t{scheme['policies']}\t",
        "A chance of 80% that there is a second life",
        "RPI is taken at 3.2% a year. Floors and caps allow for a yearly volatility of 1.5%",
        "CPI is taken at 2.6% a year. Floors and caps act on that path",
        "long-term rate of 2% a year",
        "long-term rate of 1.25% a year",
        hashlib.sha256(SCHEME.read_bytes()).hexdigest(),
        fit["id"],
    ):
        assert words in text
    assert "random walk" not in text


def test_a_report_by_rules_with_a_risk_margin_fits_a_phone(api, read):
    rules, request = (json.loads((BRITISH / f"{name}.json").read_text()) for name in ("rules", "valuation"))
    rules_id = body(api.post("/v1/rules", json=rules), 201)["id"]
    book = api.upload("portfolios", {"rules_id": rules_id}, file=BRITISH / "members.csv")["id"]
    request |= {"portfolio_id": book, "bases": dict.fromkeys(("male", "female"), "sample-projection")}
    valuation = api.create("valuations", **request, cost_of_capital={"rate": 0.04})
    text = read(f"valuations/{valuation['id']}", charts=3)
    assert f"The risk margin is {valuation['result']['capital']['risk_margin']:,.0f}," in text


def test_markup_stays_text_and_a_table_has_no_simulated_futures(api, read):
    rows = [{"age": 98, "q": 0.5}, {"age": 99, "q": 0.5}, {"age": 100, "q": 1}]
    table = api.create("tables", name=MARKUP, rows=rows)
    # Half die in each of two years and the rest in the third, each at mid-year: 0.25 + 0.375 + 0.625.
    text = read(f"tables/{table['id']}", charts=2)
    assert text.count(MARKUP) >= 3 and "98\t0.50000\t1.25\n" in text and "no future improvement" in text
    cell = '"' + MARKUP.replace('"', '""') + '"'
    file = f"policy_id,sex,age,annual_amount,{cell}\n{cell},male,98,1000,{cell}\n"
    book = api.upload("portfolios", {"frequency": 1, "timing": "advance"}, file=("<b>.csv", file))
    valuation = api.create(
        "valuations",
        portfolio_id=book["id"],
        bases={"male": table["id"]},
        interest={"spot_rates": [{"term": 1, "rate": 0}, {"term": 30, "rate": 0}]},
        group_by=[MARKUP],
        scenarios=[{"name": MARKUP, "mortality_multiplier": 0.9}],
    )
    text = read(f"valuations/{valuation['id']}", charts=1)
    assert "1 policy are valued at 1,750.00, discounted" in text and f"By {MARKUP}" in text
    assert f"{MARKUP}\t1,000.00\t1,750.00\t100.0%" in text and "simulated" not in text


def test_a_studys_report_leads_with_actual_over_expected(api, read):
    result = api.read("/v1/studies/sample-study")["result"]
    text = read("studies/sample-study", charts=3)
    assert f"is {result['ratio']:.1%}, with a 90% interval of {result['ratio_lower']:.1%}" in text


def test_a_projections_report_names_its_own_model_trend_and_tail(api, read):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", model="lee_carter", link="logit")
    settings = {"tail": {"method": "gompertz"}, "drift_years": 12, "uncertainty": "process", "trials": 100}
    projection = api.create("projections", fit_id=fit["id"], **settings)
    text = read(f"bases/{projection['id']}", charts=6)
    year = int(re.search(r"aged 65 on 1 January (\d+)", text)[1])
    expected = api.read(projection["links"]["cohort"], age=65, year=year)["life_expectancy"]
    assert f"live {expected:.1f} more years" in text
    for words in ("Lee-Carter describes the logit", "from 2012 to 2024", "Gompertz's law", "taken as known"):
        assert words in text
    assert "year of birth" not in text and "long-term rate" not in text


def test_a_derived_basis_is_described_down_to_its_parts(api, read):
    own = api.create("bases", method="experience", study_id="sample-study")
    ratios = [{"age": 90, "ratio": 0.9}, {"age": 60, "ratio": 0.6}]
    adjusted = api.create("bases", method="adjusted", basis_id="sample-basis", hazard_ratios=ratios)
    parts = [{"basis_id": own["id"], "weight": 0.3}, {"basis_id": adjusted["id"], "weight": 0.7}]
    text = read(f"bases/{api.create('bases', method='blended', parts=parts)['id']}", charts=4)
    for words in (
        "weighted mean: 30% of",
        "60% at age 60 and 90% at age 90",
        "rates of 2015",
        "study fitted by age",
    ):
        assert words in text
    assert text.count("Trend. ") == 1


def test_a_study_of_a_dataset_counts_cells(api):
    study = api.create("studies", dataset_id="sample-dataset", bases={"male": "sample-table"})
    text = html.unescape(api.get(study["links"]["report"]).text)
    assert ">Cells<" in text and "overlapping" not in text
