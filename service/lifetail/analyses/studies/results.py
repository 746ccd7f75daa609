"""What a study answers, and how that follows from its sums."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from lifetail.arrays import FloatArray
from lifetail.resources.schema import Schema, plain, rows_of
from lifetail.spans import Span
from lifetail.studies.adjustment import Findings
from lifetail.studies.factors import ratios_of
from lifetail.studies.scope import Reason
from lifetail.studies.tally import Breakdown, Sum, Tally, Weight, ratio

_AGE_BAND = 5


class ActualOverExpected(Schema):
    exposure: float
    """Years lived under observation."""
    deaths: float
    """Number of deaths, whatever the weight."""
    expected: float
    """Exposure times the basis's central death rate, whatever the weight."""
    ratio: float | None
    """Actual over expected, by the study's weight: 0.8 is 80%. Null where nothing is expected."""
    ratio_lower: float | None
    """Lower end of its interval."""
    ratio_upper: float | None
    """Upper end of its interval."""
    ratio_sd: float | None
    """Its standard deviation."""
    ratio_by_lives: float | None
    """Deaths over expected deaths."""
    ratio_by_lives_lower: float | None
    """Lower end of its exact Poisson interval."""
    ratio_by_lives_upper: float | None
    """Upper end of that interval."""
    actual_amount: float | None
    """Sum of the annual amounts of those who died, in money. Null without amounts, as are the next four."""
    expected_amount: float | None
    """Sum of annual amount times expected deaths, in money."""
    ratio_by_amounts: float | None
    """Actual amount over expected amount."""
    ratio_by_amounts_lower: float | None
    """Lower end of its interval: the Poisson one for as many equal lives as give the same variance."""
    ratio_by_amounts_upper: float | None
    """Upper end of that interval."""


class _Keyed(Schema):
    key: str
    """As in the request's bases."""


class KeyRow(ActualOverExpected, _Keyed):
    lives: int | None
    """Number of lives with any exposure. Null for a dataset."""
    a: float
    """The adjustment's first term, in ln m. It is whole up to age 59, and fades to nothing at 110."""
    b: float
    """Its second term, in ln m. It is whole up to age 94, and fades to nothing at 110."""
    a_sd: float
    """Standard deviation of a."""
    b_sd: float
    """Standard deviation of b."""
    ab_covariance: float
    """Covariance of a and b."""
    p_value_by_age: float | None
    """The p-value of Pearson's test that the adjusted basis fits at every age. Null with too few deaths."""
    p_value_by_year: float | None
    """The p-value of the same test across calendar years."""


class _Grouped(Schema):
    by: str
    """sex, age_band, year, month, amount_band, or a column of group_by."""
    group: str
    """Its value."""


class StudyGroup(ActualOverExpected, _Grouped):
    pass


class _Aged(_Keyed):
    age: int
    """Age last birthday, in years."""


class StudyAge(ActualOverExpected, _Aged):
    factor: float
    """The fitted adjustment: a factor on the basis's central death rate."""
    factor_lower: float
    """Lower end of its interval."""
    factor_upper: float
    """Upper end of its interval."""
    credibility: float
    """The share of the prior variance that the data removed, as a fraction."""


class StudyFactor(_Keyed):
    factor: str
    """As in the request's factors."""
    value: str | None
    """One of the column's values, with (blank) for none. Null for annual_amount."""
    deaths: float
    """Number of deaths with that value. For annual_amount, all of the key's."""
    hazard_ratio: float
    """Against the key's average life, with the other factors held. For annual_amount, that of an amount
    e = 2.718 times as large. It is whole up to age 59, and fades to 1 at 110."""
    hazard_ratio_lower: float
    """Lower end of its interval."""
    hazard_ratio_upper: float
    """Upper end of its interval."""
    p_value: float | None
    """The p-value of Wald's test that the whole factor has no effect. Null where it has a single value."""


class AccountRow(Schema):
    item: str
    """read, used, or why left out: outside_dates, outside_basis, outside_ages, excluded_year, same_death."""
    records: int
    """Number of records, or of a dataset's cells. One with any exposure counts as used."""
    deaths: float
    """Number of deaths."""
    exposure: float | None
    """Years lived. Null where it would take in time outside the study's dates."""


class StudyResult(ActualOverExpected):
    lives: int | None
    """Number of lives with any exposure. Null for a dataset."""
    rows: list[KeyRow]
    """One for each key that has exposure."""
    groups: list[StudyGroup]
    """Over all keys. The groups of each `by` sum to the total."""
    by_age: list[StudyAge]
    """For each key and age, with the fitted adjustment."""
    factors: list[StudyFactor] = Field([])
    """For each key, rating factor and value. Empty in a study without factors."""
    account: list[AccountRow]
    """What was read equals what was used plus what was left out."""


def account_of(tally: Tally) -> list[dict[str, Any]]:
    def row(item: str, part: Any, exposure: float | None) -> dict[str, Any]:
        counts = {"records": round(tally.records[part].sum()), "deaths": float(tally.deaths[part].sum())}
        return {"item": item, **counts, "exposure": exposure}

    exposure = dict(enumerate(tally.exposure.tolist())) | {Reason.OUTSIDE_DATES: None}
    return [row("read", slice(None), None), *(row(why.name.lower(), why, exposure[why]) for why in Reason)]


def breakdowns(tally: Tally, *, calendar: bool) -> Iterator[tuple[str, Breakdown]]:
    by_age = tally.cells.sum(axis=(0, 2))
    firsts = np.arange(0, len(by_age), _AGE_BAND)
    bands = [str(Span(first, first + _AGE_BAND - 1)) for first in firsts.tolist()]
    yield "age_band", Breakdown(bands, np.add.reduceat(by_age, firsts))
    if calendar:
        yield "year", Breakdown(list(map(str, tally.years.values())), tally.cells.sum(axis=(0, 1)))
    yield from tally.groups.items()


def factor_rows(tally: Tally, coverage: float) -> Iterator[dict[str, Any]]:
    for key, findings in tally.rated.items():
        for factor, deaths, logs, sd, p_value in ratios_of(findings):
            reach = ndtri((1 + coverage) / 2) * sd
            yield from rows_of(
                {
                    "key": key,
                    "factor": factor.name,
                    "value": np.array(factor.values or [None], dtype=object),
                    "deaths": deaths,
                    "hazard_ratio": np.exp(logs),
                    "hazard_ratio_lower": np.exp(logs - reach),
                    "hazard_ratio_upper": np.exp(logs + reach),
                    "p_value": p_value,
                }
            )


def result_of(
    tally: Tally,
    findings: dict[str, Findings],
    weight: Weight,
    coverage: float,
    *,
    amounts: bool,
    calendar: bool,
) -> StudyResult:
    def compared(sums: FloatArray) -> dict[str, FloatArray]:
        columns = {name: sums[..., Sum[name.upper()]] for name in ("exposure", "deaths", "expected")}
        money = sums if amounts else np.full_like(sums, np.nan)
        columns |= {
            "actual_amount": money[..., Sum.DEATH_AMOUNT],
            "expected_amount": money[..., Sum.EXPECTED_AMOUNT],
        }
        ratios = {"lives": ratio(sums, "lives", coverage), "amounts": ratio(money, "amounts", coverage)}
        for name, found in (
            ("ratio", ratios[weight]),
            *((f"ratio_by_{by}", one) for by, one in ratios.items()),
        ):
            columns |= {name: found.value, f"{name}_lower": found.lower, f"{name}_upper": found.upper}
        return columns | {"ratio_sd": ratios[weight].sd}

    groups: list[dict[str, Any]] = []
    for by, (names, sums, _) in breakdowns(tally, calendar=calendar):
        seen = sums.any(axis=1)
        groups += rows_of({"by": by, "group": np.array(names, dtype=object)[seen], **compared(sums[seen])})
    rows, by_age = [], []
    for key, (adjustment, by_age_test, by_year_test) in findings.items():
        sums = tally.cells[layer := tally.keys.index(key)].sum(axis=1)
        (a, b), (a_sd, b_sd) = adjustment.mode, np.sqrt(adjustment.covariance.diagonal())
        own = {"a": a, "b": b, "a_sd": a_sd, "b_sd": b_sd, "ab_covariance": adjustment.covariance[0, 1]}
        rows.append(
            {"key": key, "lives": tally.lives and tally.lives[layer]}
            | {name: plain(value) for name, value in (compared(sums.sum(axis=0)) | own).items()}
            | {"p_value_by_age": by_age_test.p_value, "p_value_by_year": by_year_test.p_value}
        )
        ages = Span.of(np.flatnonzero(sums.any(axis=1))).values()
        lower, upper = adjustment.interval(ages, coverage)
        curve = {"factor": adjustment.factor(ages), "factor_lower": lower, "factor_upper": upper}
        by_age += rows_of(
            {
                "key": key,
                "age": ages,
                **compared(sums[ages]),
                **curve,
                "credibility": adjustment.credibility(ages),
            }
        )
    total = {name: plain(value) for name, value in compared(tally.cells.sum(axis=(0, 1, 2))).items()}
    tables = {"rows": rows, "groups": groups, "by_age": by_age, "account": account_of(tally)}
    tables["factors"] = list(factor_rows(tally, coverage))
    return StudyResult.model_validate({**total, "lives": tally.lives and tally.lives[-1], **tables})
