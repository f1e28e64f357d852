"""The HTTP server. With a certificate authority, one port speaks both HTTP and HTTPS."""

import signal
import socket
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cheroot import wsgi
from cheroot.makefile import MakeFile
from cheroot.server import HTTPConnection, HTTPRequest
from flask import Flask

from fieldcam.errors import FieldcamError

ContextFor = Callable[[str, str], ssl.SSLContext]
"""From the client's address and the one it called, to the certificate to show."""

_TLS_HANDSHAKE = b"\x16"
_SPARE_THREADS, _MOST_THREADS = 16, 400


class _Request(HTTPRequest):
    def __init__(self, server: Any, conn: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(server, conn, *arguments, **options)
        if isinstance(conn.socket, ssl.SSLSocket):
            self.scheme = b"https"


class _Connection(HTTPConnection):
    """The handshake is made here, in a worker. Made on accepting, a silent client stalls all."""

    RequestHandlerClass = _Request
    _greeted = False

    def communicate(self) -> bool:
        context_for = getattr(self.server, "context_for", None)
        if context_for and not self._greeted:
            self._greeted = True
            try:
                if self.socket.recv(1, socket.MSG_PEEK) == _TLS_HANDSHAKE:
                    context = context_for(self.remote_addr, self.socket.getsockname()[0])
                    self.socket = context.wrap_socket(
                        self.socket, server_side=True, do_handshake_on_connect=False
                    )
                    # Apart from the wrapping, or a refusal closes the socket under cheroot.
                    self.socket.do_handshake()
                    self.rfile = MakeFile(self.socket, "rb", self.rbufsize)
                    self.wfile = MakeFile(self.socket, "wb", self.wbufsize)
            except OSError:
                return False
        return super().communicate()


class Server(wsgi.Server):
    ConnectionClass = _Connection
    context_for: ContextFor | None = None
    max_request_header_size = 64_000
    keep_alive_conn_limit = 100

    def process_conn(self, conn: Any) -> None:
        """A tablet that leaves the Wi-Fi holds its thread until the timeout, so more are made."""
        if self.requests.idle <= self.requests.qsize + 1:
            self.requests.grow(_SPARE_THREADS)
        super().process_conn(conn)


@contextmanager
def listening(
    app: Flask, host: str, port: int, context_for: ContextFor | None = None
) -> Iterator[Server]:
    server = Server(
        (host, port),
        app,
        numthreads=_SPARE_THREADS,
        max=_MOST_THREADS,
        timeout=30,
        request_queue_size=128,
        shutdown_timeout=3,
    )
    server.context_for = context_for
    try:
        server.prepare()
    except OSError as error:
        cause = str(error).rpartition("] ")[2].rstrip(")")
        raise FieldcamError(
            f"Cannot listen on {host}, port {port}. If fieldcam is running already, use that one; "
            f"otherwise choose another --port or --host. ({cause})"
        ) from error
    try:
        yield server
    finally:
        server.stop()


def run(server: Server) -> None:
    """Serve until Ctrl+C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        server.serve()
