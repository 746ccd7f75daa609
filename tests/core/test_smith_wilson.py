"""Curves that are extended by Smith and Wilson's method."""

import numpy as np
import pytest
from pydantic import ValidationError
from python_calamine import CalamineWorkbook

from lifetail.errors import Invalid
from lifetail.resources.curves import CURVE, CURVES, CurveBody, CurveFields
from lifetail.store.records import unpack
from tests.schemes import SETTINGS

METHOD = {"ultimate_forward_rate": 0.033, "alpha": 0.1}
SPOTS = [(1, 0.02), (2.3, 0.026), (5, 0.024), (10, 0.03), (20, 0.028)]


def uploaded(spots, **fields):
    rows = [{"term": term, "rate": rate} for term, rate in spots]
    return CURVES.from_json(CurveBody(rows=rows, **fields), SETTINGS)


def opened(draft):
    return CURVE.decode(draft, unpack(draft.npz), None)


@pytest.mark.parametrize("name", ["Euro", "United Kingdom", "United States", "Japan"])
def test_eiopas_curves_come_back_within_a_basis_point(data, name):
    path, sheet = data / "tables" / "eiopa_rfr_20260630_term_structures.xlsx", "RFR_spot_no_VA"
    cells = CalamineWorkbook.from_path(path).get_sheet_by_name(sheet).to_python()
    column = next(one[one.index(name) :] for one in zip(*cells, strict=True) if name in one)
    liquid, _, percent, alpha = column[3:7]
    form = CurveFields(
        sheet=sheet, column=name, ultimate_forward_rate=percent / 100, alpha=alpha, last_liquid_term=liquid
    )
    draft = CURVES.read(form, {"file": (path.name, path.read_bytes())}, SETTINGS)
    assert [row["rate"] for row in draft.result["rows"]] == pytest.approx(column[9:159], abs=1e-4)
    assert [one.code for one in draft.warnings] == ["rates_past_last_liquid_term"]
    assert draft.result["smith_wilson"]["last_liquid_term"] == liquid


def test_the_stored_curve_follows_wilsons_function_between_terms_and_beyond_150_years():
    def wilson(t, u):
        low, high = np.minimum(t, u), np.maximum(t, u)
        return 1.033 ** -(t + u) * (
            0.1 * low - (np.exp(0.1 * (low - high)) - np.exp(-0.1 * (low + high))) / 2
        )

    (terms, rates), times = np.array(SPOTS).T, np.linspace(0, 300, 7919)
    weights = np.linalg.solve(wilson(terms[:, None], terms), (1 + rates) ** -terms - 1.033**-terms)
    curve = opened(uploaded(SPOTS[::-1], **METHOD))
    np.testing.assert_allclose(
        curve.discount(times), 1.033**-times + wilson(times[:, None], terms) @ weights, rtol=2e-5
    )
    assert curve.last_forward_rate == pytest.approx(0.033)


def test_an_extended_curve_holds_no_forward_rate_to_doubt():
    spots = [(month / 12, round(0.0319 - 0.0001 * (month == 600), 4)) for month in range(1, 601)]
    assert "held_forward_in_doubt" in [one.code for one in uploaded(spots).warnings]
    draft = uploaded(spots, **METHOD)
    assert not draft.warnings and not opened(draft).notices and draft.result["held_forward"] is None
    assert draft.request == METHOD


@pytest.mark.parametrize(
    ("spots", "fields", "code"),
    [
        (SPOTS, {"ultimate_forward_rate": 3.3}, "rate_not_a_fraction"),
        (SPOTS, {"last_liquid_term": 0.5}, "no_liquid_terms"),
        ([*SPOTS, (20, 0.028)], {}, "ill_conditioned_curve"),
        ([*SPOTS, (20.000001, 0.0281)], {}, "ill_conditioned_curve"),
        ([(10, 0.05), (20, 0.12)], {}, "discount_factor_not_positive"),
        ([(term / 10, 0.03) for term in range(1, 602)], {}, "too_many_liquid_terms"),
        ([*SPOTS, (151, 0.03)], {}, "too_many_liquid_terms"),
    ],
)
def test_a_curve_that_cannot_be_extended_is_refused(spots, fields, code):
    with pytest.raises(Invalid) as refusal:
        uploaded(spots, **METHOD | fields)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    "fields",
    [{"alpha": 0.1}, {"ultimate_forward_rate": 0}, {"last_liquid_term": 20}, METHOD | {"alpha": True}],
)
def test_the_method_needs_both_its_numbers(fields):
    with pytest.raises(ValidationError):
        uploaded(SPOTS, **fields)
