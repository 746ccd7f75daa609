"""A synthetic British scheme, valued by its rules from its file as it is."""

import json

import pytest

from tests.harness import ROOT, body, problem

SCHEME = ROOT / "tests" / "reference" / "scheme"
RULES, VALUES = (json.loads((SCHEME / f"{name}.json").read_text()) for name in ("rules", "values"))


@pytest.fixture(scope="module")
def rules_id(api):
    return body(api.post("/v1/rules", json=RULES), 201)["id"]


@pytest.fixture(scope="module")
def assumptions(api):
    bases = {sex: api.upload("tables", file=SCHEME / f"{sex}.csv")["id"] for sex in ("male", "female")}
    return {"bases": bases, **VALUES["valuation"]}


@pytest.fixture(scope="module")
def portfolio(api, rules_id):
    return api.upload("portfolios", {"rules_id": rules_id}, file=SCHEME / "members.csv")


@pytest.fixture(scope="module")
def valuation(api, portfolio, assumptions):
    further = {"group_by": ["group", "Section"], "include": ["lifetime_sd"]}
    return api.create("valuations", portfolio_id=portfolio["id"], **assumptions, **further)


def test_the_total_and_each_member_and_benefit_match_the_reference(api, valuation):
    result = valuation["result"]
    assert result["net_value"] == pytest.approx(VALUES["net_value"], rel=1e-8)
    found, expected = (
        {(row["group"], row["name"]): row["net_value"] for row in one["benefits"]} for one in (result, VALUES)
    )
    assert found == pytest.approx(expected, abs=0.01)
    members = {row["policy_id"]: row["net_value"] for row in api.read(valuation["links"]["policies"])["rows"]}
    assert members == pytest.approx(VALUES["members"], abs=0.01)


def test_a_member_is_a_quote_that_is_ready_to_send(api, portfolio, valuation):
    path = f"/v1/portfolios/{portfolio['id']}/members"
    for member, value in list(VALUES["members"].items())[::10]:
        answer = api.get(f"{path}/{member}", params={"valuation_id": valuation["id"]})
        if value:
            assert api.quote(**body(answer, 200))["net_value"] == pytest.approx(value, abs=0.01)
    assert api.read(f"{path}/W10003")["life"]["basis_id"] == "male"
    unpaid = next(member for member, value in VALUES["members"].items() if not value)
    problem(api.get(f"{path}/{unpaid}"), "nothing_payable")
    problem(api.get(f"{path}/nobody/1"), "unknown_member", 404)


def test_a_reconciliation_ages_the_members_by_a_year(api, portfolio, assumptions, valuation):
    later = api.create(
        "valuations", portfolio_id=portfolio["id"], **assumptions | {"valuation_date": "2027-05-01"}
    )
    result = api.create("reconciliations", from_valuation_id=valuation["id"], to_valuation_id=later["id"])[
        "result"
    ]
    steps = {row["step"]: row["change"] for row in result["rows"]}
    assert result["policies_kept"] == sum(map(bool, VALUES["members"].values()))
    assert steps["exits"] == steps["new_policies"] == 0
