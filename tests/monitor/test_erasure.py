"""A server that runs while a label is erased stops giving it, whatever it had cached."""

import json
from urllib.parse import urlencode

import pytest

from streambc.monitor import api
from streambc.monitor.metrics import exposition
from streambc.monitor.query import Refusal
from tests.monitor.harness import Bystander, added, commit_moments, store_moments
from tests.released.commands import command
from tests.traces import LABEL, calls, holds_label

MOMENTS = {
    1_717_000_000 + 600 * step: added((x["source"], x["target"]) for x in calls(0, 10 * step, 10 * step + 10))
    for step in range(4)
}
EARLY, LATER = list(MOMENTS)[:2]
ASKED = {"label": "p1", "source": "p1", "target": "p2", "q": "zo", "limit": 20}


def answers(view):
    """Of every route, now and in the past. None of the questions names the label."""
    yield "metrics", exposition(view, 30, None).decode()
    for route, (_, names) in api.ROUTES.items():
        for when in {}, {"at": LATER, "from": EARLY, "to": LATER}, {"from": EARLY, "label": None}:
            yield route, answer(view, route, {x: v for x, v in (ASKED | when).items() if x in names and v})


def answer(view, route, parameters):
    try:
        return api.answer(view, route, urlencode(parameters))
    except Refusal:
        return None


def routes_with_label(view):
    return {route for route, body in answers(view) if holds_label(json.dumps(body).encode())}


def scores_of_label(view):
    recent, trend = (answer(view, route, {"label": LABEL}) for route in ("history", "trends"))
    return [
        *(recent["history"] if recent else ()),
        *filter(None, trend["vertices"][0]["score"] if trend else ()),
    ]


@pytest.mark.parametrize("has_left", [False, True], ids=["present", "only in history"])
@pytest.mark.parametrize("kind", ["state", "sink"])
def test_no_route_gives_an_erased_label(kind, has_left, tmp_path):
    place = tmp_path if kind == "state" else f"sqlite:///{tmp_path}/sink.db"
    moments = MOMENTS | {max(MOMENTS) + 600: [("-", LABEL)]} if has_left else MOMENTS
    (store_moments if kind == "state" else commit_moments)(place, moments)
    server = Bystander(**{kind: place})
    with server.scores:
        assert routes_with_label(view := server.look()) >= {
            "search",
            "leaders",
            "movers",
            "changes",
        }
        assert scores_of_label(view)
        command("erase", LABEL, f"--{kind}", place, "--yes")
        assert routes_with_label(view := server.look(after=100)) == set()
        assert scores_of_label(view) == [] and answer(view, "leaders", {"at": EARLY})["vertices"]
