"""Annuity factors on published tables, from the files as they were downloaded and with no arithmetic here."""

from functools import cache

import pytest

from tests.conftest import reference

PRI_2012, *PUB_2010, IRS, AM92 = reference("published_values")["sets"]
MONTHLY = {"name": "pension", "amount": 1, "frequency": 12, "timing": "advance", "woolhouse": True}


def cases(*sets):
    return pytest.mark.parametrize(
        ("source", "case"),
        [(one, case) for one in sets for case in one["values"]],
        ids=lambda one: one.get("value", ""),
    )


def printed(value, decimals):
    """Half a unit of the last digit, plus 1e-5 relative."""
    return pytest.approx(value, rel=0, abs=0.5 * 10**-decimals + 1e-5 * value)


@pytest.fixture(scope="module")
def table(api, data):
    @cache
    def upload(file, scale=None, **fields):
        parts = {"improvement": data / "tables" / scale} if scale else {}
        return api.upload("tables", fields, file=data / "tables" / file, **parts)["id"]

    return upload


@pytest.fixture(scope="module")
def splice(api):
    @cache
    def create(before, age, after):
        parts = [{"basis_id": before, "until_age": age}, {"basis_id": after}]
        return api.create("bases", method="spliced", parts=parts)["id"]

    return create


def improved(table, source, sex, status):
    files = source["tables"][sex]
    return table(files[status], files["scale"], base_year=source["base_year"])


def market(source):
    return {"valuation_date": f"{source['year']}-01-01", "interest": {"rate": source["rate"]}}


@cases(PRI_2012)
def test_pri_2012_deferred_to_62(api, table, splice, source, case):
    employee, retiree = (improved(table, source, case["sex"], one) for one in ("employee", "retiree"))
    quote = api.quote(
        life={"basis_id": splice(employee, 62, retiree), "age": case["age"]},
        benefits=[MONTHLY | ({"start": {"age": 62}} if case["age"] < 62 else {})],
        **market(source),
    )
    assert (quote["net_value"], quote["warnings"]) == (printed(case["value"], 4), [])


@cases(*PUB_2010)
def test_pub_2010_while_either_lives(api, table, source, case):
    other, older_by = ("male", 3) if case["sex"] == "female" else ("female", -3)
    status = "survivor" if source["source"].endswith("approach 3") else "retiree"
    quote = api.quote(
        life={"basis_id": improved(table, source, case["sex"], "retiree"), "age": case["age"]},
        second_life={"basis_id": improved(table, source, other, status), "age": case["age"] + older_by},
        benefits=[MONTHLY | {"when": "either_alive"}],
        **market(source),
    )
    assert quote["net_value"] == printed(case["value"], 4)


@cases(IRS)
def test_the_examples_of_the_funding_regulation(api, table, splice, source, case):
    basis, pension = table("irs_430_2009.csv", table="Male HA"), MONTHLY | {"amount": case["annual_amount"]}
    if start := case.get("start_age"):
        basis = splice(table("irs_430_2009.csv", table="Male EE"), start, basis)
        pension |= {"start": {"age": start}}
    quote = api.quote(
        life={"basis_id": basis, "age": case["age"]},
        benefits=[pension],
        interest={"segment_rates": source["segment_rates"]},
    )
    assert quote["net_value"] == printed(case["value"], 2)


@cases(AM92)
def test_am92_at_four_percent(api, table, source, case):
    life = {"basis_id": table(source["tables"], sheet="AM92"), "age": case["age"]}
    quote = api.quote(
        life=life | {"select_duration": case.get("select_duration", 2)},
        interest={"rate": 0.04},
        frequency=1,
        timing="advance",
    )
    assert quote["net_value"] == printed(case["value"], 3)
