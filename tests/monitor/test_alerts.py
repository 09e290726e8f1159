"""The example alert rules and the metrics, judged by Prometheus's own promtool."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from streambc.store.health import rebuild_progress
from tests.monitor.harness import added, serving, sink_of
from tests.support import ROOT, require

RULES = sorted((ROOT / "examples" / "prometheus").glob("*.yml"))
UNIT_TESTS = Path(__file__).parent / "alerts"


def promtool(*arguments, given=None):
    require(shutil.which("promtool"), "promtool on PATH")
    done = subprocess.run(["promtool", *arguments], input=given, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


@pytest.mark.parametrize("rules", RULES, ids=lambda path: path.name)
def test_every_alert_is_valid_documented_and_fires_when_it_should(rules):
    promtool("check", "rules", "--lint-fatal", rules)
    promtool("test", "rules", UNIT_TESTS / rules.name)
    alerts = re.findall(r"- alert: (\w+)", rules.read_text())
    for file in (UNIT_TESTS / rules.name, ROOT / "docs" / "guides" / "monitoring.md"):
        assert alerts and [alert for alert in alerts if alert not in file.read_text()] == []


def test_the_metrics_are_valid_and_hold_all_that_the_rules_read(tmp_path):
    keys = {'a "quoted"\\\nkey': 2, "\ud800": 1}
    health = {"lag": 0, "ignored_keys": keys, "current_at": 1.7e9, "rebuild": rebuild_progress(1, 2)}
    sink = sink_of(tmp_path, added(["ab", "bc"]), {"sample_pairs": 10, "watch": ["b"]}, **health)
    with serving("--sink", sink, "--score-metrics", 2) as server:
        server.wait_for(position=2)
        body = server.request("/metrics").body
    promtool("check", "metrics", given=body)
    used = {name for rules in RULES for name in re.findall(r"streambc_\w+", rules.read_text())}
    assert len(used) > 5 and used <= set(re.findall(r"^streambc_\w+", body.decode(), re.MULTILINE))
