"""The listening socket, and the bounds on what a client can make the server hold."""

import logging
import os
import socket
import time
from typing import Any

from waitress.channel import HTTPChannel
from waitress.server import create_server

from streambc.display import quoted
from streambc.errors import InputError
from streambc.monitor.app import App, is_loopback
from streambc.monitor.worker import MOST_QUESTIONS

MOST_CONNECTIONS = 100
LONGEST_HEAD = 128 * 1024  # fits an edge between two of the longest labels, percent-encoded
TIMEOUT = 10
_THREADS = 4 + MOST_QUESTIONS  # so four are left while questions wait for the worker


class _Channel(HTTPChannel):
    """A client connection that times out even if the client trickles its request or never reads."""

    last_activity: float

    def handle_read(self) -> None:
        """Only the start of a request counts as activity, so one that trickles in times out too."""
        started, unfinished = self.last_activity, self.request
        super().handle_read()
        if unfinished is not None and self.request is unfinished:
            self.last_activity = started

    def writable(self) -> bool:
        """waitress closes a connection when it can next write, which is never if the client does not read."""
        if self.will_close and not self.requests and time.time() - self.last_activity > TIMEOUT:
            self.handle_close()
            return False
        return bool(super().writable())


def listen(host: str, port: int, has_token: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"--host {quoted(host)} is not an address or a known name") from None
    family, _, _, _, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    if not (has_token or is_loopback(str(address[0]))):
        raise InputError(
            f"--host {quoted(host)} can be reached from other machines, so it needs a token: "
            "set STREAMBC_TOKEN, or pass --token-file"
        )
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        raise InputError(
            f"cannot listen on {quoted(host)} port {port}: {os.strerror(error.errno or 0)}. "
            "Choose another --host or --port; --port 0 takes any free one"
        ) from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


def new_server(app: App, listener: socket.socket) -> Any:
    """Its `run` serves until Ctrl-C. Requests are not logged."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a page asks several things at once
    server: Any = create_server(
        app,
        sockets=[listener],
        threads=_THREADS,
        connection_limit=MOST_CONNECTIONS,
        channel_timeout=TIMEOUT,
        cleanup_interval=1,
        max_request_header_size=LONGEST_HEAD,
        max_request_body_size=1024,
        outbuf_high_watermark=1 << 27,  # above any answer: a client that does not read must hold no thread
        log_socket_errors=False,
        ident="streambc",
    )
    server.channel_class = _Channel
    return server
