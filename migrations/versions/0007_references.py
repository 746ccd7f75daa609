"""The caller's own word by which a stored quote or a label's entry is found."""

from alembic import op

revision = "0007"
down_revision = "0006"

SCHEMA = """
ALTER TABLE resources ADD reference text;
CREATE INDEX resources_by_reference ON resources (reference, position) WHERE reference IS NOT NULL;
"""


def upgrade() -> None:
    op.get_bind().connection.driver_connection.execute(SCHEMA)
