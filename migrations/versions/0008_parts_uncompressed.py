"""A part's arrays are kept for seconds, so compressing them would only cost time."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("ALTER TABLE parts ALTER COLUMN npz SET STORAGE EXTERNAL")
