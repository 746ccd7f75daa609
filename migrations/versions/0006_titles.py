"""A resource's title, and the files that an upload was read from.

An empty title is one yet to be made, which `lifetail.serving.titling` does after the migration.
"""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute(
        "ALTER TABLE resources ADD title text NOT NULL DEFAULT '', ADD files json NOT NULL DEFAULT '[]'"
    )
