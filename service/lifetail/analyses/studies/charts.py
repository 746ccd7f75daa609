"""The charts of a study."""

from typing import Any

import numpy as np
from scipy.special import betainc

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.studies.stored_study import STUDY
from lifetail.errors import Invalid
from lifetail.outputs.charts import studies
from lifetail.outputs.charts.canvas import Rows, column
from lifetail.resources.library import Context
from lifetail.resources.schema import Text
from lifetail.store.records import Record

_MOST_KEYS = 3
_LAST_MONTHS, _YEARS_COMPARED = 3, 3
# A trend that the basis lacks can explain a smaller shortfall.
_LIGHT, _SIGNIFICANT = 0.85, 0.01


class KeyChartQuery(ChartQuery):
    key: Text | None = None
    """The one key to draw. Default: the first three."""


def _by_key(
    record: Record, query: KeyChartQuery, context: Context, table: str = "by_age"
) -> dict[str, list[dict[str, Any]]]:
    study = context.open(record.id, STUDY)
    keys = [study.key_named(query.key)] if query.key else list(study.levels)[:_MOST_KEYS]
    rows = {key: [row for row in record.result[table] if row["key"] == key] for key in keys}
    if not any(rows.values()):
        raise Invalid("too_few_lives", "It would show too few lives for this key. Use one of scope read.")
    return {key: own for key, own in rows.items() if own}


def age_chart(record: Record, query: KeyChartQuery, context: Context) -> bytes:
    """Chart actual over expected by age, with the fitted adjustment."""
    keys, request = _by_key(record, query, context), record.request
    return chart(
        record, query, lambda figure: studies.by_age(figure, keys, request["weight"], request["coverage"])
    )


def title_of_months(months: Rows, *, near_extract: bool) -> str:
    """The title of the panel by month. It says that the last months are light only if their deaths are
    significantly fewer than the same months of the years before imply, since mortality has seasons."""
    when = np.array([row["group"] for row in months], "datetime64[M]").astype(int)
    deaths, expected = column(months, "deaths"), column(months, "expected")
    years_back, month = np.divmod(when[expected > 0].max(initial=0) - when, 12)
    last = (month < _LAST_MONTHS) & (years_back == 0)
    earlier = (month < _LAST_MONTHS) & (years_back > 0) & (years_back <= _YEARS_COMPARED)
    seen, before = deaths[last].sum(), deaths[earlier].sum()
    if not (before and expected[earlier].sum()):
        return "By month"
    odds = expected[last].sum() / expected[earlier].sum()
    # The binomial chance that the last months have so few of all these deaths.
    chance = betainc(before, seen + 1, 1 / (1 + odds))
    if seen >= _LIGHT * before * odds or chance >= _SIGNIFICANT:
        return "By month"
    return (
        "By month: the last three are lighter than in earlier years"
        + ", perhaps from late reports" * near_extract
    )


def time_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart actual over expected by year and by month."""
    years, months = ([row for row in record.result["groups"] if row["by"] == by] for by in ("year", "month"))
    if not years:
        raise Invalid("dates_needed", "The records have ages but no dates. Upload them with date_of_birth.")
    near_extract = any(warning.code == "late_reports" for warning in record.warnings)
    settings = (
        record.request["weight"],
        record.request["coverage"],
        title_of_months(months, near_extract=near_extract),
    )
    return chart(record, query, lambda figure: studies.over_time(figure, years, months, *settings))


def exposure_chart(record: Record, query: KeyChartQuery, context: Context) -> bytes:
    """Chart exposure and credibility by age."""
    keys = _by_key(record, query, context)
    return chart(record, query, lambda figure: studies.exposure(figure, keys))


def factor_chart(record: Record, query: KeyChartQuery, context: Context) -> bytes:
    """Chart the hazard ratios of the rating factors, with their intervals."""
    if not record.result.get("factors"):
        raise Invalid("factors_needed", "The study has no rating factors. Make one with factors.")
    keys = _by_key(record, query, context, "factors")
    return chart(record, query, lambda figure: studies.factors(figure, keys, record.request["coverage"]))
