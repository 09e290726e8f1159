"""The client of a schema registry that has Confluent's API."""

import base64
import contextlib
import http.client
import json
import math
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import Future
from contextvars import copy_context
from typing import Any
from urllib.parse import quote, urlsplit

from streambc.display import printable, quoted
from streambc.errors import InputError
from streambc.formats.schemas.base import Schema
from streambc.formats.schemas.decoder import RecordDecoder
from streambc.sinks.ports import OutageError
from streambc.storm.kafka.oauth import NoRedirects
from streambc.storm.settings import RegistrySettings, secret

PATIENCE = 5.0  # seconds that the caller waits between two outages; Storm kills one that is silent for 30
_FORGIVEN_AFTER = 30.0  # seconds without a look-up, after which earlier waits no longer count
_TIMEOUT = 15.0  # for one request
_LARGEST_SCHEMA = 8 << 20  # bytes of the answers for one schema and its references
_MOST_REFERENCES = 200  # they may form a chain, which is followed by recursion
_MOST_UNCLAIMED = 4
_ACCEPT = "application/vnd.schemaregistry.v1+json, application/json"
_SERIALIZED = "format=serialized"
_BASE64 = re.compile(r"[A-Za-z0-9+/]*=*")


def record_decoder(settings: RegistrySettings | None, assumes_utc: bool = True) -> RecordDecoder | None:
    """The decoder for these settings. Raises InputError if a password or a certificate is missing."""
    return RecordDecoder(Registry(settings), settings.reject_unknown, assumes_utc) if settings else None


def _tls(settings: RegistrySettings) -> ssl.SSLContext:
    password, name = secret(settings.ssl_password_env), "ssl_cafile"
    try:
        context = ssl.create_default_context(cafile=settings.ssl_cafile)
        if settings.ssl_certfile:
            name = "ssl_certfile"
            # With None, OpenSSL would ask for the password on the terminal.
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password or "")
    except OSError as error:
        more = ", its key or the key's password" if name == "ssl_certfile" else ""
        raise InputError(f"{settings.spell(name)}{more} cannot be used: {error.strerror or error}") from None
    return context


class Registry:
    """Fetches schemas on other threads, so that neither a slow answer nor DNS holds the caller for long.

    A fetch that outlasts the caller's patience goes on, and the next call for that schema takes it up.
    """

    def __init__(self, settings: RegistrySettings) -> None:
        self._settings, self._url = settings, settings.url.rstrip("/")
        self.name = f"the schema registry at {self._url}"
        self._headers = {"Accept": _ACCEPT, "User-Agent": "streambc"}
        if settings.username:
            login = f"{settings.username}:{secret(settings.password_env)}".encode(errors="surrogateescape")
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        is_loopback = urlsplit(self._url).hostname in ("127.0.0.1", "localhost", "::1")
        self._opener = urllib.request.build_opener(
            NoRedirects,
            urllib.request.HTTPSHandler(context=_tls(settings)),
            urllib.request.ProxyHandler({} if is_loopback else None),  # a proxy would see a login over http
        )
        self._unclaimed: dict[int, Future[Schema]] = {}
        self._waited, self._waited_until = 0.0, -math.inf

    def schema(self, number: int) -> Schema:
        started = time.monotonic()
        if started - self._waited_until > _FORGIVEN_AFTER:
            self._waited = 0.0
        future = self._unclaimed.pop(number, None) or self._start(number)
        try:
            return future.result(max(0.0, PATIENCE - self._waited))
        except TimeoutError:
            self._unclaimed = dict([*self._unclaimed.items(), (number, future)][-_MOST_UNCLAIMED:])
            self._waited, started = 0.0, time.monotonic()
            raise OutageError(f"{self.name} is slow to give schema {number}") from None
        finally:
            self._waited_until = time.monotonic()
            self._waited += self._waited_until - started
            if future.done() and isinstance(future.exception(), OutageError):
                self._waited = 0.0

    def get(self, path: str, limit: int) -> bytes:
        """The body of an answer. Raises InputError for what is absent or too large, or else OutageError."""
        request = urllib.request.Request(self._url + path, headers=self._headers)
        try:
            try:
                with self._opener.open(request, timeout=_TIMEOUT) as answer:
                    body = _body(answer, limit)
            except urllib.error.HTTPError as refusal:
                with refusal:
                    raise self._refused(refusal.code, refusal.read(4096)) from None
        except (OSError, http.client.HTTPException) as error:
            cause = printable(getattr(error, "reason", None) or error)[:200]
            raise OutageError(f"{self.name} cannot be reached: {cause}") from None
        if len(body) > limit:
            raise InputError(f"with its references it is over {_LARGEST_SCHEMA >> 20} MiB long")
        return body

    def _start(self, number: int) -> Future[Schema]:
        future: Future[Schema] = Future()

        def fetch() -> None:
            try:
                future.set_result(_Download(self).schema(number))
            except Exception as error:
                future.set_exception(error)

        threading.Thread(
            target=copy_context().run, args=[fetch], name="streambc-registry", daemon=True
        ).start()
        return future

    def _refused(self, status: int, body: bytes) -> Exception:
        with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
            # A bare 404 comes from a proxy or a wrong path, and says nothing about the schema.
            if status == 404 and json.loads(body)["error_code"] // 100 == 404:
                return InputError(f"{self.name} does not have it")
        spell = self._settings.spell
        if status in (401, 403):
            advice = f"check {spell('username')} and {spell('password_env')}, and that user's right to read"
        elif 300 <= status < 400:
            advice = "redirects are not followed, so give the URL that it leads to"
        elif status == 404:
            advice = "check the URL's path (Apicurio's ends in /apis/ccompat/v7)"
        else:
            advice = "see its logs"
        return OutageError(f"{self.name} answers with HTTP status {status}: {advice}")


def _body(answer: Any, limit: int) -> bytes:
    """Up to a little over `limit` bytes."""
    deadline, body = time.monotonic() + _TIMEOUT, bytearray()
    while len(body) <= limit and (piece := answer.read1(1 << 16)):
        body += piece
        if time.monotonic() > deadline:
            raise TimeoutError("timed out")
    return bytes(body)


class _Download:
    """The requests for one schema and its references."""

    def __init__(self, registry: Registry) -> None:
        self._registry, self._room = registry, _LARGEST_SCHEMA
        self._seen: set[tuple[str, str]] = set()
        self._references: list[tuple[str, str]] = []

    def schema(self, number: int) -> Schema:
        try:
            answer = self._get(f"/schemas/ids/{number}")
            self._kind = str(answer.get("schemaType") or "AVRO")
            text = self._text(answer, number)
            if self._kind != "JSON":
                self._follow(answer)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise OutageError(f"what {self._registry.name} gives is not a schema: check its URL") from None
        return Schema(self._kind, text, tuple(self._references))

    def _get(self, path: str) -> Any:
        body = self._registry.get(path, self._room)
        self._room -= len(body)
        return json.loads(body)

    def _text(self, answer: Any, number: object) -> str:
        """The format is asked only of Protobuf, and by id: some registries refuse or ignore it otherwise."""
        if self._kind == "PROTOBUF" and not _BASE64.fullmatch(answer["schema"]):
            answer = self._get(f"/schemas/ids/{quote(str(number), safe='')}?{_SERIALIZED}")
        if not isinstance(answer["schema"], str):
            raise TypeError
        return answer["schema"]

    def _follow(self, answer: Any) -> None:
        for reference in answer.get("references") or ():
            name, subject = str(reference["name"]), quote(reference["subject"], safe="")
            # A subject that was deleted softly still serves the records that were written with it.
            path = f"/subjects/{subject}/versions/{int(reference['version'])}?deleted=true"
            if (name, path) in self._seen:
                continue
            self._seen.add((name, path))
            if len(self._seen) > _MOST_REFERENCES:
                raise InputError(f"it has over {_MOST_REFERENCES} references")
            try:
                found = self._get(path)
            except InputError as error:
                raise InputError(f"that refers to {quoted(reference['subject'])}, and {error}") from None
            self._follow(found)
            self._references.append((name, self._text(found, found.get("id"))))
