"""Advice that only Python, or a topology's settings and records, can get."""

import json

import networkx as nx
import pandas as pd
from scipy.sparse import csr_array

from streambc import Betweenness, InputError
from streambc.spelling import as_setting, spelled
from streambc.storm.kafka.registry import record_decoder
from streambc.storm.settings import Settings
from tests.advice.following import PATH, Call
from tests.advice.tables import HEADED
from tests.formats.registry import LoopbackRegistry, avro_body, avro_record, framed
from tests.storm.protocol.streams import Record
from tests.storm.protocol.test_topic_reader import Reading

EDGES = [("a", "b"), ("b", "c"), ("c", "d")]
FRAME = pd.DataFrame(EDGES, columns=["source", "target"]).assign(id=["x", "y", "z"])
AVRO_EDGE = avro_record("Edge", source="string", target="string")
AVRO_BODY = avro_body(AVRO_EDGE, {"source": "a", "target": "b"})
_ONLY_IN_CALLS = {"Betweenness": Betweenness, "csr_array": csr_array, "framed": framed}


def applied(bc, updates, **more):
    bc.apply(updates, **more)
    return bc


def keyed(**attributes):
    """The path as a NetworkX graph, each of whose edges has its own value of these attributes."""
    return nx.Graph(
        (u, v, {name: values[n] for name, values in attributes.items()}) for n, (u, v) in enumerate(EDGES)
    )


def settings(**mapping):
    with spelled(as_setting):
        return Settings.from_mapping({"sink": "sqlite:////unused", "bd_directory": "/unused", **mapping})


def resubmitted(**options):
    """The sources after a topology whose sink has some is submitted with these options."""
    given = settings(options=options)
    with spelled(as_setting):
        given.require_named_demand(settings(options={"sources": ["a"]}).options, "the sink")
    return given


def topic(*records, is_compacted=False, **mapping):
    """The edges that the spout reads in these (key, value) pairs. A dead letter is raised."""
    given = settings(**mapping)
    reading = Reading()
    reading.settings, reading.topic = given, reading.topic._replace(compacted=is_compacted)
    reading.graph = type(reading.graph)(given.options)
    reading.logs[0] += (Record(offset, value, 0.0, key=key) for offset, (key, value) in enumerate(records))
    with spelled(as_setting):
        reading.restart()
        reading.run()
    for letter in reading.dead_letters.messages:
        raise InputError(json.loads(letter.value)["reason"])
    return reading.edges()


def decoded(value, **registry):
    decoder = record_decoder(settings(schema_registry=registry).schema_registry)
    try:
        with spelled(as_setting):
            return decoder.decode(value)
    except InputError:
        return "a dead letter"


def key(**parts):
    return json.dumps(parts).encode()


def registry(folder):
    folder.values["registry"] = (server := folder.cleanup.enter_context(LoopbackRegistry())).url
    server.register(AVRO_EDGE)


def equals(expected):
    def check(_, given):
        assert given == expected

    return check


def has_sources(*labels):
    def check(_, given):
        assert [label for label, _ in given.options.sources or ()] == list(labels)

    return check


def from_a(_, bc):
    assert bc.vertex_scores() == {"a": 0, "b": 1, "c": 0.5, "d": 0}


def call(line, says, ways, **more):
    return Call(line, says, ways, names=globals() | _ONLY_IN_CALLS, **more)


FILE = [{"in.csv": HEADED}]

# fmt: off
READING = [
    call('Betweenness("in.csv", read={"header": «"yes"»})', "must be true or false", {"True": PATH},
         before=FILE),
    call('Betweenness("in.csv", read={"labels": «"words"»})', "must be text,",
         {'"text"': PATH, '"numbers"': PATH, '"folded"': PATH}, before=FILE),
    call('Betweenness("in.csv", read={"format": «"table"»})', "must be one of", {'"csv"': PATH}, before=FILE),
    call('Betweenness(FRAME«, read={"header": True}»)', "is for files", {"": PATH}),
    call('applied(Betweenness(window=2), FRAME«»)', "call it time", {".assign(time=[1, 2, 3])": "b-c-d"}),
    call('Betweenness(csr_array([[0, 1], [1, 0]])«, where="kind=call"»)',
         "a matrix has no attributes", {"": "0-1"}, aside="edge_key"),
]

KEYS = [
    call('Betweenness(keyed(id="xyz"), «directed=True, edge_key="id"»)', "an undirected edge is two arcs",
         {"directed=True": "a>b>c>d>c>b>a", 'edge_key="id"': PATH}),
    call('applied(Betweenness(«»), "in.jsonl", read={"fields": "key=id"})', "keys count only in a graph",
         {'edge_key="id"': "a-b"}, before=[{"in.jsonl": '{"source": "a", "target": "b", "id": 1}\n'}]),
    call('Betweenness(keyed(id="xyz"), edge_key=«"ref"»)', "it has no key", {'"id"': PATH}),
    call('Betweenness(keyed(id="xyz"), edge_key=«"id,ref"»)', "it has no attribute 'ref'", {'"id"': PATH}),
    call('(bc := Betweenness(«»), bc.add_edge("a", "b", key="x"))[0]', "this graph has none",
         {'edge_key="key"': "a-b"}),
    call('(bc := Betweenness(edge_key="id,day"), bc.add_edge("a", "b", key=«(1, 2, 3)»))[0]', "has 3 parts",
         {"(1, 2)": "a-b"}, aside='edge_key="id,day"'),
]

DEMAND = [
    call("Betweenness(EDGES, sources=«pd.DataFrame({'label': ['a'], 'weight': [1]})»)", "takes no DataFrame",
         {"pd.DataFrame({'label': ['a'], 'weight': [1]}).set_index('label')['weight']": from_a,
          "['a']": from_a}),
    call("Betweenness(EDGES, sources=«7»)", "must be a list of labels",
         {"['a']": from_a, "{'a': 1}": from_a, "'all'": PATH}),
    call("Betweenness(EDGES, sources=«'a'»)", "for one label, pass ['a']", {"['a']": from_a}),
    call("Betweenness(EDGES, sources=«['a', None]»)", "cannot be a label", {"['a']": from_a}),
    call("Betweenness(EDGES, sources=«{'a': -1}»)", "sources=", {"{'a': 1}": from_a}),
    call("Betweenness([(0, 1), (1, 2)], sources=pd.Series([2])«»).vertex_scores()[1]",
         "may be labels, or the weights", {".tolist()": equals(0.5), ".to_dict()": equals(1)}),
    call("Betweenness(EDGES).worst_failures(by=«'cost'»)[0][0]", "must be pairs_cut or",
         {"'pairs_cut'": equals(("b", "c"))}),
]

SETTINGS = [
    call("settings(options={'sources': «7»})", "must be the path of a file",
         {"['a']": has_sources("a"), "'all'": has_sources()}),
    call("settings(options={'sources': «[None]»})", "options.sources:", {"['a']": has_sources("a")},
         aside="options.sources"),
    call("settings(options={'sources': «{'a': -1}»})", "options.sources", {"{'a': 1}": has_sources("a")}),
    call("resubmitted(«»)", "the settings name none",
         {"sources=['a']": has_sources("a"), "sources='all'": has_sources()}),
    call("settings(schema_registry={'url': 'http://127.0.0.1:1', 'reject_unknown': «'yes'»})"
         ".schema_registry.reject_unknown",
         "must be true or false", {"True": equals(True)}),
]

A_B, AT_REGISTRY = equals({"a b"}), "schema_registry=registry"
A_TO_B, BY_ID = key(source="a", target="b", id=1), {"edge_key": "id"}

RECORDS = [
    call("topic((None, framed(1, AVRO_BODY)), «»)", "give the topology the registry's URL",
         {AT_REGISTRY: A_B}, before=[registry]),
    *(
        call(f"topic(«(None, {value})»)", says,
             {f"(None, framed(1, AVRO_BODY)), {AT_REGISTRY}": A_B}, before=[registry])
        for value, says in [
            ("bytes(8) + b'\\1' + AVRO_BODY", "with an id of 8 bytes"),
            ("b'Obj\\1' + AVRO_BODY", "the message is Avro, which"),
            ("b'\\xff' + AVRO_BODY", "is not UTF-8 text"),
            ("AVRO_BODY", "holds control codes"),
        ]
    ),
    call("decoded(framed(2, AVRO_BODY), url=registry, «»)", "The stream waits for it",
         {"reject_unknown=True": equals("a dead letter")}, before=[registry], aside="schema_registry"),
    call("topic((None, A_TO_B), (None, b'b c key=2'), («key(row=2)», None), options=BY_ID)",
         "the tombstone's key", {"key(id=2)": A_B}, aside="edge_key"),
    call("topic((«b'b c'», A_TO_B), is_compacted=True, options=BY_ID)", "compaction can lose updates",
         {"key(id=1)": A_B}, aside="edge_key"),
    call("topic((key(id=1), A_TO_B), «is_compacted=True, options={'repeats': 'count'}»)",
         "loses the repeats of an edge",
         {"is_compacted=False, options={'repeats': 'count'}": A_B,
          "is_compacted=True, options={'repeats': 'count', 'edge_key': 'id'}": A_B,
          "is_compacted=True, options={'repeats': 'count'}, allow_compaction=True": A_B},
         aside="min_repeats"),
]
# fmt: on

CASES = [*READING, *KEYS, *DEMAND, *SETTINGS, *RECORDS]
