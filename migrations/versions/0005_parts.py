"""The parts of a long analysis, kept while it runs."""

from alembic import op

revision = "0005"
down_revision = "0004"

PARTS = """
CREATE TABLE parts (
    resource_id text NOT NULL REFERENCES resources (id) ON DELETE CASCADE,
    number integer NOT NULL,
    attempt integer NOT NULL,
    job_id bigint,
    npz bytea,
    done boolean NOT NULL DEFAULT false,
    warnings json NOT NULL,
    seconds double precision NOT NULL,
    PRIMARY KEY (resource_id, number)
)
"""


def upgrade() -> None:
    op.execute(PARTS)
