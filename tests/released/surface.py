"""The public surface of whichever streambc is imported, as lines of text that each state one fact."""

import argparse
import contextlib
import inspect
import re
import runpy
import sys
import time
from unittest import mock

import networkx as nx

import streambc
from tests.monitor.harness import serving
from tests.released.databases import query, restored_sqlite
from tests.released.topology import run_topology

FREE_DEFAULTS = ("method",)  # which method is chosen changes no score
AT_TIMES_NULL = ("/api/v1/status.advice.partitions_needed",)  # on a machine too busy to keep up
QUERIES = {
    "vertices": {"limit": 5, "history": 5},
    "edges": {"limit": 5},
    "vertex": {"label": "0"},
    "edge": {"source": "0", "target": "1"},
    "history": {"label": "0", "limit": 5},
    "risers": {"limit": 5},
    "neighbourhood": {"label": "0", "limit": 5},
    "search": {"q": "1", "limit": 5},
    "status": {},
}


def python():
    for name in streambc.__all__:
        value = getattr(streambc, name)
        yield f"{name} is exported"
        if not inspect.isclass(value):
            yield from _signature(name, value)
        elif issubclass(value, Exception):
            yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        else:
            yield from _signature(name, value)
            yield from _members(name, value)
    yield f"__version__ is a {type(streambc.__version__).__name__}"


def _members(owner, cls):
    for name, member in inspect.getmembers(cls):
        if not name.startswith("_") or name in ("__enter__", "__exit__"):
            yield f"{owner}.{name} is {'a method' if callable(member) else 'an attribute'}"
            if callable(member) and not name.startswith("_"):
                yield from _signature(f"{owner}.{name}", member)


def _signature(owner, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters, 1):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{owner} takes {each.name} in place {place}"
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{owner} takes {each.name} by name"
        if each.default is not each.empty:
            if each.name not in FREE_DEFAULTS:
                yield f"{owner} defaults {each.name} to {each.default!r}"
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{owner} requires {each.name}"


def flags():
    top = _parser()
    yield from _arguments("streambc", top)
    for name in _commands(top):
        yield from _arguments(name, _commands(_parser(name))[name])


def _parser(*arguments):
    """The parser that the command builds for these arguments, stopped before it reads them."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse,
        mock.patch.object(sys, "argv", ["streambc", *arguments]),
        contextlib.suppress(SystemExit),
    ):
        parse.side_effect = SystemExit
        runpy.run_module("streambc", run_name="__main__")
    return parse.call_args.args[0]


def _commands(parser):
    return next(each.choices for each in parser._actions if isinstance(each, argparse._SubParsersAction))


def _arguments(owner, parser):
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            yield f"{owner} takes {name} {'alone' if action.nargs == 0 else 'with a value'}"
            yield from (f"{owner} takes {name} as {choice}" for choice in action.choices or ())
            if action.required:
                yield f"{owner} requires {name}"
            if action.default not in (None, argparse.SUPPRESS) and action.dest not in FREE_DEFAULTS:
                yield f"{owner} defaults {name} to {action.default}"


def http(folder):
    """Routes and metrics. Some show only while updates flow, and some only for a topology's sink."""
    with (
        streambc.Betweenness(nx.karate_club_graph(), state=folder / "state", method="pairs") as bc,
        serving("--state", folder / "state") as server,
    ):
        server.wait_for(position=0)
        deadline = time.monotonic() + 120
        while not (server.get("status")["advice"] and server.get("risers")["vertices"]):
            assert time.monotonic() < deadline, "the status never gave advice, or no vertex rose"
            bc.apply([("+", 9, 16), ("-", 9, 16), ("+", 11, 26)], replay=True)
            bc.commit()
            time.sleep(0.2)
        for route, parameters in QUERIES.items():
            yield from _fields(f"/api/v1/{route}", server.get(route, **parameters))
        yield from _fields("error", server.get("vertex", 404, label="nobody"))
        yield f"/ is {server.request('/').headers.get_content_type()}"
        yield from _metrics(server)
    with serving("--sink", restored_sqlite("window", folder)) as server:
        server.wait_for(position=200)
        yield from _fields("/api/v1/status", server.get("status"))
        yield from _metrics(server)


def _metrics(server):
    for line in server.request("/metrics").body.decode().splitlines():
        if line.startswith("# TYPE"):
            yield "{} is a {}".format(*line.split()[2:])
        elif not line.startswith("#"):
            name = re.match(r"\w+", line)[0]
            for label, value in re.findall(r'(\w+)="([^"]*)"', line):
                numbered = label in ("le", "partition")
                yield f"{name} has the label {label}" + ("" if numbered else f"={value}")


def _fields(path, value):
    """Every field in a JSON value, with its type unless it is null."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path} has {key}"
            yield from _fields(f"{path}.{key}", each)
    elif isinstance(value, list):
        for each in value:
            yield from _fields(f"{path}[]", each)
    elif value is not None and path not in AT_TIMES_NULL:
        yield f"{path} is {({bool: 'a boolean', str: 'text'}).get(type(value), 'a number')}"


def outputs(url):
    """The views of a new sink, the top-k messages and the dead letters."""
    values = [b"a b", b"b c", b"", b"c d", b"d e", b"e f", b"f g"]
    announced, letters = run_topology(url, values, top_k=1, batch_limit=1, max_pending=1)
    for view in ("vertex_betweenness", "edge_betweenness"):
        row = query(url, f"SELECT * FROM {view}")[0]
        yield from (f"{view} has {column} as column {place}" for place, column in enumerate(row, 1))
    for key, body in announced:
        name = "-".join(filter(None, ["top-k", body["type"], body.get("kind")]))
        yield from _message(name, key, body, "sequence")
    for key, body in letters:
        yield from _message("dead-letter", key, body, "offset")


def _message(name, key, body, counter):
    key = key.decode() if isinstance(key, bytes) else key
    yield f"{name} has the key {f'<{counter}>' if key == str(body.get(counter)) else key}"
    yield f"{name} is of version {body.get('streambc')}"
    yield from _fields(name, body)


def broken_promises(released, current):
    """The released facts that no longer hold, and what is newly required of a released caller."""
    released, current = set(released), set(current)
    owners = {fact.split()[0] for fact in released}
    gone = [f"no longer: {fact}" for fact in released - current if " requires " not in fact]
    new = [
        f"now: {fact}" for fact in current - released if " requires " in fact and fact.split()[0] in owners
    ]
    return sorted(gone + new)
