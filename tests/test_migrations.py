import hashlib

import pytest
from alembic import command
from procrastinate.schema import SchemaManager

from lifetail.store.database import connect
from lifetail.store.embedded import running_url
from lifetail.store.migrate import configuration


@pytest.fixture
def engine(server):
    engine = connect(running_url(server.data_dir))
    yield engine
    engine.dispose()


def test_the_migrations_give_the_schema_that_the_code_uses(engine):
    with engine.connect() as connection:
        config = configuration()
        config.attributes["connection"] = connection
        assert command.check(config) is None


def test_the_queues_schema_is_the_one_that_the_first_migration_installed():
    """If Procrastinate is upgraded, pin the old schema in that migration's stead, and add one with its
    changes."""
    assert hashlib.sha256(SchemaManager.get_schema().encode()).hexdigest()[:16] == "c70ec4b400a60ad9"
