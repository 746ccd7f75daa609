"""Which database a command uses."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic, sleep

from lifetail.settings import Settings
from lifetail.store.embedded import FolderInUse, embedded_server, running_url


@contextmanager
def reach_database(settings: Settings) -> Iterator[str]:
    """A URL for the external database, the embedded one that `serve` is running, or else the
    embedded one started for the while."""
    deadline, url = monotonic() + 30, settings.database_url
    with ExitStack() as stack:
        while url is None:
            try:
                url = stack.enter_context(embedded_server(settings.data_dir, wait=0)).url
            except FolderInUse:
                if (url := running_url(settings.data_dir)) is None:
                    if monotonic() > deadline:
                        raise
                    sleep(0.1)
        yield url
