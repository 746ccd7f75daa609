"""A resource's title, and the files that an upload was read from.

An empty title is one yet to be made, which the service does when it starts.
"""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute(
        "ALTER TABLE resources ADD title text NOT NULL DEFAULT '', ADD files json NOT NULL DEFAULT '[]'"
    )
    op.execute("CREATE INDEX resources_untitled ON resources (position) WHERE title = ''")
