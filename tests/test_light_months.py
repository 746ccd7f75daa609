"""A study's chart calls its last months light only on evidence."""

import pytest

from lifetail.analyses.studies.charts import title_of_months


def months(expected, last=1.0, summer=1.0, years=4):
    """They end in August."""
    rows = [
        {
            "group": f"{year}-{month:02}",
            "expected": expected,
            "deaths": expected * (summer if 6 <= month <= 8 else 1),
        }
        for year in range(2020 - years, 2020)
        for month in range(1, 13)
    ][:-4]
    return rows[:-3] + [row | {"deaths": row["deaths"] * last} for row in rows[-3:]]


@pytest.mark.parametrize(
    "rows",
    [
        months(100),
        months(1000, summer=0.7),
        months(2, last=0.5),
        months(1e6, last=0.95),
        months(100, 0.5, years=1),
        [],
    ],
    ids=["level", "seasons", "few deaths", "a trend", "no earlier year", "no months"],
)
def test_nothing_is_claimed_without_evidence(rows):
    assert title_of_months(rows, near_extract=True) == "By month"


@pytest.mark.parametrize("near_extract", [True, False])
def test_light_months_are_put_down_to_late_reports_only_near_the_extract(near_extract):
    title = title_of_months(months(100, last=0.6), near_extract=near_extract)
    assert "lighter" in title and ("late reports" in title) == near_extract
