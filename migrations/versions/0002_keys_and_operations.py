"""API keys, idempotency keys and job times."""

from alembic import op

revision = "0002"
down_revision = "0001"

SCHEMA = """
CREATE TABLE api_keys (
    id text PRIMARY KEY,
    name text NOT NULL,
    scope text NOT NULL,
    digest text NOT NULL UNIQUE,
    created_at timestamptz NOT NULL DEFAULT now(),
    revoked_at timestamptz
);
CREATE UNIQUE INDEX api_keys_in_use ON api_keys (name) WHERE revoked_at IS NULL;

ALTER TABLE resources ADD COLUMN created_by json;

CREATE TABLE idempotency_keys (
    digest text PRIMARY KEY,
    fingerprint text NOT NULL,
    resource_id text NOT NULL REFERENCES resources ON DELETE CASCADE
);
CREATE INDEX idempotency_keys_by_resource ON idempotency_keys (resource_id);

CREATE TABLE job_times (
    kind text,
    status text,
    bound double precision,
    jobs bigint NOT NULL,
    seconds double precision NOT NULL,
    PRIMARY KEY (kind, status, bound)
);
"""


def upgrade() -> None:
    op.get_bind().connection.driver_connection.execute(SCHEMA)
