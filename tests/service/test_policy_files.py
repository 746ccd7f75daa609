"""Policy files whose cells or columns could be lost on the way to a plausible value."""

from pathlib import Path

import pytest

from tests.harness import QUOTE, problem

CASES = Path(__file__).parents[1] / "cases"
POLICY = "policy_id,sex,age,annual_amount,frequency,timing,{}\nA,male,70,1200,12,advance,{}\n"


def messages(answer):
    return {warning["code"]: warning["message"] for warning in answer["warnings"]}


def stored(api, file, **fields):
    portfolio = api.upload("portfolios", fields, file=file)
    return portfolio, api.read(portfolio["links"]["policies"])["rows"]


def valuation(api, portfolio):
    return api.create(
        "valuations",
        portfolio_id=portfolio["id"],
        bases=dict.fromkeys(("male", "female"), "sample-projection"),
        **{name: QUOTE[name] for name in ("valuation_date", "interest")},
    )


@pytest.mark.parametrize(
    ("name", "rows", "remedy"),
    [
        ("xlsxwriter_formulas", [3, 4], "recalculate"),
        ("shared_formula_no_value", [3], "recalculate"),
        ("na_escalation", [3], "#N/A"),
        ("error_prefixed", [3], "#REF!"),
        ("error_attribute_order", [3], "#REF!"),
    ],
)
def test_a_cell_without_a_value_is_a_fault(api, name, rows, remedy):
    refusal = problem(api.submit("portfolios", file=CASES / f"{name}.xlsx"), "bad_policies")
    assert [fault["row"] for fault in refusal["faults"]] == rows
    assert remedy in refusal["detail"]


def test_a_merged_term_holds_for_each_policy(api):
    _, rows = stored(api, CASES / "merged_escalation.xlsx")
    assert [row["escalation"] for row in rows] == [0.03] * 3


def test_a_dependant_is_a_second_life(api):
    portfolio, (row,) = stored(api, CASES / "spouse_columns.csv")
    assert (row["second_sex"], row["second_age"], row["reversion"]) == ("female", 63, 0.5)
    assert not messages(portfolio)


def test_a_monthly_amount_is_made_yearly(api):
    portfolio, (row,) = stored(
        api, CASES / "monthly_amount_mapped.csv", columns="annual_amount=Monthly amount"
    )
    assert row["annual_amount"] == 12000
    assert portfolio["reading"][0]["columns"]["annual_amount"] == "Monthly amount (times 12)"


def test_a_schemes_terms_are_read(api):
    portfolio, rows = stored(api, CASES / "scheme_terms_left_out.csv")
    assert [(row["escalation"], row["first_life_dead"]) for row in rows] == [(0.03, False), (0.03, True)]
    said = messages(valuation(api, portfolio))
    assert rows[0]["start_age"] == 65 and "terms_left_out" not in said
    assert said["columns_left_out"].endswith(": Surname.")
    assert "Date of Death: 1." in said["deaths_read"]


def test_lifelibs_model_points(api, data):
    portfolio, rows = stored(api, data / "saved" / "lifelib_pension_annuity_model_points.csv")
    assert (portfolio["policies"], portfolio["total_annual_amount"]) == (10, 57757)
    assert (rows[0]["second_age"], rows[0]["second_sex"], rows[0]["reversion"]) == (62, "female", 0.5)
    assert (rows[2]["guarantee_years"], rows[4]["second_sex"]) == (10, None)
    assert rows[7]["mortality_multiplier"] == 1.35
    assert "escalation_type" in messages(portfolio)["terms_left_out"]


@pytest.mark.parametrize(
    ("labels", "cells", "terms"),
    [
        ("Joint Sex,Joint Age,Survivor %", "F,66,50", {"second_age": 66, "reversion": 0.5}),
        ("SurvivorGender,SurvivorDOB,survivor_fraction", "F,1955-03-04,0.6", {"reversion": 0.6}),
        ("Spouse Gender,Spouse DOB,Spouse's pension %", "F,18/09/1945,66", {"reversion": 0.66}),
        ("sex2,age2,reversion", "F,60,1", {"second_sex": "female", "second_age": 60}),
        ("Has dependant,dependant_sex,dependant_age,dependant_pct", "N,F,60,50", {"second_age": None}),
        ("COLA (%)", "2.5", {"escalation": 0.025}),
        ("Pension increase", "Fixed 3% pa", {"escalation": 0.03}),
        ("Increase", "Level", {"escalation": 0}),
        ("Deceased", "N", {"first_life_dead": False}),
    ],
)
def test_terms_are_read_under_trade_names(api, labels, cells, terms):
    portfolio, (row,) = stored(api, POLICY.format(labels, cells))
    assert {name: row[name] for name in terms} == terms
    assert not messages(portfolio)


@pytest.mark.parametrize(
    ("labels", "cells", "code"),
    [
        ("Pension Increase", "RPI + 1%", "terms_left_out"),
        ("Pension Increase", "3", "terms_left_out"),
        ("Pension Increase", "1", "terms_left_out"),
        ("dependant_sex,dependant_age", "F,60", "terms_left_out"),
        ("Date of death", "31/12/9999", "placeholder_dates"),
        ("Spouse date of death", "2020-01-01", "terms_left_out"),
        ("Normal Retirement Date", "2030-01-01", "terms_left_out"),
        ("In force", "N", "terms_left_out"),
        ("Monthly pension", "250", "terms_left_out"),
        ("#REF!", "5", "terms_left_out"),
        ("Monthly pension", "100", "columns_left_out"),
        ("Status,Date of death,Spouse name,Branch", "In payment,,Smith,4", "columns_left_out"),
        ("escalation", "?", "terms_unknown"),
        ("second_sex,second_age,reversion", "#N/A,#N/A,#N/A", "error_cells"),
    ],
)
def test_a_column_that_changes_the_value_has_its_own_warning(api, labels, cells, code):
    portfolio, (row,) = stored(api, POLICY.format(labels, cells))
    assert set(messages(portfolio)) == {code}
    assert not any(row.get(name) for name in ("escalation", "second_sex", "first_life_dead"))


@pytest.mark.parametrize(
    ("label", "named", "yearly", "codes"),
    [
        ("Weekly pension", False, 5200, set()),
        ("Four-weekly payment", False, 1300, set()),
        ("Pension per quarter", False, 400, set()),
        ("Half-yearly amount", False, 200, set()),
        ("Monatsrente", False, 1200, set()),
        ("Pension p.a.", False, 100, set()),
        ("Annual pension paid monthly", True, 100, set()),
        ("12 month total", True, 100, set()),
        ("Monthly amount at year end", True, 100, {"yearly_amount_assumed"}),
        ("Instalment", True, 100, {"yearly_amount_assumed"}),
    ],
)
def test_an_amount_is_read_in_the_period_of_its_label(api, label, named, yearly, codes):
    file = f"policy_id,sex,age,frequency,timing,{label}\nA,male,70,12,advance,100\n"
    portfolio = api.upload("portfolios", {"columns": f"annual_amount={label}"} if named else {}, file=file)
    assert (portfolio["total_annual_amount"], set(messages(portfolio))) == (yearly, codes)
