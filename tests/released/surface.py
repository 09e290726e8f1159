"""The public surface of whichever streambc is imported, as lines of text that each state one fact."""

import argparse
import contextlib
import inspect
import json
import re
import runpy
import sys
import time
from datetime import datetime
from unittest import mock

import networkx as nx

import streambc
from streambc.storm.topology import for_submit
from tests.monitor.harness import serving
from tests.released.commands import command
from tests.released.databases import query, restored_sqlite
from tests.released.topology import run_topology

FREE_DEFAULTS = ("method",)  # which method is chosen changes no score
AT_TIMES_NULL = ("/api/v1/status.advice.partitions_needed",)  # on a machine too busy to keep up
VIEWS = ("vertex_betweenness", "edge_betweenness")
HISTORY_VIEWS = tuple(f"{view}_history" for view in VIEWS)
KINDS = (dict, int, datetime)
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
NOON, HOUR = 1_717_156_800, 3600
# Under a window, edges come and go at the vertex 0, and others change their weight.
ROADS = [
    ("+", u, v, {"km": km, "time": NOON + hour * HOUR})
    for hour, rows in enumerate(
        [
            ["0 1 1", "0 2 1", "0 3 1", "0 4 1", "3 5 1", "5 6 1", "6 7 1"],
            ["0 1 1", "0 2 1", "0 3 2", "3 5 1", "5 6 1", "6 7 1"],
            ["0 8 1", "1 7 1", "8 9 1", "2 10 1", "10 11 1"],
        ]
    )
    for u, v, km in map(str.split, rows)
]
PERIOD = {"from": NOON, "to": "2024-05-31T14:00:00Z", "limit": 5}
# Those of a weighted state with history. What follows a question mark only tells queries apart.
LATER_QUERIES = {
    "edges": {"limit": 5},
    "edge": {"source": "0", "target": "1"},
    "neighbourhood": {"label": "0"},
    "neighbourhood?at": {"label": "0", "at": NOON, "limit": 5},
    "leaders": {"limit": 5},
    "leaders?at": {"at": "2024-05-31T12:00:00Z", "limit": 5},
    "trends?label": {"label": "0", "range": "day"},
    "trends?at": {"at": NOON, "range": "week", "limit": 5},
    "trends?by": {"by": "peak", **PERIOD},
    "movers": PERIOD,
    "movers?range": {"range": "hour"},
    "changes": {"label": "0", **PERIOD},
    "changes?range": {"label": "0", "range": "all"},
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
    yield from _returned_objects()


def _returned_objects():
    """These have no exported class, so each is named after the call that returns it."""
    with streambc.Betweenness(weight="km", window="2h") as bc:
        point = list(bc.series(ROADS, "1h"))[-1]
        changes = bc.what_if([("-", "0", "1")])
        yield from _members("series()", type(point))
        for owner, value, names in [
            ("series()", point, ("time", "position")),
            ("what_if()", changes, ("vertices", "edges", "counts")),
        ]:
            for name in names:
                yield from (
                    f"{owner}.{name} is a {x.__name__}" for x in KINDS if isinstance(getattr(value, name), x)
                )
        yield from (f"what_if().counts has {key}" for key in changes.counts)
        yield from (f"Betweenness.counts has {key}" for key in bc.counts)
        for name in ("vertex_frame", "edge_frame"):
            yield from _columns(f"{name}()", getattr(bc, name)().columns)


def _columns(owner, columns):
    return (f"{owner} has {column} as column {place}" for place, column in enumerate(columns, 1))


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
        meanings = meanings_of_abbreviations(name)
        for text in ("--samples"[:stop] for stop in range(4, 9)):  # 0.5.0 had these as flags of their own
            yield from [f"{name} takes {text} with a value"] * (meanings(text) == ["--samples"])


def meanings_of_abbreviations(command):
    """A function that gives the flags of a command for which an abbreviation may stand."""
    parser = _commands(_parser(command))[command]
    exact = parser._option_string_actions
    return lambda text: [text] if text in exact else [match[1] for match in parser._get_option_tuples(text)]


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
    yield from _weights_and_history(folder / "roads")
    yield from _faulty_input(f"sqlite:///{folder}/faults.db")


def _store_roads(state):
    with streambc.Betweenness(state=state, weight="km", window="2h", cutoff=9, watch=["9"]) as bc:
        for _ in bc.series(ROADS, "1h"):
            pass
        bc.add_edge("0", "1", NOON + 2 * HOUR, weight=1)


def _weights_and_history(state):
    _store_roads(state)
    with serving("--state", state, "--score-metrics", 1) as server:
        server.wait_for(position=len(ROADS) + 1)
        for name, parameters in LATER_QUERIES.items():
            route = name.partition("?")[0]
            yield from _fields(f"weighted /api/v1/{name}", server.get(route, **parameters))
            yield from (f"/api/v1/{route} takes {parameter}" for parameter in parameters)
        yield f"an unknown parameter gets {server.request('/api/v1/leaders?unknown=1').status}"
        yield f"a moment before history gets {server.request('/api/v1/leaders?at=2001-01-01').status}"
        yield f"POST gets {server.request('/api/v1/status', 'POST').status}"
        yield from _metrics(server)


def _faulty_input(url):
    run_topology(url, [b"a b", b"", b'{"source": "b", "target": "c", "note": "x"}'])
    with serving("--sink", url) as server:
        server.wait_for(position=3)
        yield from _fields("/api/v1/dead-letters", server.get("dead-letters", limit=5))
        yield from _fields("/api/v1/status.ignored_keys", server.get("status")["ignored_keys"])
        yield from _metrics(server)


def _metrics(server):
    for line in server.request("/metrics").body.decode().splitlines():
        if line.startswith("# TYPE"):
            yield "{} is a {}".format(*line.split()[2:])
        elif not line.startswith("#"):
            name = re.match(r"\w+", line)[0]
            for label, value in re.findall(r'(\w+)="([^"]*)"', line):
                is_data = label in ("le", "partition", "vertex", "source", "target")
                yield f"{name} has the label {label}" + ("" if is_data else f"={value}")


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


def outputs(url, weighted_url):
    """The views of two new sinks, the top-k messages and the dead letters."""
    values = [b"a b", b"b c", b"", b"c d", b"d e", b"e f", b"f g"]
    announced, letters = run_topology(url, values, top_k=1, batch_limit=1, max_pending=1)
    for view in VIEWS + HISTORY_VIEWS:
        yield from _columns(view, query(url, f"SELECT * FROM {view}")[0])
    values = [b"a b 1 1700000000", b"b c 2 1700000060", {"key": b"a key", "value": b"{"}]
    _, [(key, body)] = run_topology(weighted_url, values, {"weight": "km"})
    yield from _message("keyed-dead-letter", key, body, "offset")
    for view in VIEWS + HISTORY_VIEWS:
        yield from _columns(f"weighted {view}", query(weighted_url, f"SELECT * FROM {view}")[0])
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


def files(folder):
    """The columns of what the commands write, and of the views in a state's history.db."""
    _store_roads(state := folder / "roads")
    for view in HISTORY_VIEWS:
        yield from _columns(
            f"history.db {view}", query(f"sqlite:///{state}/history.db", f"SELECT * FROM {view}")[0]
        )
    for name, arguments in {
        "scores --vertices": ["--state", state],
        "scores --edges": ["--state", state],
        "what-if --vertices": ["--state", state, "--remove", "0", "1"],
        "what-if --edges": ["--state", state, "--remove", "0", "1"],
        "run --series": ["-", "--every", "10"],
    }.items():
        printed = command(*name.split(), "-", *arguments, stdin="a b 1\nb c 11\n")
        yield from _columns(name, printed.splitlines()[0].split(","))


def submitted(settings):
    """The settings as a submitted topology carries them, and the class that each of its components runs."""
    topology = for_submit({"streambc": settings})
    classes = {spec.name: spec.component_cls for spec in topology.specs}
    return json.loads(topology.config["streambc.settings"]), classes


def settings():
    taken, _ = submitted({"sink": "sqlite:////scores.db", "bd_directory": "/bd"})
    for section, values in ("", taken), ("options.", taken.pop("options")), ("kafka.", taken.pop("kafka")):
        for name in values.keys() - {"version", "sink", "bd_directory", *FREE_DEFAULTS}:
            yield f"{section}{name} defaults to {json.dumps(values[name])}"


def broken_promises(released, current):
    """The released facts that no longer hold, and what is newly required of a released caller."""
    released, current = set(released), set(current)
    owners = {fact.split()[0] for fact in released}
    gone = [f"no longer: {fact}" for fact in released - current if " requires " not in fact]
    new = [
        f"now: {fact}" for fact in current - released if " requires " in fact and fact.split()[0] in owners
    ]
    return sorted(gone + new)
