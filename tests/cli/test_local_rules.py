"""`streambc local` follows the rules that commands have left in its sink."""

from tests.cli.test_export import local  # noqa: F401
from tests.released.topology import run_topology

# ruff: noqa: F811

RECORDS = [b'{"from": "a", "to": "b", "time": 1}', b'{"from": "b", "to": "c", "time": 2}']
FIELDS = "source=from,target=to"
FIRST = f"--window 10 --fields {FIELDS} --watch a"


def run(settings):
    run_topology(settings.sink, RECORDS, {"window": "10"}, fields=settings.fields, watch=settings.watch)


def test_flags_may_be_from_before_or_after_a_rebuild_that_is_ordered(streambc, local):
    run(local(FIRST))
    streambc("rebuild --state live --window 20 --no-wait")
    assert [local(f"--window {window}").options.window for window in (10, 20)] == ["10", "20"]
    assert "cannot continue with window=30" in streambc("local --state live --window 30", status=2).err


def test_a_flag_that_a_rule_overrides_is_reported(streambc, local):
    run(first := local(FIRST))
    streambc("watch --state live --add b")
    streambc("rebuild --state live --fields source=from|caller --no-wait")
    local(FIRST)
    assert "--watch is ignored: `streambc watch`" in local.said
    assert "--fields is ignored: `streambc rebuild`" in local.said
    run(first)
    settings = local("")
    assert "no effect" not in local.said
    assert settings.watch == ("a", "b") and "from|caller" in str(settings.fields.to_json())
