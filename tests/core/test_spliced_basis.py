"""Splices against the tables that one would join by hand, and against their own parts."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from lifetail.bases.basis import Risk
from lifetail.bases.projected import ProjectedBasis
from lifetail.bases.readings import across_year, along_cohort
from lifetail.bases.spliced import Spliced, SplicePart
from lifetail.bases.table import AgeGrid, TableBasis, close
from lifetail.errors import Invalid
from lifetail.spans import Span
from tests.core.test_projection import fitted, projected
from tests.quoting import Life, Quoted

Q = np.minimum(0.0001 * 1.09 ** np.arange(111), 0.6)


def table(first, q, select=None):
    grid, notices = close(AgeGrid(first, np.array(q)[:, None]))
    return TableBasis(grid, select, None, None, notices)


EMPLOYEES, RETIREES = table(0, Q[:81] / 2), table(50, [*Q[50:], 1])


def splice(*parts):
    """Bases, with the age of each join between them."""
    bases, ages = parts[::2], [*parts[1::2], None][: len(parts[::2])]
    recipe = Spliced(method="spliced", parts=[SplicePart(str(n), age) for n, age in enumerate(ages)])
    return recipe.build(SimpleNamespace(basis=lambda name, *_, closes: bases[int(name)]))


def codes(quoted):
    return {notice.code for notice in quoted.answer()["warnings"]}


@pytest.fixture(scope="module")
def projection(synthetic):
    return ProjectedBasis(projected(fitted(synthetic)))


@pytest.mark.parametrize("join", [50, 62, 81])
@pytest.mark.parametrize("age", [3, 61.5, 62, 95.25])
def test_a_splice_prices_as_the_table_joined_by_hand_and_does_not_close_early(join, age):
    by_hand = table(0, [*Q[:join] / 2, *Q[join:], 1])
    ours, theirs = (
        Quoted(Life(basis, age, mortality_multiplier=1.3))
        for basis in (splice(EMPLOYEES, join, RETIREES), by_hand)
    )
    assert (ours.value, codes(ours)) == (pytest.approx(theirs.value, rel=1e-12), set())


def test_the_last_part_still_warns_that_it_was_closed():
    assert codes(Quoted(Life(splice(RETIREES, 60, EMPLOYEES), 55))) == {"table_closed"}


@pytest.mark.parametrize(
    ("parts", "code", "said"),
    [
        ((EMPLOYEES, 82, RETIREES), "gap_between_parts", "within 50-81"),
        ((EMPLOYEES, 49, RETIREES), "gap_between_parts", "within 50-81"),
        ((table(0, Q[:18]), 18, RETIREES), "gap_between_parts", "add a part"),
        ((EMPLOYEES, None, RETIREES), "until_age_needed", "Give until_age"),
        ((EMPLOYEES, 62, RETIREES, 90), "until_age_unused", "Remove"),
        ((EMPLOYEES, 62, RETIREES, 62, RETIREES), "parts_out_of_order", "youngest"),
    ],
)
def test_parts_that_do_not_join_are_refused(parts, code, said):
    with pytest.raises(Invalid, match=said) as refusal:
        splice(*parts)
    assert refusal.value.code == code


def test_a_life_past_the_join_has_the_last_parts_value_in_every_trial(projection):
    ours, theirs = (Quoted(Life(one, 70.4)) for one in (splice(EMPLOYEES, 55, projection), projection))
    assert ours.by_trial() == pytest.approx(theirs.by_trial(), rel=1e-9)


def test_a_life_past_the_only_part_with_trials_has_no_spread(projection):
    ours = Quoted(Life(splice(projection, 62, RETIREES), 70.4, mortality_multiplier=1.2))
    alone = Quoted(Life(RETIREES, 70.4, mortality_multiplier=1.2))
    assert ours.by_trial() == pytest.approx(alone.value, rel=1e-12)
    assert "younger_than_fit" not in codes(ours)


@pytest.mark.parametrize("last_year", [False, True])
def test_a_child_meets_the_projection_in_its_own_cohort(projection, last_year):
    year = projection.valuation_years.max if last_year else 2026
    later = (projection.until(year + 16) if last_year else projection).hazard(
        year - 2, Span(60, 149), Risk.ALL
    )
    yearly = np.vstack([np.tile(1 - Q[2:60, None] / 2, later.shape[1]), np.exp(-later)])
    expected = 1 + 1.03 ** -np.arange(1, 149) @ np.cumprod(yearly, axis=0)
    child = Quoted(Life(splice(EMPLOYEES, 60, projection), 2), today=date(year, 1, 1), frequency=1)
    assert child.by_trial() == pytest.approx(expected, rel=1e-9)
    assert "younger_than_fit" not in codes(child) and ("stale_basis" in codes(child)) == last_year


def test_readings_have_an_interval_only_at_the_ages_with_trials(projection):
    basis = splice(EMPLOYEES, 60, projection, 100, RETIREES)
    for reading in (across_year(basis, 2040, 0, 0.9), along_cohort(basis, 0, 2040, 0.9)):
        wide = reading.columns["q_upper"] > reading.columns["q_lower"]
        assert reading.ages[wide].tolist() == list(range(60, 100))


def test_selection_runs_on_across_a_join_and_does_not_start_again():
    select = table(50, [*Q[50:], 1], AgeGrid(55, Q[55:70, None] * [0.3, 0.6, 0.9], 0))
    basis = splice(EMPLOYEES, 62, select)
    for age, at_62 in ((61, [0.6 * Q[61], 0.9 * Q[61], Q[64]]), (30, Q[62:65])):
        q = along_cohort(basis, age, 2026, 0.9, 0).columns["q_central"]
        assert q[: 65 - age] == pytest.approx([*Q[age:62] / 2, *at_62], rel=1e-12)
    with pytest.raises(Invalid, match="Give select_duration"):
        Quoted(Life(basis, 30))
    assert Quoted(Life(splice(select, 62, RETIREES), 70)).value == pytest.approx(
        Quoted(Life(RETIREES, 70)).value, rel=1e-12
    )
