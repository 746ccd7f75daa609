"""`lifetail serve`."""

import gc
import signal
import socket
from contextlib import ExitStack
from ipaddress import ip_address
from types import FrameType

import uvicorn
from sqlalchemy import Engine

from lifetail.analyses.titling import title_earlier_resources
from lifetail.api.app import create_app
from lifetail.api.node import Node
from lifetail.errors import Unavailable
from lifetail.processes import starting
from lifetail.serving.protocol import Protocol
from lifetail.serving.sample import FURTHER_SAMPLE, SAMPLE
from lifetail.serving.sample_loading import load_sample
from lifetail.serving.supervisor import Supervisor
from lifetail.serving.warming import find_room_for_kernels, warm_kernels, warm_sample
from lifetail.settings import Settings
from lifetail.store import keys
from lifetail.store.database import connect
from lifetail.store.embedded import embedded_server
from lifetail.store.migrate import migrate

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, node: Node, supervisor: Supervisor) -> None:
        super().__init__(config)
        self._node, self._supervisor = node, supervisor

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        host, port = (sockets or [])[0].getsockname()[:2]
        address = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        print(f"Lifetail is ready at {address} (Swagger UI: {address}/docs). Ctrl-C stops it.", flush=True)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.force_exit = self.should_exit and sig == signal.SIGINT
        self.should_exit = self._node.draining = True
        self._supervisor.signal_workers(signal.SIGINT if sig == signal.SIGINT else signal.SIGTERM)


def serve(settings: Settings) -> None:
    for number in _STOP_SIGNALS:
        # Until the API takes over, a signal unwinds the stack, which stops what has been started.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    with ExitStack() as stack:
        listener = stack.enter_context(_bind(settings))
        database = None
        if not settings.database_url:
            with starting("the embedded database"):
                database = stack.enter_context(embedded_server(settings.data_dir))
            settings = settings.model_copy(update={"database_url": database.url})
        engine = connect(settings.required_database_url())
        migrate(engine)
        title_earlier_resources(engine)
        if not ip_address(listener.getsockname()[0]).is_loopback:
            _require_key(engine, settings)
        engine.dispose()

        find_room_for_kernels(settings.data_dir)
        supervisor = Supervisor(settings, database)
        stack.callback(supervisor.stop)
        app = create_app()
        node = app.state.node = Node(settings, preload=[create_app.__module__])
        stack.callback(node.close)
        if settings.sample:
            load_sample(node.library, SAMPLE | (FURTHER_SAMPLE if settings.sample_every_kind else {}))
        warm_kernels()
        warm_sample(node.library)
        node.children.require_begun()
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            http=Protocol,
            ws="none",
            # Longer than a load balancer's usual 60 s, which would else reuse a connection as it closes.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=int(settings.drain_seconds) + 1,
        )
        server = _Server(config, node, supervisor)
        for number in _STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, server.handle_exit)
        # A full collection through all that was imported would hold up a quote for a tenth of a second.
        gc.freeze()
        server.run([listener])


def _require_key(engine: Engine, settings: Settings) -> None:
    with engine.connect() as connection:
        if all(key.revoked_at for key in keys.every(connection)):
            detail = (
                f"Listening on {settings.host} needs an API key. Make one with `lifetail keys create NAME`, "
                "or use --host 127.0.0.1."
            )
            raise Unavailable("key_needed", detail)


def _bind(settings: Settings) -> socket.socket:
    """Binds the socket early, so that a port in use fails at once. It listens only when all is ready."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            settings.host, settings.port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        detail = (
            f"Cannot listen on {settings.host}:{settings.port}: {error.strerror}. Choose another --host or "
            "--port."
        )
        raise Unavailable("address_unusable", detail) from None
    return listener
