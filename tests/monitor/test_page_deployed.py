"""The dashboard as it is deployed: on a real PostgreSQL, and behind a real nginx."""

import os
import re
import shutil
from urllib.parse import urlencode

import networkx as nx
import pytest
from playwright.sync_api import expect

from streambc.storm.local.service import LOOPBACK, Service, free_port, is_listening
from tests.monitor.harness import DAY, NOW, TOKEN, added, commit_moments, serving
from tests.sinks.support import execute
from tests.storm.services import running, running_postgres
from tests.support import ROOT, require

LONG = "é" * 4000  # 24 kB of an address
# Ann links two teams, and a day later Bea takes over.
MOMENTS = {
    NOW - DAY: added([("Ann", "Bea"), ("Ann", "Cy"), ("Ann", "Wu"), ("Wu", "Xia"), ("Cy", LONG)]),
    NOW: [("-", "Ann", "Wu"), *added([("Bea", "Wu"), ("Bea", "Di"), ("Bea", "Cy")])],
}
PREFIX = "/graphs/calls/"


def graph_at(time):
    graph = nx.Graph()
    for sign, u, v in (update for moment, updates in MOMENTS.items() if moment <= time for update in updates):
        (graph.add_edge if sign == "+" else graph.remove_edge)(u, v)
    return graph


def scores_of(graph):
    return nx.betweenness_centrality(graph, normalized=False)


def expect_leader_at(page, time):
    label, score = max(scores_of(graph_at(time)).items(), key=lambda item: item[1])
    expect(page.locator("#leaders li").first.locator(".label, .value")).to_have_text([label, f"{score:g}"])


def sign_in(page, address):
    page.goto(address)
    page.get_by_label("Token").fill(TOKEN)
    page.keyboard.press("Enter")


def ask(page, base, route, **parameters):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    address = f"{base}api/v1/{route}?{urlencode(parameters)}"
    reply = page.request.get(address, headers=headers, timeout=600_000)
    assert reply.ok, reply.text()
    return reply.json()


@pytest.fixture(scope="module")
def database():
    with running_postgres() as postgres:
        yield postgres


@pytest.fixture(scope="module")
def served(database):
    """A server with a token, whose database user may only read."""
    commit_moments(url := database.new_database(), MOMENTS)
    grant = "GRANT SELECT ON ALL TABLES IN SCHEMA public TO guarded"
    execute(url, "GRANT USAGE ON SCHEMA public TO guarded", grant)
    sink = url.replace("postgres@", f"guarded:{database.password}@")
    with serving("--sink", sink, "--compute-seconds", 600, token=TOKEN) as server:
        yield server


class Nginx(Service):
    """Runs the configuration that the manual gives, with only the server's port changed."""

    def __init__(self, directory, upstream):
        program = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        require(program, "nginx")
        manual = (ROOT / "docs" / "guides" / "monitoring.md").read_text()
        [lines] = re.findall(r"```nginx\n(.*?)```", manual, re.DOTALL)
        self.port = free_port()
        kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
        folders = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
        server = f"listen {LOOPBACK}:{self.port};\n{lines.replace(':8750', f':{upstream}')}"
        (directory / "nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}\n"
            f"http {{ access_log off; {folders} server {{ {server} }} }}\n"
        )
        super().__init__("nginx", [program, "-p", directory, "-c", "nginx.conf", "-e", "stderr"], directory)

    def start(self):
        super().start()
        self.wait_until(lambda: is_listening(self.port))


@pytest.fixture(scope="module")
def proxied(served, tmp_path_factory):
    """The dashboard's address behind the proxy."""
    with running(Nginx(tmp_path_factory.mktemp("nginx"), served.address[1])) as proxy:
        yield f"http://{LOOPBACK}:{proxy.port}{PREFIX}"


def test_a_postgresql_sink_shows_the_present_and_the_past(page, served):
    sign_in(page, f"{served.url}#range=all")
    expect_leader_at(page, NOW)
    expect(page.locator("#risers .label").first).to_have_text("Bea")
    expect(page.locator("#came .label")).to_have_count(3)
    page.get_by_label("with", exact=True).fill("2024-05-30T12:00")
    page.keyboard.press("Enter")
    expect_leader_at(page, NOW - DAY)
    expect(page.locator("#drawing text")).to_have_text(["Bea", "Cy", "Wu"])
    page.get_by_role("button", name="Back to now").click()
    expect_leader_at(page, NOW)


def test_a_postgresql_sink_answers_the_questions_about_decisions(page, served):
    graph, before = graph_at(NOW), scores_of(graph_at(NOW))
    found = ask(page, served.url, "explain", label="Bea", since="1h")
    assert found["score"] == before["Bea"]
    [edge] = ask(page, served.url, "suggest", label="Ann", candidate="Xia")["edges"]
    gain = scores_of(nx.Graph([*graph.edges, ("Ann", "Xia")]))["Ann"] - before["Ann"]
    assert edge["gain"] == pytest.approx(gain)
    [vertex] = ask(page, served.url, "failures", vertex="Wu")["vertices"]
    assert vertex["pairs_cut"] == (len(graph) - 1) + (len(graph) - 2)  # those of Wu, and the rest of Xia's
    after = scores_of(nx.restricted_view(graph, [], [("Bea", "Cy")]))
    rows = ask(page, served.url, "what-if", source="Bea", target="Cy")["vertices"]
    changes = {label: after[label] - before[label] for label in graph if after[label] != before[label]}
    assert {row["label"]: row["change"] for row in rows} == pytest.approx(changes)


@pytest.mark.parametrize("ending", ["/", ""], ids=["with its slash", "without"])
def test_the_page_works_behind_a_proxy_under_a_prefix(page, proxied, ending):
    replies, link = [], "#range=all&at=2024-05-30T12:00:00Z"
    page.on("response", replies.append)
    sign_in(page, proxied.removesuffix("/") + ending + link)
    expect_leader_at(page, NOW - DAY)
    expect(page).to_have_url(proxied + link)
    page.get_by_role("button", name="Back to now").click()
    expect_leader_at(page, NOW)
    page.get_by_role("combobox").fill("éé")
    page.get_by_role("option").click()
    expect(page.locator("#drawing text")).to_have_text(["Cy"])
    assert [reply.url for reply in replies if not reply.url.startswith(proxied.removesuffix("/"))] == []
    assert {reply.status for reply in replies} - {301} == {200, 401}


def test_the_api_and_the_metrics_need_the_token_behind_the_proxy_too(page, proxied):
    assert page.request.get(f"{proxied}metrics").status == 401
    metrics = page.request.get(f"{proxied}metrics", headers={"Authorization": f"Bearer {TOKEN}"})
    assert "\nstreambc_position 9.0\n" in metrics.text()
    assert ask(page, proxied, "edge", source="Cy", target=LONG)["score"] == len(graph_at(NOW)) - 1


def test_the_page_says_when_postgresql_is_away_and_recovers_with_it(page, database, served):
    sign_in(page, served.url)
    expect_leader_at(page, NOW)
    database.stop()
    try:
        expect(page.locator("#state")).to_have_text("Unreadable")
        assert database.password not in page.locator("body").inner_text()
    finally:
        database.start()
    expect(page.locator("#state")).not_to_have_text("Unreadable")
    page.goto(f"{served.url}#range=all&at=2024-05-30T12:00:00Z")
    expect_leader_at(page, NOW - DAY)
