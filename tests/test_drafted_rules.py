"""Drafted rules give a flat file the value that it has without them, or warn."""

import csv
import io
import re
from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from lifetail.analyses.valuation.member_quote import OneMember, member_quote
from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.errors import Invalid
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.portfolio_schema import PortfolioFields
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.resources.ruled_columns import RuledColumns
from lifetail.resources.rules import RULE_SETS, StoredRules, rules_in
from lifetail.resources.rules_draft import draft_from_file
from lifetail.resources.rules_schema import RulesDocument
from lifetail.settings import Settings
from lifetail.store.records import unpack
from tests.books import VALUATION_DATE, scheme_policies
from tests.harness import ROOT
from tests.recorded.contracts import INFLATION, INTEREST, policies

SETTINGS = Settings()
BASES = {
    sex: TableBasis(
        AgeGrid(0, np.minimum(level * 1.1 ** np.arange(-60, 66), 1)[:, None]), None, None, None, []
    )
    for sex, level in (("male", 0.008), ("female", 0.005))
}
MARKET = {"valuation_date": VALUATION_DATE, "interest": INTEREST, "expense_inflation": 0.02, **INFLATION}
MEMBERS = (ROOT / "tests" / "reference" / "scheme" / "members.csv").read_bytes()


def as_file(rows, separator=","):
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(name for row in rows for name in row)), delimiter=separator
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def upload(content, fields=None, **inputs):
    return PORTFOLIOS.read(PortfolioFields(**fields or {}), {"file": ("file", content)}, SETTINGS, **inputs)


def draft(content, **fields):
    return draft_from_file(PortfolioFields(**fields), {"file": ("file", content)}, SETTINGS)


def stored(document):
    array = unpack(RULE_SETS.from_json(RulesDocument.model_validate(document), SETTINGS).npz)["document"]
    return StoredRules(rules_in(array), array)


def prices(book):
    context = SimpleNamespace(open=lambda *_: book)
    for one in book.column("policy_id", slice(None)):
        request = member_quote(SimpleNamespace(id=""), OneMember(member_id=one), context)
        yield quote(QuoteRequest.model_validate(request | MARKET), lambda key, *_, field: BASES[key])["price"]


def compared(content, **fields):
    """The draft, and each policy's price by it and without it."""
    document = draft(content, **fields)
    assert not said(document, "draft_not_ready") + said(document, "benefits_not_drafted")
    rules = stored(document | {"open": [], "unused": document["open"]})
    ruled = RuledColumns(unpack(upload(content, rules=rules).npz))
    flat = PolicyColumns(unpack(upload(content, fields).npz))
    return document, np.array(list(prices(ruled))), np.array(list(prices(flat)))


def said(document, code):
    return [one["message"] for one in document["draft_warnings"] if one["code"] == code]


def random_rows(seed, members=120):
    rows = policies(members, seed, VALUATION_DATE, list(BASES))
    return [{name: one for name, one in row.items() if name != "member_id"} for row in rows]


def may_differ(row):
    dated, aged, indexed = (
        "start_date" in row,
        "start_age" in row,
        row.keys() & {"index_linked", "inflation_index"},
    )
    rising = indexed or row.get("escalation")
    return (
        (indexed and (dated or aged))
        or (row.get("revaluation") and (dated or (aged and rising)))
        or (dated and ("deferment_years" in row or (aged and "age" in row)))
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_policies_with_every_term_keep_their_prices_unless_the_draft_warns(seed):
    rows = random_rows(seed)
    document, ruled, flat = compared(as_file(rows))
    exact = np.array([not may_differ(row) for row in rows])
    assert exact.mean() > 0.5 and said(document, "draft_differs")
    np.testing.assert_allclose(ruled[exact], flat[exact], rtol=1e-10)
    assert not said(draft(as_file([row for row in rows if not may_differ(row)])), "draft_differs")


def test_an_index_read_on_calendar_anniversaries_moves_a_price_by_no_more_than_the_draft_says():
    terms = ("revaluation", "deferment_years")
    rows = [{k: x for k, x in row.items() if k not in terms} for row in scheme_policies(150, 4, (1, 4, 12))]
    document, ruled, flat = compared(as_file(rows))
    (warning,) = said(document, "draft_differs")
    np.testing.assert_allclose(ruled, flat, rtol=float(re.search(r"([\d.]+)%", warning)[1]) / 100)


def test_units_and_words_are_drafted_as_they_are_read():
    rows = [
        {
            "Policy No": f"A{n}",
            "Status": ["Pensioner", "Deferred", "Widow", "Pensioner", "Deceased"][n % 5],
            "Gender": "MF"[n % 2],
            "Age": f"{52 + n},5",
            "Monthly pension": f"{100 + n},25",
            "NRA": 65,
            "Frequency": ["Monthly", "Quarterly", "12"][n % 3],
            "Increase (%)": ["3", "Nil", "2,5", "3% fixed"][n % 4],
            "Guarantee months": ["", 60][n % 2],
            "Spouse %": [50, "", "66,7"][n % 3],
            "Branch": "North",
        }
        for n in range(30)
    ]
    document, ruled, flat = compared(
        as_file(rows, ";"), proportion_married=0.8, spouse_age_gap=3, timing="arrears"
    )
    np.testing.assert_allclose(ruled, flat, rtol=1e-10)
    assert document["open"] == ["Branch"] and not said(document, "draft_differs")
    assert document["groups"][0]["benefits"][0]["amount"] == "=[Monthly pension] * 12"


def test_the_example_scheme_keeps_its_value():
    document, ruled, flat = compared(
        (ROOT / "examples" / "scheme.xlsx").read_bytes(), proportion_married=0.8, spouse_age_gap=3
    )
    assert any("0.02%" in message for message in said(document, "draft_differs"))
    np.testing.assert_allclose(ruled, flat, rtol=0.02 / 100)
    assert {group["name"] for group in document["groups"]} == {"Pensioner", "Deferred", "Widow"}


def test_a_file_that_flat_terms_cannot_value_gets_its_members_and_groups():
    document = draft(MEMBERS)
    assert [document[name] for name in ("member_id", "sex", "date_of_birth")] == [
        "=[Member Ref]",
        "=[Sex]",
        "=[Date of Birth]",
    ]
    assert len(document["open"]) == 18 and said(document, "benefits_not_drafted")
    with pytest.raises(Invalid, match="needs an amount"):
        stored(document | {"open": []})
    for group in document["groups"]:
        group["benefits"][0]["amount"] = "=[Total Pension]"
    with pytest.raises(Invalid, match=r"'Area Band'.*keep or unused"):
        stored(document)
    unused = [label for label in document["open"] if label != "Total Pension"]
    groups = upload(MEMBERS, rules=stored(document | {"open": [], "unused": unused})).result["groups"]
    assert sum(group["rows"] for group in groups) == len(MEMBERS.splitlines()) - 1


def test_a_value_that_no_formula_or_lookup_can_give_is_asked_for_as_a_column():
    row = {"sex": "male", "age": 70, "annual_amount": 100, "term_years": 20}
    rows = [row | {"policy_id": n, "start_date": date.fromordinal(735_000 + n)} for n in range(1100)]
    assert "end date" in said(draft(as_file(rows)), "draft_not_ready")[0]


@pytest.mark.parametrize(
    ("columns", "warned"),
    [
        ({"Date of Leaving": "2001-03-31"}, True),
        ({"Date left service": "2001-03-31"}, True),
        ({"Pre 97": 10, "Post 97": 20}, True),
        ({"97-05": 10, "Post88 GMP": 20}, True),
        ({"Date of Leaving": ""}, False),
        ({"Tranche": "Pre 97", "Postcode": 2000}, False),
        ({"Pre 97 increase": 0.03, "Post 97 increase": 0.02}, False),
    ],
)
def test_a_date_of_leaving_or_tranches_point_to_the_draft(columns, warned):
    row = {"policy_id": "A", "sex": "male", "age": 50, "annual_amount": 30} | columns
    assert ("rules_needed" in [one.code for one in upload(as_file([row])).warnings]) == warned
    with pytest.raises(Invalid) as refusal:
        upload(as_file([row | {"age": "old"}]))
    assert ("POST /v1/rules/draft" in refusal.value.detail) == warned
