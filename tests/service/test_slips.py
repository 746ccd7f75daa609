"""Slips that would give a plausible price. Each is warned of where the price is, or refused."""

import pytest
import xlwt

from lifetail.bases.table_sense import base_year_cautions
from tests.files import cells_of, ods, xls
from tests.harness import QUOTE, command, problem

VALUATION = {name: QUOTE[name] for name in ("valuation_date", "interest")}
POLICY = "policy_id,sex,date_of_birth,annual_amount,frequency,timing{}\nA,male,1950-04-23,1,12,advance{}\n"


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]} - {"synthetic_data", "no_uncertainty"}


def valued(api, file, **changes):
    portfolio = api.upload("portfolios", file=file)
    request = VALUATION | {"portfolio_id": portfolio["id"], "bases": {"male": "sample-projection"}}
    return api.create("valuations", **request | changes)


def table_file(label):
    return f"age,{label}\n" + "".join(
        f"{age},{min(1, 0.02 * 1.1 ** (age - 70)):.5f}\n" for age in range(70, 113)
    )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, set()),
        ({"interest": {"rate": 0.4}}, {"unusual_rate"}),
        ({"interest": {"rate": -0.1}}, {"unusual_rate"}),
        ({"interest": {"spot_rates": [{"term": 1, "rate": 0.3}]}}, {"unusual_rate"}),
        ({"escalation": 0.4}, {"unusual_rate"}),
        ({"life": {"basis_id": "sample-projection", "date_of_birth": "1900-01-01"}}, {"doubtful_age"}),
    ],
)
def test_a_quote_doubts_what_is_possible_but_unlikely(api, changes, expected):
    assert codes(api.quote(**QUOTE | changes)) == expected


def test_a_stored_curves_warning_reaches_its_prices(api):
    curve = api.create("curves", rows=[{"term": 1, "rate": 0.45}])
    interest = {"interest": {"curve_id": curve["id"]}}
    answers = curve, api.quote(**QUOTE | interest), valued(api, POLICY.format("", ""), **interest)
    assert [codes(answer) for answer in answers] == [{"unusual_rate"}] * 3


@pytest.mark.parametrize(
    ("labels", "cells", "expected"),
    [
        (",guarantee_years,start_date", ",10,2020-05-01", set()),
        (",guarantee_years,start_date", ",0,", set()),
        (",guarantee_years,start_date", ",10,", {"start_date_assumed"}),
        (",term_years", ",10", {"start_date_assumed"}),
        (",status", ",suspended", {"terms_left_out"}),
    ],
)
def test_what_was_assumed_of_a_book_reaches_its_valuation(api, labels, cells, expected):
    assert codes(valued(api, POLICY.format(labels, cells))) == expected


BOOK = [["policy_id", "sex", "age", "annual_amount", "escalation"], ["A", "male", 70, 1]]
# xlwt saves a formula's result as empty text. A spreadsheet would save 1/0 as the error with code 7.
EMPTY_RESULT, DIVISION_BY_ZERO = b"\3\0\0\0\0\0\xff\xff", b"\2\0\7\0\0\0\xff\xff"


@pytest.mark.parametrize(
    "file",
    [
        xls(BOOK, lambda sheet: sheet.row(1).set_cell_error(4, "#REF!")),
        xls(BOOK, lambda sheet: sheet.write(1, 4, xlwt.Formula("1/0"))).replace(
            EMPTY_RESULT, DIVISION_BY_ZERO
        ),
        ods([BOOK[0], [*BOOK[1], "#REF!"]]),
    ],
    ids=["xls constant", "xls formula", "ods"],
)
def test_an_error_cell_that_would_read_as_blank_is_refused(api, file):
    assert problem(api.submit("portfolios", file=file), "bad_policies")["column"] == "escalation"


def test_a_workbook_without_errors_is_not_warned_of(api):
    for file in (xls(BOOK), ods(BOOK)):
        assert "error_cells" not in codes(api.upload("portfolios", file=file))


def test_a_basis_of_the_other_sex_is_warned_of(api):
    assert codes(
        valued(api, POLICY.format("", "").replace("male", "female"), bases={"female": "sample-projection"})
    ) == {"basis_of_other_sex"}
    for label, expected in (("qx females", {"basis_of_other_sex"}), ("qx males", set()), ("qx", set())):
        table = api.upload("tables", file=table_file(label))
        assert codes(valued(api, POLICY.format("", ""), bases={"male": table["id"]})) == expected


def test_a_scale_of_the_other_sex_is_warned_of_in_prices(api, data):
    for scale, expected in (("t3609.xml", {"scale_of_other_sex"}), ("t2583.xml", set())):
        files = {"file": data / "tables" / "t2585.xml", "improvement": data / "tables" / scale}
        life = {"basis_id": api.upload("tables", {"base_year": 2012}, **files)["id"], "age": 70}
        assert codes(api.quote(**QUOTE | {"life": life})) - {"table_closed"} == expected


@pytest.mark.parametrize(
    ("title", "year", "doubted"),
    [
        ("2012 IAM Period Table", 2015, True),
        ("2012 IAM Period Table", 2012, False),
        ("Life Tables 2005-07", 2006, False),
        ("Life Tables 2005-07", 2008, True),
        ("Table 1998-02", 2000, False),
        ("RP-2014, adjusted to 2006", 2006, False),
        ("Table 3125, AM92", 2015, False),
    ],
)
def test_a_base_year_is_doubted_only_outside_the_years_of_the_title(title, year, doubted):
    assert bool(list(base_year_cautions(title, year))) == doubted


@pytest.mark.parametrize(("checked", "doubted"), [({}, True), ({"checked": "base_year_differs"}, False)])
def test_a_base_year_against_the_title_is_warned_of_in_prices_until_checked(api, data, checked, doubted):
    file, scale = data / "tables" / "t2585.xml", data / "tables" / "t2583.xml"
    improved = api.upload("tables", {"base_year": 2015} | checked, file=file, improvement=scale)
    level = {"table_id": api.upload("tables", checked, file=file)["id"], "base_year": 2015}
    rebased = api.create("bases", method="rebased", projection_id="sample-projection", **level)
    for basis in (improved, rebased):
        quote = api.quote(**QUOTE | {"life": {"basis_id": basis["id"], "age": 70}})
        assert ("base_year_differs" in codes(quote)) == doubted


def test_a_policy_cannot_start_before_its_life(api):
    life = {"basis_id": "sample-projection", "date_of_birth": "1960-01-01"}
    problem(
        api.post("/v1/quotes", json=QUOTE | {"life": life, "start_date": "1930-01-01"}), "start_before_birth"
    )
    refusal = problem(
        api.submit("portfolios", file=POLICY.format(",start_date", ",1930-01-01")), "bad_policies"
    )
    assert (refusal["row"], refusal["column"]) == (2, "start_date")


def test_a_price_on_a_model_that_backtests_poorly_says_so(api):
    fit = api.create("fits", dataset_id="sample-dataset", sex="male", model="m8")
    life = {"basis_id": api.create("projections", fit_id=fit["id"], trials=20)["id"], "age": 70}
    assert "model_backtests_poorly" in codes(api.quote(**QUOTE | {"life": life}))


def priced(api, dataset_id, fit=None, projection=None, age=70, **changes):
    fit_id = api.create("fits", dataset_id=dataset_id, sex="male", **fit or {})["id"]
    life = {
        "basis_id": api.create("projections", fit_id=fit_id, trials=50, **projection or {})["id"],
        "age": age,
    }
    return api.quote(**QUOTE | {"life": life} | changes)


def spoiled(api, synthetic, factor, years, ages=range(55, 96)):
    rows = cells_of(synthetic, ages=range(55, 96), years=range(2000, 2020))
    for row in rows:
        row["deaths"] *= factor if row["year"] in years and row["age"] in ages else 1
    return api.create("datasets", sex="male", rows=rows)["id"]


@pytest.mark.parametrize(
    ("factor", "years", "expected", "words"),
    [
        (1, [], set(), ""),
        (0.85, [2019], {"shock_years", "shock_jump_off"}, "2019, far below the trend"),
        (0.5, [2019], {"shock_years", "shock_jump_off"}, "exclude_years to [2019]"),
        (0.5, [2016], {"shock_years"}, "exclude_years to [2016]"),
        (0.5, range(2010, 2020), {"level_break"}, "in 2010 and stays"),
        (
            0.1,
            range(2000, 2020),
            {"implausible_rates", "tail_astray"},
            "far below that of any known population",
        ),
    ],
)
def test_missing_deaths_are_warned_of_in_the_price(api, synthetic, factor, years, expected, words):
    quote = priced(api, spoiled(api, synthetic, factor, years))
    assert codes(quote) == expected | {"basis_predates_pandemic"}
    assert words in " ".join(warning["message"] for warning in quote["warnings"])


def test_impossible_rates_are_warned_of_only_where_they_are_fitted(api, synthetic):
    dataset_id = spoiled(api, synthetic, 10, [2005], [95])
    assert "implausible_rates" in codes(priced(api, dataset_id))
    assert codes(priced(api, dataset_id, {"ages": {"min": 55, "max": 94}})) == {"basis_predates_pandemic"}


@pytest.mark.parametrize(
    ("fit", "projection", "age", "expected"),
    [
        ({}, {"max_age": 96}, 70, {"lives_cut_short"}),
        ({}, {"max_age": 110}, 70, set()),
        ({}, {"max_age": 110}, 105, {"lives_cut_short"}),
        ({"years": {"min": 1995, "max": 2014}}, {}, 70, {"stale_basis", "basis_predates_pandemic"}),
        ({"years": {"min": 1995, "max": 2016}}, {}, 70, {"basis_predates_pandemic"}),
    ],
)
def test_a_basis_that_ends_too_soon_is_warned_of(api, fit, projection, age, expected):
    assert codes(priced(api, "sample-dataset", fit, projection, age, valuation_date="2026-01-01")) == expected


def test_a_model_that_misses_its_data_is_warned_of_in_the_price(api, hmd):
    assert "poor_fit" in codes(priced(api, hmd("SWE"), {"model": "cbd", "ages": {"min": 0, "max": 95}}))
    assert codes(priced(api, hmd("SWE"))) == set()


def test_an_open_group_at_85_gives_the_lives_and_the_price_of_its_single_ages(api, hmd):
    def cells(dataset_id, year=2019):
        return api.read(f"/v1/datasets/{dataset_id}/cells", sex="male", year=year)["rows"]

    groups = {f"{age}-{age + 4}": slice(age, age + 5) for age in range(40, 85, 5)} | {"85+": slice(85, None)}
    rows = [
        {"year": year, "age": label}
        | {name: sum(row[name] for row in single[ages]) for name in ("deaths", "exposure")}
        for year, single in ((year, cells(hmd("SWE"), year)) for year in range(1994, 2025))
        for label, ages in groups.items()
    ]
    grouped = api.create("datasets", sex="male", rows=rows)["id"]
    child = api.create("ungroupings", dataset_id=grouped)["result"]["dataset_id"]
    ours, theirs = ({row["age"]: row["exposure"] for row in cells(one)} for one in (child, hmd("SWE")))
    assert [ours[age] for age in (90, 95, 100)] == pytest.approx(
        [theirs[age] for age in (90, 95, 100)], rel=0.3
    )
    quote = priced(api, child)
    assert quote["price"] == pytest.approx(priced(api, hmd("SWE"))["price"], rel=0.02)
    assert codes(quote) == {"derived_data"}


def test_a_sensitivity_names_the_warnings_within_its_mean(api):
    request = {"dataset_id": "sample-dataset", "sex": "male", "settings": {"trials": 20}}
    request["contract"] = VALUATION | {"life": {"age": 70}, "frequency": 1, "timing": "arrears"}
    answer = api.create("sensitivities", **request, grid={"model": ["cbdx3", "m8"]})
    assert "model_backtests_poorly" in answer["warnings"][-1]["message"]


def test_rates_smoothed_over_almost_no_one_are_warned_of(api, hmd):
    request = {
        "dataset_id": hmd("ISL"),
        "sex": "male",
        "smoother": "pclm",
        "years": {"min": 2000, "max": 2019},
    }
    assert "implausible_rates" in codes(api.create("smoothings", **request))
    assert "implausible_rates" not in codes(api.create("smoothings", **request, ages={"min": 85, "max": 95}))


def test_a_plateau_from_young_ages_is_warned_of(api):
    request = {"dataset_id": "sample-dataset", "sex": "male", "years": [2019]}
    assert "ages_too_young" in codes(api.create("plateaus", **request, ages={"min": 50, "max": 75}))
    assert "ages_too_young" not in codes(api.create("plateaus", **request))


def test_a_backtest_against_the_pandemic_says_so(api, hmd):
    request = {"dataset_id": hmd("GBR_NP"), "sex": "male", "candidates": [{"trials": 20}]}
    assert "pandemic_years_compared" in codes(api.create("backtests", **request, origins=[2019]))
    assert "pandemic_years_compared" not in codes(api.create("backtests", **request, origins=[2018]))
    refusal = problem(api.post("/v1/backtests", json=request | {"origins": [2022]}), "years_outside_data")
    assert refusal["field"] == "origins" and "years to compare after it" in refusal["detail"]


@pytest.mark.parametrize(
    ("collection", "request_", "remedy"),
    [
        ("quotes", QUOTE | {"loading": 5}, "write 0.5 for 50%"),
        ("quotes", QUOTE | {"quantiles": [5, 95]}, "write 0.5 for 50%"),
        ("quotes", QUOTE | {"interest": 0.03}, '{"rate": 0.03}'),
        (
            "quotes",
            QUOTE | {"life": {"basis_id": "sample-projection", "age": 15}},
            "use a basis that covers it",
        ),
        ("fits", {"dataset_id": "sample-dataset", "years": [1990, 2019]}, '{"min": 1990, "max": 2019}'),
        ("projections", {"fit_id": "sample-fit", "tail": "kannisto"}, '{"method": "kannisto"}'),
        ("portfolios", {"rows": [{"policy_id": "A", "reversion": 50}]}, "write 0.5 for 50%"),
        ("labels", {"name": "Annuitants Men"}, "as in annuitants-men"),
    ],
)
def test_a_refusal_shows_what_to_write(api, collection, request_, remedy):
    assert remedy in api.post(f"/v1/{collection}", json=request_).json()["detail"]


def test_keys_are_not_listed_from_a_mistyped_folder(tmp_path):
    refused = command("keys", "list", "--data-dir", tmp_path / "typo")
    assert refused.returncode == 1 and "There is no database" in refused.stderr
