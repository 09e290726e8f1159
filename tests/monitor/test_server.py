import contextlib
import select
import socket
import time

import psutil
import pytest

from streambc.cli import main
from streambc.errors import InputError
from streambc.monitor.server import LONGEST_HEAD, MOST_CONNECTIONS, TIMEOUT, listen
from tests.monitor.harness import TOKEN, added, serving, store


def test_it_waits_for_a_state_without_creating_one_and_stops_cleanly(tmp_path):
    state = tmp_path / "later"
    with serving("--state", state) as server:
        assert server.get("status").items() >= {"state": "waiting", "position": None}.items()
        assert "no scores" in server.get("vertices", 503)["error"]
        assert server.request("/").status == 200
        assert not state.exists()
        store(state, added(["ab", "bc"]))
        server.wait_for(position=2)
        assert server.get("vertices")["vertices"][0]["label"] == "b"
        assert server.stop() == ""


def test_it_is_read_only(server):
    for method in ("POST", "PUT", "DELETE", "OPTIONS"):
        assert server.request("/api/v1/status", method).status == 405
    assert server.request("/", "HEAD")[::2] == (200, b"")


def test_only_the_page_s_own_files_are_served(server):
    assert server.request("/static/main.js").headers["Content-Type"].startswith("text/javascript")
    for path in ("/static/../app.py", "/static/%2e%2e/app.py", "/static/", "/app.py"):
        assert server.request(path).status == 404


@pytest.mark.parametrize("path", ["/", "/api/v1/status", "/api/v1/vertex", "/metrics"])
def test_every_answer_carries_the_policy(server, path):
    headers = server.request(path).headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert "Access-Control-Allow-Origin" not in headers


def test_without_a_token_it_answers_only_to_loopback_names(server):
    for host in ("localhost", "LOCALHOST:9000", "127.0.0.1:1", "[::1]:8750"):
        assert server.request("/api/v1/status", Host=host).status == 200
    for host in ("site.test", "localhost.site.test", "127.0.0.1.site.test", "localhost:80@site.test", ""):
        assert server.request("/api/v1/status", Host=host).status == 403


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "0"])
def test_any_other_address_needs_a_token(host):
    with pytest.raises(InputError, match="needs a token"):
        listen(host, 0, has_token=False)


@pytest.mark.parametrize("from_file", [False, True])
def test_a_token_guards_all_data_and_reaches_no_log(tmp_path, from_file):
    (tmp_path / "token").write_text(TOKEN + "\n")
    flags = ["--token-file", tmp_path / "token"] if from_file else []
    with serving("--state", tmp_path / "state", *flags, token="" if from_file else TOKEN) as server:
        for path in ("/api/v1/status", "/api/v1/vertices", "/metrics", f"/api/v1/status?token={TOKEN}"):
            assert server.request(path).status == 401
        for wrong in (TOKEN, f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}", "Bearer ", "Bearer é"):
            assert server.request("/metrics", Authorization=wrong).status == 401
        assert server.request("/metrics", Authorization=f"Bearer {TOKEN}", Host="proxy.test").status == 200
        assert server.request("/").status == 200
        assert TOKEN not in server.stop()


def test_a_weak_token_is_refused_without_being_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("STREAMBC_TOKEN", "hunter2")
    assert main(["serve", "--state", str(tmp_path), "--port", "0"]) == 2
    error = capsys.readouterr().err
    assert "16 to 512" in error
    assert "hunter2" not in error


def test_a_taken_port_is_named(server, tmp_path, capsys):
    assert main(["serve", "--state", str(tmp_path), "--port", str(server.address[1])]) == 2
    assert f"port {server.address[1]}: Address already in use" in capsys.readouterr().err


def test_oversized_requests_are_refused(server):
    assert server.request("/", "POST", **{"Content-Length": "1000000"}).status == 413
    with socket.create_connection(server.address) as client:
        client.sendall(b"GET /".ljust(LONGEST_HEAD, b"a"))
        assert b" 431 " in client.recv(100)


def test_clients_that_stall_are_dropped_and_others_then_served(server):
    with contextlib.ExitStack() as stack:
        deaf, trickling, *silent = (
            stack.enter_context(socket.create_connection(server.address, 6 * TIMEOUT))
            for _ in range(MOST_CONNECTIONS + 5)
        )
        deaf.sendall(400 * b"GET /api/v1/edges?limit=1000 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        trickling.sendall(b"GET / HTTP/1.1\r\nSlow: ")
        deadline = time.monotonic() + 6 * TIMEOUT
        with contextlib.suppress(ConnectionError):
            while not select.select([trickling], [], [], 0.5)[0]:
                assert time.monotonic() < deadline
                trickling.sendall(b"a")
        assert silent[0].recv(1) == b""
        assert server.get("status")["position"] == 254
        process = psutil.Process(server.process.pid)
        while any(each.raddr == deaf.getsockname() for each in process.net_connections()):
            assert time.monotonic() < deadline
            time.sleep(0.2)
