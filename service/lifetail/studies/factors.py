"""Rating factors from records of lives: their terms, their fit for each key, and the ratios that follow."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.factors import AMOUNT, Factor, RatingFactors, comparable
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.studies.adjustment import adjust
from lifetail.studies.exposure import Window, expected_by_age, expected_when_rated
from lifetail.studies.factor_fit import Terms, fit_jointly, scores_of, total_of
from lifetail.studies.spells import Spells
from lifetail.studies.tally import FactorFindings

_AMOUNT_PERCENTILES = (1, 99)

Columns = Mapping[str, Category | None]
"""By factor, with None for the amount."""


def factor_columns(lives: LifeRecords, names: Sequence[str]) -> Columns:
    return {name: None if name == AMOUNT else _one_spelling(lives.columns[name]) for name in names}


def _one_spelling(column: Category) -> Category:
    """The column with values that a price would not tell apart, such as Yes and yes, merged into the first of
    them."""
    first: dict[str, str] = {}
    merged = Category.of([first.setdefault(comparable(name), name) for name in column.names])
    return column if merged.names == column.names else Category(merged.names, merged.codes[column.codes])


def fit_factors(
    columns: Columns, window: Window, spells: Spells, deaths: Spells, death_ages: IntArray
) -> FactorFindings:
    """Fits one key's level and rating factors. The `spells` are those of one key that have exposure, and the
    `deaths` those of it that count."""
    count = len(spells.record)
    records = np.concatenate([spells.record, deaths.record])
    size = len(records), len(columns)
    places, values = np.zeros(size, np.int64), np.ones(size)
    factors, log_amounts, width = [], (0.0, 0.0), 0
    for at, (name, column) in enumerate(columns.items()):
        if column is None:
            logs = np.log(np.concatenate([spells.amount, deaths.amount]))
            log_amounts = tuple(np.percentile(logs[:count], _AMOUNT_PERCENTILES).tolist())
            places[:, at], values[:, at] = width, logs.clip(*log_amounts)
            factors.append(Factor(name, ()))
        else:
            codes = column.codes[records]
            seen = np.bincount(codes) > 0
            places[:, at] = (width + np.cumsum(seen) - 1)[codes]
            factors.append(Factor(name, tuple(column.names[code] for code in np.flatnonzero(seen))))
        width += len(factors[-1].values) or 1
    terms, dead = Terms(places[:count], values[:count]), Terms(places[count:], values[count:])

    expected, totals = expected_by_age(spells, window)
    weights = np.add.reduceat(expected.deaths, expected.bounds[:-1])
    means = total_of(terms, weights, width) / weights.sum()
    unrated = adjust(np.bincount(death_ages, minlength=len(totals)).astype(float), totals)
    fit = fit_jointly(terms, expected, dead, death_ages, means, unrated.mode)
    del expected
    found = RatingFactors(tuple(factors), means, fit.mode[2:], fit.covariance, log_amounts)
    cells = expected_when_rated(spells, window, scores_of(terms, found.mode) - means @ found.mode)
    counts = np.bincount(dead.places.ravel(), minlength=width)
    return FactorFindings(found, fit.mode[:2], counts, cells, fit.spread)


def _parts(found: RatingFactors) -> Iterator[tuple[Factor, slice]]:
    """Each factor, and where its z are."""
    first = 0
    for factor in found.factors:
        yield factor, slice(first, first := first + (len(factor.values) or 1))


class Ratios(NamedTuple):
    """The hazard ratios of one factor. Arrays are by value, and the amount has one."""

    factor: Factor
    deaths: IntArray
    logs: FloatArray
    """The logs of the hazard ratios."""
    sd: FloatArray
    """The standard deviations of those logs."""
    p_value: float | None
    """Wald's. None where the factor has a single value."""


def ratios_of(findings: FactorFindings) -> Iterator[Ratios]:
    found = findings.factors
    for factor, part in _parts(found):
        mode, covariance = found.mode[part], found.covariance[2:, 2:][part, part]
        own = tested = np.eye(len(mode))
        if factor.values:
            own, tested = own - found.means[part], np.diff(own, axis=0)
        differences = tested @ mode
        statistic = differences @ np.linalg.solve(tested @ covariance @ tested.T, differences)
        p_value = float(chdtrc(len(tested), statistic)) if len(tested) else None
        sd = np.sqrt(np.vecdot(own @ covariance, own))
        yield Ratios(factor, findings.deaths[part], own @ mode, sd, p_value)


def associations(findings: FactorFindings) -> Iterator[tuple[str, str, float]]:
    """For each two factors that vary, the root mean square of their canonical correlations: 0 if they are
    unrelated, and 1 if one follows from the other. For two columns of words it is Cramér's V."""
    varying = []
    for factor, part in _parts(findings.factors):
        variances, directions = np.linalg.eigh(findings.spread[part, part])
        if (kept := variances > 1e-9).any():
            varying.append((factor.name, part, directions[:, kept] / np.sqrt(variances[kept])))
    for (name, rows, left), (other, columns, right) in combinations(varying, 2):
        correlations = left.T @ findings.spread[rows, columns] @ right
        yield name, other, float(np.sqrt((correlations**2).sum() / min(correlations.shape)))
