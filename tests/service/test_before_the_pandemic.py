"""A basis that has seen nothing since before the pandemic says so, and titles give the years used."""

import html

import pytest

from tests.files import cells_of
from tests.harness import QUOTE

CODE = "basis_predates_pandemic"


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def price(api, basis, day="2026-01-01"):
    return api.quote(**QUOTE | {"life": {"basis_id": basis["id"], "age": 70.5}, "valuation_date": day})


def projected(api, dataset_id, **settings):
    fit = api.create("fits", dataset_id=dataset_id, sex="male", **settings)
    return api.create("projections", fit_id=fit["id"], trials=10)


@pytest.fixture(scope="module")
def to_2022(api, synthetic):
    return api.create(
        "datasets", name="Own", rows=cells_of(synthetic, ages=range(55, 96), years=range(2000, 2023))
    )["id"]


@pytest.fixture(scope="module")
def to_2019(api, to_2022):
    return projected(api, to_2022)


def test_a_title_leaves_out_the_excluded_years(api, to_2019):
    assert to_2019["title"] == "Own, men, CBDX3, 2000-2019, random walk"
    sample = {"dataset_id": "sample-dataset", "sex": "male"}
    assert api.create("fits", **sample)["title"].endswith(", 1995-2019, 2023-2024")
    gaps = api.create("fits", **sample, exclude_years=[1995, 2000, 2005, 2010, 2024])
    assert gaps["title"].endswith(", 1996-2023 with gaps")


def test_a_studys_title_leaves_out_the_excluded_years(api, to_2022, to_2019):
    study = api.create("studies", dataset_id=to_2022, bases={"male": to_2019["id"]})
    assert study["title"].startswith("Own, 2000-2019, against")


@pytest.mark.parametrize(
    ("day", "warned"),
    [("2019-12-31", False), ("2020-12-31", True), ("2021-01-01", True), ("2026-01-01", True)],
)
def test_a_price_warns_unless_it_is_dated_before_the_pandemic(api, to_2019, day, warned):
    assert (CODE in codes(price(api, to_2019, day))) == warned


def test_the_warning_reaches_a_valuation_on_a_derived_basis(api, to_2019):
    parts = [{"basis_id": one, "weight": 0.5} for one in (to_2019["id"], "sample-projection")]
    blend = api.create("bases", method="blended", parts=parts)
    file = "policy_id,sex,age,annual_amount,frequency,timing\nA,male,70,1000,12,advance\n"
    request = {name: QUOTE[name] for name in ("valuation_date", "interest")}
    book = api.upload("portfolios", file=file)["id"]
    assert CODE in codes(api.create("valuations", **request, portfolio_id=book, bases={"male": blend["id"]}))


def test_both_remedies_end_the_warning(api, to_2022):
    assert CODE not in codes(price(api, projected(api, "sample-dataset")))
    found = codes(price(api, projected(api, to_2022, exclude_years=[])))
    assert CODE not in found and "shock_jump_off" in found


def test_a_report_leads_with_the_warning(api, to_2019):
    top = html.unescape(api.get(f"/v1/bases/{to_2019['id']}/report").text).partition('id="results"')[0]
    assert CODE in top and "No warning" not in top


def test_a_report_does_not_deny_the_warnings_of_its_inputs(api, synthetic):
    cells = cells_of(synthetic, ages=range(55, 96), years=range(1995, 2025))
    dataset = api.create("datasets", rows=[one for one in cells if one["year"] != 2004])
    projection = projected(api, dataset["id"], years={"min": 1995, "max": 2019})
    text = api.get(f"/v1/bases/{projection['id']}/report").text
    assert "missing_cells" not in codes(projection)
    assert "missing_cells" in text.partition('id="results"')[0] and "No warning" not in text
    # Twenty steps from 2019 reach back to 1999.
    assert "mean pace from 1999 to 2019" in text
