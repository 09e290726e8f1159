"""`fields` names the parts of a node-link file's links as it does those of records."""

import json

import pytest

from streambc import InputError
from streambc.formats.options import ReadOptions
from tests.formats.support import read_updates


def edges(tmp_path, fields, *links):
    path = tmp_path / "graph.json"
    path.write_text(json.dumps({"nodes": [{"id": each} for each in "abc"], "links": links}))
    return [each[1:3] for each in read_updates(path, ReadOptions(fields=fields)) if each.target]


def test_an_end_may_be_named_alone_and_have_several_paths(tmp_path):
    links = {"p": "a", "source": "c", "target": "b"}, {"q": "b", "target": "c"}
    assert edges(tmp_path, "source=p|q", *links) == [("a", "b"), ("b", "c")]


def test_an_unclear_other_end_is_refused(tmp_path):
    with pytest.raises(InputError, match="name its ends"):
        edges(tmp_path, "source=p", {"p": "a", "to": "b", "dst": "c"})
