"""A record of who did what. It starts empty.

An event gets its id as its transaction commits, under a lock that is held until that is done. So ids become
visible in their order, and a reader that follows them misses none. No other lock is taken after that one.
"""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "events",
        sa.Column("position", sa.BigInteger, sa.Identity(), primary_key=True),
        sa.Column("id", sa.BigInteger, unique=True),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.now()),
        sa.Column("key", sa.Text),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("target_id", sa.Text, nullable=False),
        sa.Column("title", sa.Text, nullable=False),
    )
    op.create_index("events_by_target", "events", ["target_id", "id"])
    op.execute("CREATE SEQUENCE event_ids")
    op.execute(
        f"""
        CREATE FUNCTION number_event() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            PERFORM pg_advisory_xact_lock({0x6C696665_00000006});
            UPDATE events SET id = nextval('event_ids'), at = clock_timestamp() WHERE position = NEW.position;
            RETURN NULL;
        END $$
        """
    )
    op.execute(
        "CREATE CONSTRAINT TRIGGER number_event AFTER INSERT ON events DEFERRABLE INITIALLY DEFERRED "
        "FOR EACH ROW EXECUTE FUNCTION number_event()"
    )
