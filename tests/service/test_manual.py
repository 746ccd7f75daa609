"""The manual's commands run as written, and its tables name what exists."""

import json
import re

import pytest
from python_calamine import CalamineWorkbook

from lifetail.settings import Settings
from tests.files import hmd_text
from tests.harness import ROOT, body
from tests.manual import rows_in, run_requests

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_readme_gives_a_price_a_report_and_a_chart(server, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    assert '"price":' in run_requests("README.md", server, tmp_path)
    assert "Synthetic pensioners" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "survival.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.acceptance
@pytest.mark.parametrize("with_files", [False, True])
def test_a_nation_leads_to_a_price_and_a_locked_basis(server, tmp_path, with_files):
    if with_files:
        (tmp_path / "Deaths_1x1.txt").write_text(hmd_text("deaths"))
        (tmp_path / "Exposures_1x1.txt").write_text(hmd_text("exposure"))
    shown = run_requests("docs/walk-through.md", server, tmp_path)
    assert (json.loads(shown.splitlines()[0])["id"] == "sample-dataset") != with_files
    assert float(re.search(r'"price":([\d.]+)', shown)[1]) == pytest.approx(100_000)
    assert "\nA2," in shown and shown.endswith("True\n")


@pytest.mark.acceptance
def test_the_oldest_ages_of_the_sample_level_off_improve_and_give_a_price(server, tmp_path):
    shown = run_requests("docs/study-the-oldest-ages.md", server, tmp_path)
    assert [0.5 < float(row["plateau"]) < 1.5 for row in rows_in(tmp_path / "plateaus.csv")] == [True] * 5
    lives = rows_in(tmp_path / "hazards.csv")[0]
    assert float(lives["plateau_lower"]) < 0.7 < float(lives["plateau_upper"])
    assert "National plateau (female, 2019)" in (tmp_path / "hazard.svg").read_text()
    assert [row["finding"] for row in rows_in(tmp_path / "aging.csv")] == ["deceleration"] * 2
    assert float(rows_in(tmp_path / "improvement.csv")[0]["slope"]) < 0
    assert json.loads(shown.splitlines()[-1])["price"] > 12_000


@pytest.mark.acceptance
def test_a_stored_quote_names_the_basis_that_its_label_has_left(server, tmp_path):
    *_, quote, label = map(json.loads, run_requests("docs/sign-off.md", server, tmp_path).splitlines())
    assert quote["request"]["life"]["basis_id"] == "sample-basis"
    assert [entry["target_id"] for entry in label["entries"]] == ["sample-basis", "sample-long-term"]


@pytest.mark.acceptance
@pytest.mark.parametrize(("example", "benefits"), [("british", 11), ("american", 6)])
def test_a_scheme_goes_from_its_file_and_rules_to_a_workbook(
    server, tmp_path, monkeypatch, example, benefits
):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.setenv("EXAMPLE", f"examples/{example}")
    portfolio, quote = map(json.loads, run_requests("docs/value-a-scheme.md", server, tmp_path).splitlines())
    valuation = json.loads((tmp_path / "result.json").read_text())
    assert portfolio["warnings"] == [] and sum(group["rows"] for group in portfolio["groups"]) == 200
    assert sum(one["net_value"] > 0 for one in valuation["result"]["benefits"]) == benefits
    members = (
        CalamineWorkbook.from_path(tmp_path / "valuation.xlsx").get_sheet_by_name("policies").to_python()
    )
    assert dict(zip(*members[:2], strict=True))["net_value"] == pytest.approx(quote["net_value"])


def test_the_small_example_of_rules_has_the_totals_that_its_page_states(api, tmp_path):
    members, rules = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/rules.md").read_text(), re.DOTALL)[:2]
    (file := tmp_path / "members.csv").write_text(members)
    rules_id = body(api.post("/v1/rules", json=json.loads(rules)), 201)["id"]
    groups = api.upload("portfolios", {"rules_id": rules_id}, file=file)["groups"]
    assert [group["totals"]["Pension"] for group in groups] == [12_000, 4_000, 2_500]


@pytest.mark.acceptance
def test_the_capital_figures_are_what_their_commands_give(server, tmp_path):
    lines = run_requests("docs/trends.md", server, tmp_path).splitlines()
    year, run_off = (json.loads(line)["result"] for line in lines)
    excess = [one["distribution"]["quantiles"][0]["value"] / one["net_value"] - 1 for one in (year, run_off)]
    excess.append(run_off["shocked_value"] / run_off["net_value"] - 1)
    assert " | ".join(f"{one:.1%}" for one in excess) in (ROOT / "docs/trends.md").read_text()


@pytest.mark.acceptance
def test_the_examples_of_benefits_value_each_one_and_spend_the_premium(server, tmp_path):
    quotes = list(map(json.loads, run_requests("docs/benefits.md", server, tmp_path).splitlines()))
    assert [sum(one["net_value"] > 0 for one in quote["benefits"]) for quote in quotes] == [3, 2, 1]
    assert quotes[1]["price"] == pytest.approx(100_000)


def test_every_setting_and_route_is_in_the_manual(api):
    operations, interface = ((ROOT / "docs" / name).read_text() for name in ("operations.md", "interface.md"))
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in operations] == []
    parts = {part for path in api.read("/openapi.json")["paths"] if "v1" in path for part in path.split("/")}
    assert [part for part in parts if part not in interface] == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    assert [page.name for page in PAGES if page.name != "README.md" and f"]({page.name})" not in index] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / (file or page.name)).read_text(), re.MULTILINE)
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings
        ]
