"""Requests as sent and as resolved, and the fields that their faults name."""

from typing import get_type_hints

import pytest
from pydantic import ValidationError

from lifetail.analyses.registry import ANALYSES
from lifetail.errors import Invalid
from lifetail.resources.flat_portfolios import from_rows
from lifetail.resources.policy_columns import PolicyRow
from lifetail.resources.portfolio_schema import PortfolioBody
from lifetail.resources.schema import refusal_of


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=list(ANALYSES))
def test_an_analysis_runs_on_the_type_that_it_prepares(analysis):
    resolved = analysis.resolved or analysis.request
    prepare, run = get_type_hints(analysis.prepare), get_type_hints(analysis.run)
    assert (prepare["request"], prepare["return"], run["request"]) == (analysis.request, resolved, resolved)
    given, stored = list(analysis.request.model_fields), list(resolved.model_fields)
    assert stored[: len(given)] == given
    # Unless the answer's schema is that of the stored request, this must be a request too.
    assert analysis.shows_resolved or (issubclass(resolved, analysis.request) and stored == given)


def test_a_worker_does_not_take_a_request_whose_defaults_are_open():
    with pytest.raises(ValidationError) as raised:
        ANALYSES["fit"].stored_request({"dataset_id": "d"})
    missing = {fault["loc"][0] for fault in raised.value.errors()}
    assert missing == {"method", "ages", "years", "exclude_years", "sex"}


@pytest.mark.parametrize(
    ("kind", "body", "field"),
    [
        ("projection", {"tail": {"method": "tapered", "fade_age": "x"}}, "tail.fade_age"),
        ("projection", {"tail": {"method": "model", "model": 1}}, "tail.model"),
        ("projection", {"tail": {"method": "unknown"}}, "tail"),
        ("projection", {"tail": {"method": "linear", "fitted_ages": {"min": 1}}}, "tail.fitted_ages.max"),
        ("backtest", {"candidates": [{"tail": {"method": "linear", "x": 1}}]}, "candidates.0.tail.x"),
        ("backtest", {"candidates": [{"model": "unknown"}]}, "candidates.0.model"),
        ("sensitivity", {"grid": {"tail": [{"method": "linear", "x": 1}]}}, "grid.tail.0.x"),
        ("basis", {"method": "rebased", "base_year": "x"}, "base_year"),
    ],
)
def test_a_fault_in_a_tagged_union_names_the_field_as_it_was_sent(kind, body, field):
    model = ANALYSES[kind].request
    with pytest.raises(ValidationError) as raised:
        model.model_validate(body)
    assert field in [fault["field"] for fault in refusal_of(raised.value, model).where["faults"]]


def test_the_faults_of_a_policy_sent_as_json_come_in_the_order_of_its_fields():
    wrong = dict.fromkeys(("second_age", "reversion", "escalation", "annual_amount", "age"), "x")
    with pytest.raises(Invalid) as raised:
        from_rows(PortfolioBody(rows=[{"policy_id": "A", "sex": "male"} | wrong]))
    columns = [fault["column"] for fault in raised.value.where["faults"]]
    assert columns[: len(wrong)] == [name for name in PolicyRow.model_fields if name in wrong]


@pytest.mark.parametrize(
    ("kind", "body", "words"),
    [
        ("basis", {}, ["method is required. Give one of", "projected", "rebased"]),
        ("projection", {"fit_id": "f", "tail": {}}, ["tail.method is required.", "kannisto"]),
        ("plateau_study", {"records_id": "r"}, ["sampling is required. Give one of", "deaths_between"]),
    ],
)
def test_a_choice_that_was_not_made_is_asked_for_with_its_values(kind, body, words):
    with pytest.raises(ValidationError) as raised:
        ANALYSES[kind].request.model_validate(body)
    detail = refusal_of(raised.value, ANALYSES[kind].request).detail
    assert [one for one in words if one not in detail] == [], detail
