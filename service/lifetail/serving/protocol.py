"""uvicorn's fast HTTP protocol, mended where ordinary clients trip on it. Its h11 protocol is slower."""

import asyncio

from httptools import HttpParserUpgrade, HttpRequestParser
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol


class Protocol(HttpToolsProtocol):
    _close_after_body = False

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_left_idle()

    def data_received(self, data: bytes) -> None:
        self._parse(data)
        self._close_if_left_idle()

    def _close_if_left_idle(self) -> None:
        """Starts the idle timer again, unless an answer is under way. uvicorn times only the silence straight
        after an answer. It would wait for ever for the rest of a head, or of a body that has been refused."""
        if self.cycle is None or self.cycle.response_complete:
            self._unset_keepalive_if_required()
            self.timeout_keep_alive_task = self.loop.call_later(
                self.timeout_keep_alive, self.timeout_keep_alive_handler
            )

    def _parse(self, data: bytes) -> None:
        """Parses incoming bytes, and ignores any offer to upgrade. httptools skips the body of a request with
        an Upgrade header, and Java's HttpClient sends one by default. Such a request is parsed again without
        it: https://github.com/Kludex/uvicorn/issues/2722."""
        while True:
            try:
                return super().data_received(data)
            except HttpParserUpgrade as offer:
                data = self._head_without_upgrade() + data[offer.args[0] :]
                self.parser = HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)

    def _should_upgrade(self) -> bool:
        """Whether the request has an Upgrade header. True keeps uvicorn from starting the request, and makes
        it call `handle_websocket_upgrade`."""
        return any(name == b"upgrade" for name, _ in self.headers)

    def handle_websocket_upgrade(self) -> None:
        """Raises again, for `_parse`, the HttpParserUpgrade that uvicorn is handling. It tells where the
        headers end."""
        raise

    def _head_without_upgrade(self) -> bytes:
        line = b"%b %b HTTP/%b" % (
            self.parser.get_method(),
            self.url,
            self.parser.get_http_version().encode(),
        )
        headers = (b"%b: %b" % header for header in self.headers if header[0] != b"upgrade")
        return b"\r\n".join((line, *headers, b"", b""))

    def on_headers_complete(self) -> None:
        """Puts off `Connection: close` until the body has arrived. A client that sends all before it reads,
        as urllib does, would else get a broken pipe in place of an early refusal."""
        earlier = self.cycle
        super().on_headers_complete()
        if self.cycle is not earlier:
            self._close_after_body, self.cycle.keep_alive = not self.cycle.keep_alive, True

    def on_message_complete(self) -> None:
        super().on_message_complete()
        if self._close_after_body:
            self.cycle.keep_alive = False
            if self.cycle.response_complete:
                self.transport.close()
