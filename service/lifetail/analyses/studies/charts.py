"""The charts of a study."""

from typing import Any

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.studies.stored_study import STUDY
from lifetail.errors import Invalid
from lifetail.outputs.charts import studies
from lifetail.resources.library import Context
from lifetail.resources.schema import Text
from lifetail.store.records import Record

_MOST_KEYS = 3


class KeyChartQuery(ChartQuery):
    key: Text | None = None
    """The one key to draw. Default: the first three."""


def _by_key(record: Record, query: KeyChartQuery, context: Context) -> dict[str, list[dict[str, Any]]]:
    study = context.open(record.id, STUDY)
    keys = [study.key_named(query.key)] if query.key else list(study.levels)[:_MOST_KEYS]
    return {key: [row for row in record.result["by_age"] if row["key"] == key] for key in keys}


def age_chart(record: Record, query: KeyChartQuery, context: Context) -> bytes:
    """Chart actual over expected by age, with the fitted adjustment."""
    keys, request = _by_key(record, query, context), record.request
    return chart(
        record, query, lambda figure: studies.by_age(figure, keys, request["weight"], request["coverage"])
    )


def time_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart actual over expected by year and by month."""
    years, months = ([row for row in record.result["groups"] if row["by"] == by] for by in ("year", "month"))
    if not years:
        raise Invalid("dates_needed", "The records have ages but no dates. Upload them with date_of_birth.")
    settings = record.request["weight"], record.request["coverage"]
    return chart(record, query, lambda figure: studies.over_time(figure, years, months, *settings))


def exposure_chart(record: Record, query: KeyChartQuery, context: Context) -> bytes:
    """Chart exposure and credibility by age."""
    keys = _by_key(record, query, context)
    return chart(record, query, lambda figure: studies.exposure(figure, keys))
