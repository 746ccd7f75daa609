"""The sample is loaded part by part, so that a later release can add to it."""

from alembic import op

revision = "0004"
down_revision = "0003"

PARTS = """
INSERT INTO milestones
SELECT 'sample-' || part FROM unnest(ARRAY['dataset', 'portfolio', 'fit', 'projection']) AS part
WHERE EXISTS (SELECT FROM milestones WHERE name = 'sample');
DELETE FROM milestones WHERE name = 'sample';
"""


def upgrade() -> None:
    op.get_bind().connection.driver_connection.execute(PARTS)
