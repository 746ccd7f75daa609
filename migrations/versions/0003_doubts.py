"""A stored warning says whether it bears on a price. In 0.1.0 that went by its code."""

from alembic import op

revision = "0003"
down_revision = "0002"

OF_DATA = ["synthetic_data", "derived_data", "populations_may_differ"]
OF_FITS = [
    "shock_years",
    "shock_jump_off",
    "level_break",
    "implausible_rates",
    "poor_fit",
    "large_cohort_effects",
]
OF_PROJECTIONS = [
    "tail_astray",
    "noisy_jump_off",
    "short_history",
    "low_top_age",
    "plateau_reached",
    "model_backtests_poorly",
]
BY_KIND = {
    "fit": OF_FITS,
    "projection": OF_FITS + OF_PROJECTIONS,
    "table": ["table_closed", "scale_of_other_sex"],
    "curve": ["unusual_rate"],
}

MARK = """
UPDATE resources SET warnings = (
    SELECT json_agg(
        json_build_object(
            'code', one -> 'code',
            'message', one -> 'message',
            'doubt', one ->> 'code' = ANY(%(codes)s)
        )
        ORDER BY place
    )
    FROM json_array_elements(warnings) WITH ORDINALITY AS listed (one, place)
)
WHERE kind = %(kind)s AND json_array_length(warnings) > 0
"""


def upgrade() -> None:
    connection = op.get_bind().connection.driver_connection
    for (kind,) in connection.execute("SELECT DISTINCT kind FROM resources").fetchall():
        connection.execute(MARK, {"kind": kind, "codes": OF_DATA + BY_KIND.get(kind, [])})
