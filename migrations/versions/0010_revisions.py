"""A resource counts the erasures that have changed it, so that a process can tell that its copy is old."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("ALTER TABLE resources ADD COLUMN revision integer NOT NULL DEFAULT 0")
