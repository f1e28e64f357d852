"""The HTTP server."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cheroot import wsgi
from flask import Flask

from fieldcam.errors import FieldcamError


@contextmanager
def listening(app: Flask, host: str, port: int) -> Iterator[wsgi.Server]:
    # Each upload holds a thread, and a tablet at the edge of the Wi-Fi can be silent for long.
    server = wsgi.Server((host, port), app, numthreads=32, timeout=30, request_queue_size=128)
    server.max_request_header_size = 64_000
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


def run(server: wsgi.Server) -> None:
    """Serve until Ctrl+C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        server.serve()
