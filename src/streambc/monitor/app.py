"""The WSGI application: who may ask, and which route answers."""

import hmac
import ipaddress
import json
import re
from collections.abc import Callable
from http import HTTPStatus
from importlib import resources
from typing import Any

from streambc.monitor import api, decisions_api, metrics
from streambc.monitor.query import Refusal
from streambc.monitor.status import status
from streambc.monitor.watcher import Watcher
from streambc.monitor.worker import Worker

_JSON = "application/json"
_TYPE_OF_SUFFIX = {
    "html": "text/html; charset=utf-8",
    "css": "text/css; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = [
    ("Content-Security-Policy", _POLICY),
    ("X-Content-Type-Options", "nosniff"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "no-referrer"),
    ("Cache-Control", "no-store"),
]
_HEADERS_OF_STATUS = {
    HTTPStatus.UNAUTHORIZED: [("WWW-Authenticate", "Bearer")],
    HTTPStatus.METHOD_NOT_ALLOWED: [("Allow", "GET, HEAD")],
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::\d{1,5})?")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _page_files() -> dict[str, tuple[str, bytes]]:
    """Read once, so that no request's path ever reaches the file system."""
    files = {}
    for file in resources.files("streambc.monitor").joinpath("static").iterdir():
        if kind := _TYPE_OF_SUFFIX.get(file.name.rpartition(".")[2]):
            files["/" if file.name == "index.html" else f"/static/{file.name}"] = kind, file.read_bytes()
    return files


def _json(body: object) -> tuple[str, bytes]:
    return _JSON, json.dumps(body, allow_nan=False, separators=(",", ":")).encode() + b"\n"


class App:
    """The WSGI application that serves the dashboard, the JSON API and the metrics.

    The page's own files hold no data and need no token. Everything else does, if there is one. Without a
    `worker`, the routes that compute are refused.
    """

    def __init__(
        self,
        watcher: Watcher,
        token: str | None = None,
        stale_after: float = 30.0,
        score_metrics: int | None = None,
        worker: Worker | None = None,
    ) -> None:
        self._watcher, self._token, self._stale_after = watcher, token, stale_after
        self._score_metrics, self._worker, self._files = score_metrics, worker, _page_files()

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> list[bytes]:
        headers = []
        try:
            outcome, (kind, body) = HTTPStatus.OK, self._respond(environ)
        except Refusal as refusal:
            outcome, (kind, body) = refusal.status, _json({"error": str(refusal)})
            if outcome == HTTPStatus.SERVICE_UNAVAILABLE:
                headers.append(("Retry-After", str(refusal.retry_after)))
        headers += [("Content-Type", kind), ("Content-Length", str(len(body)))]
        headers += _HEADERS + _HEADERS_OF_STATUS.get(outcome, [])
        start_response(f"{outcome.value} {outcome.phrase}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def _respond(self, environ: dict[str, Any]) -> tuple[str, bytes]:
        path, query = environ["PATH_INFO"], environ.get("QUERY_STRING", "")
        if self._token is None:
            self._require_local_name(environ.get("HTTP_HOST", ""))
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "this server is read-only: use GET")
        if path in self._files:
            return self._files[path]
        if self._token is not None:
            self._require_token(self._token, environ.get("HTTP_AUTHORIZATION", ""))
        if path == "/metrics":
            view = self._watcher.fresh_view()
            return metrics.CONTENT_TYPE, metrics.exposition(view, self._stale_after, self._score_metrics)
        route = path.removeprefix(api.PREFIX)
        if route == "status":
            return _json(status(self._watcher.fresh_view(), self._stale_after))
        if route in api.ROUTES:
            return _json(api.answer(self._watcher.fresh_view(), route, query))
        if route in decisions_api.ROUTES:
            if self._worker is None:
                command = decisions_api.ROUTES[route].command
                raise Refusal(HTTPStatus.FORBIDDEN, f"this server computes nothing: run `streambc {command}`")
            return _json(self._worker.ask(route, query))
        routes = ", ".join(["status", *api.ROUTES, *decisions_api.ROUTES])
        raise Refusal(HTTPStatus.NOT_FOUND, f"there is no such route. Under {api.PREFIX} are: {routes}")

    @staticmethod
    def _require_local_name(header: str) -> None:
        """Another site could point its own name at 127.0.0.1, and then read us from a visitor's browser."""
        match = _HOST.fullmatch(header.lower())
        if not (match and is_loopback(match[1] or match[2])):
            reason = "without a token, this server answers only to localhost and loopback addresses"
            raise Refusal(HTTPStatus.FORBIDDEN, reason)

    @staticmethod
    def _require_token(token: str, header: str) -> None:
        scheme, _, offered = header.partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(offered.strip().encode(), token.encode()):
            raise Refusal(HTTPStatus.UNAUTHORIZED, "send the token in a header, Authorization: Bearer TOKEN")
