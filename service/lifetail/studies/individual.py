"""A study of records of lives."""

from collections.abc import Mapping

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.basis import Basis
from lifetail.observed.life_records import LifeRecords
from lifetail.studies.amounts import amounts_of
from lifetail.studies.breakdowns import breakdowns
from lifetail.studies.deaths import deaths_of, place_deaths
from lifetail.studies.exposure import Exposed, Window, expose
from lifetail.studies.factors import factor_columns, fit_factors
from lifetail.studies.scope import Reason, Scope, StudyPlan
from lifetail.studies.spells import Spells, disjoint
from lifetail.studies.tally import Sum, Tally


def tally_lives(lives: LifeRecords, bases: Mapping[str, Basis], plan: StudyPlan) -> Tally:
    """Sums a study of records of lives. `bases` has every key of the lives."""
    window = Window.of(lives, bases, plan)
    groups = {"sex": lives.sex} | {name: lives.columns[name] for name in plan.group_by}
    factors, amount = factor_columns(lives, plan.factors), amounts_of(lives, window.clock, plan)
    records = Spells(np.arange(len(lives)), window.clock.start, window.clock.stop, amount)
    ties = [one.codes for one in (*factors.values(), lives.key, *groups.values()) if one]
    spells = disjoint(lives.life, records, ties)

    exposed = expose(spells, window, daily=lives.dated)
    # The account is of records, so those that overlap are followed once more by themselves.
    record_reasons = (exposed if spells is records else expose(records, window, daily=False)).reasons
    deaths = deaths_of(lives, records, spells)
    death_cells, death_reasons = place_deaths(deaths, window)
    deaths = deaths.taken(death_reasons == Reason.USED)
    dead = _by_reason(death_reasons)
    dead[Reason.SAME_DEATH] = lives.died.sum() - len(death_reasons)

    rated = {}
    for code, key in enumerate(window.scope.keys if factors else ()):
        if (own := (window.key[spells.record] == code) & (exposed.spells[:, Sum.EXPECTED] > 0)).any():
            died = death_cells[0] == code
            rated[key] = fit_factors(
                factors, window, spells.taken(own), deaths.taken(died), death_cells[1][died]
            )

    used = spells.record[exposed.reasons == Reason.USED]
    return Tally(
        keys=window.scope.keys,
        years=window.scope.years,
        cells=_cells(exposed, deaths, death_cells, window.scope),
        records=_by_reason(record_reasons),
        deaths=dead,
        exposure=_by_reason(window.scope.reasons.ravel(), exposed.cells[..., Sum.EXPOSURE].ravel()),
        lives=_count_lives(lives, used),
        used=used,
        groups=breakdowns(lives, groups, spells, exposed, deaths, window.opens),
        rated=rated,
    )


def _by_reason(reasons: IntArray, weights: FloatArray | None = None) -> FloatArray:
    return np.bincount(reasons, weights, len(Reason)).astype(float)


def _cells(exposed: Exposed, deaths: Spells, death_cells: tuple[IntArray, ...], scope: Scope) -> FloatArray:
    cells = np.concatenate([exposed.cells, np.zeros((*scope.rates.shape, 2))], axis=-1)
    np.add.at(
        cells[..., Sum.DEATHS :], death_cells, np.column_stack([np.ones(len(deaths.amount)), deaths.amount])
    )
    cells[scope.reasons != Reason.USED] = 0
    return cells


def _count_lives(lives: LifeRecords, records: IntArray) -> list[int]:
    """The number of lives among these records, for each key and then for all."""
    life, key = lives.life[records], lives.key.codes[records]
    by_key = (life[key == code] for code in range(len(lives.key.names)))
    return [int(np.count_nonzero(np.bincount(part))) for part in (*by_key, life)]
