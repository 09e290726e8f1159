import json

import pytest

from streambc.errors import InputError
from streambc.graph.options import Options
from streambc.sinks.sql import SqlStore
from streambc.storm import conf
from streambc.storm.assembly import read_initial_graph
from streambc.storm.settings import KafkaSettings, Settings
from streambc.storm.topology import for_submit
from tests.demands import demand_of

LEAST = {"sink": "postgresql://streambc@127.0.0.1/scores", "bd_directory": "/var/lib/streambc"}
SASL = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "PLAIN",
    "sasl_username": "streambc",
    "sasl_password_env": "KAFKA_PASSWORD",
}
OAUTH = SASL | {"sasl_mechanism": "OAUTHBEARER"}
REGISTRY = {
    "url": "https://registry.example:8081/apis/ccompat/v7",
    "username": "ana",
    "password_env": "SECRET",
}


def test_json_round_trip():
    settings = Settings(
        **LEAST, options=Options(directed=True, window="7d"), kafka=KafkaSettings("a:1, [::1]:2", **SASL)
    )
    assert Settings.from_json(settings.to_json()) == settings
    assert settings.kafka.servers == ["a:1", "[::1]:2"]
    settings = Settings(
        **LEAST, fields="source=a.id,target=b.id,op=kind,add=x|y", skip_to={2: 40}, every="24h", watch=["ana"]
    )
    assert Settings.from_json(settings.to_json()) == settings
    assert settings.skipped_offsets == {2: 40} and settings.to_mapping()["version"] == 8
    settings = Settings.from_mapping(LEAST | {"schema_registry": REGISTRY["url"], "changes_topic": "scores"})
    assert Settings.from_json(settings.to_json()) == settings
    assert settings.schema_registry.url == REGISTRY["url"] and "scores" in settings.topics


def test_sampled_pairs_are_an_option_that_earlier_versions_lack():
    settings = Settings.from_mapping(LEAST | {"options": {"sample_pairs": 1000, "seed": 3}})
    assert Settings.from_json(settings.to_json()).options == Options(sample_pairs=1000, seed=3)
    for version in range(1, 5):
        earlier = Settings.from_mapping(LEAST | {"version": version, "options": {"samples": 8}})
        assert earlier.options == Options(samples=8)


def test_demand_is_a_list_an_object_or_a_file_that_is_read_at_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "homes.csv").write_bytes("label;people\nzoé;1,5\n7;2\n".encode("cp1252"))
    given = {
        "options": {"sources": "homes.csv", "targets": [7, "7", " zoe\u0301", -1]},
        "read": {"encoding": "cp1252"},
    }
    settings = Settings.from_mapping(LEAST | given)
    assert demand_of(settings.options) == {
        "sources": {"zoé": 1.5, "7": 2},
        "targets": {"7": 2, "zoé": 1, "-1": 1},
    }
    (tmp_path / "homes.csv").unlink()
    assert Settings.from_json(settings.to_json()) == settings
    assert Settings.from_mapping(LEAST | given, with_demand=False).options == Options()
    settings = Settings.from_mapping(LEAST | {"options": {"sources": {"a": 0, "b": 3}, "targets": "all"}})
    assert demand_of(settings.options) == {"sources": {"a": 0, "b": 3}, "targets": None}


def test_long_settings_travel_in_the_jar_and_a_jar_without_them_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(conf, "PACKAGE", tmp_path / "src" / "streambc")
    config = {"streambc": LEAST | {"options": {"sources": list(range(20_000))}}}
    with pytest.raises(InputError, match="cannot be written to"):
        for_submit(config)
    (tmp_path / "src").mkdir()
    storm_conf = for_submit(config).config
    assert len(json.dumps(storm_conf)) < 1000
    assert Settings.from_json(conf.settings_in(storm_conf)) == Settings.from_mapping(config["streambc"])
    (tmp_path / "src" / storm_conf[conf.SETTINGS_FILE]).unlink()
    with pytest.raises(InputError, match="no prebuilt one"):
        conf.settings_in(storm_conf)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"options": {"sources": "/no/such.csv"}}, "no such file, and options.sources takes"),
        ({"options": {"sources": "-"}}, "options.sources must be the path of a file"),
        ({"options": {"targets": 7}}, "options.targets must be the path of a file"),
        ({"options": {"sources": [2.0]}}, "options.sources: a label must be text or a whole number, not 2.0"),
        ({"options": {"sources": [["a", 2]]}}, "a label must be text"),
        ({"options": {"sources": [True]}}, "a label must be text"),
        ({"options": {"sources": ["a\0"]}}, "NUL"),
        ({"options": {"sources": []}}, "no label with a weight above 0"),
        ({"options": {"targets": {"a": -1}}}, "options.targets, at the label 'a': the weight -1"),
        ({"options": {"targets": {"a": "3"}}}, "at the label 'a'"),
        ({"options": {"sources": ["a"], "samples": 4}}, "sources.*cannot be used with.*samples"),
        ({"partition": 2}, "did you mean 'partitions'"),
        ({"options": {"weighted": True}}, "unknown key 'weighted' in 'options'"),
        ({"kafka": "host:9092"}, "'kafka' must be a JSON object"),
        ({"version": 9}, "version 9"),
        ({"options": {"where": "kind"}}, "is not a condition"),
        ({"options": {"sample_pairs": "many"}}, "sample_pairs must be a whole number"),
        ({"options": {"sample_pairs": 9, "samples": 4}}, "sample_pairs.*cannot be used with.*samples"),
        ({"options": {"sample_pairs": 9, "method": "pairs"}}, "sample_pairs.*cannot be used with.*method"),
        ({"skip_to": {"first": 3}}, "offsets by topic partition"),
        ({"skip_to": {"1": -3}}, "skip_to must be"),
        ({"fields": {"source": "a.id", "target": "a.id"}}, "two meanings"),
        ({"max_time_jump": "1d"}, "no effect without a window"),
        ({"max_time_jump": 5, "options": {"window": "7d"}}, "written like 7d"),
        ({"every": "1d", "options": {"window": "100"}}, "must both have a unit"),
        ({"watch": "ana"}, "watch must be a list"),
        ({"history": "off"}, "history must be"),
        ({"schema": "second", "sink": "sqlite:////scores.db"}, "schema is for PostgreSQL"),
        ({"schema": "second", "sink": "postgresql://host/db?schema=third"}, "another schema"),
        ({"idle_timeout": 0}, "idle_timeout must be"),
        ({"consumer_group": ""}, "consumer_group must be"),
        ({"record_timestamps": "yes"}, "record_timestamps must be"),
        ({"kafka": SASL | {"sasl_scope": "kafka"}}, "no effect with sasl_mechanism PLAIN"),
        ({"kafka": OAUTH}, "either sasl_token_url or sasl_token_file"),
        ({"kafka": OAUTH | {"sasl_token_url": "http://login.example/token"}}, "an https URL"),
        ({"kafka": OAUTH | {"sasl_token_file": "/token"}}, "no effect with a token file"),
        ({"changes_topic": "edges.top"}, "different topics"),
        ({"changes_threshold": 1}, "no effect without changes_topic"),
        ({"changes_topic": "scores", "changes_threshold": -1}, "at least 0"),
        ({"schema_registry": "registry:8081"}, "URL must be like"),
        ({"schema_registry": "file:///schemas"}, "URL must be like"),
        ({"schema_registry": REGISTRY | {"url": "http://registry.example"}}, "needs an https URL"),
        ({"schema_registry": REGISTRY | {"username": None}}, "needs both schema_registry.username"),
        ({"schema_registry": REGISTRY | {"ssl_cafile": "ca.pem"}}, "absolute path"),
        ({"schema_registry": REGISTRY | {"ssl_keyfile": "/key.pem"}}, "needs its certificate"),
        ({"schema_registry": {"url": "http://registry", "ssl_cafile": "/ca.pem"}}, "no effect unless"),
        ({"partitions": 0}, "partitions must be"),
        ({"aggregators": "2"}, "aggregators must be"),
        ({"replay": "no"}, "replay must be"),
        ({"topic": "two words"}, "topic must be"),
        ({"dead_letter_topic": "edges"}, "different topics"),
        ({"bd_directory": "bd"}, "absolute path"),
        ({"sink": "scores.db"}, "sink must be a URL"),
        ({"sink": "sqlite://"}, "absolute path"),
        ({"sink": "mysql://host/db"}, "PostgreSQL or SQLite"),
        ({"kafka": {"bootstrap": "host"}}, "HOST:PORT"),
        ({"kafka": {"bootstrap": "host:70000"}}, "HOST:PORT"),
        ({"kafka": {"ssl_cafile": "/ca.pem"}}, "no effect"),
        ({"kafka": SASL | {"sasl_password_env": None}}, "needs sasl_username and sasl_password_env"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Settings.from_json(json.dumps(LEAST | change))


@pytest.mark.parametrize(
    "change",
    [
        {"sink": "postgresql://user:hunter2@host/db"},
        {"sink": "postgresql://user@host/db?password=hunter2"},
        {"sink": "postgresql://user:hunter2@host:port/db"},
        {"sink_password_env": "hunter2"},
        {"schema_registry": "https://ana:hunter2@registry.example"},
        {"schema_registry": "https://registry.example?token=hunter2"},
        {"schema_registry": REGISTRY | {"password_env": "hunter2"}},
        {"schema_registry": REGISTRY | {"username": "ana:hunter2"}},
        {"kafka": SASL | {"sasl_password": "hunter2"}},
        {"kafka": OAUTH | {"sasl_token_url": "https://user:hunter2@login.example/token"}},
        {"kafka": {"bootstrap": "user:hunter2@host:9092"}},
    ],
)
def test_a_secret_is_refused_and_not_echoed(change):
    with pytest.raises(InputError) as refusal:
        Settings.from_mapping(LEAST | change)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_a_sink_url_that_readers_take_is_a_valid_setting(scheme):
    settings = Settings(**LEAST | {"sink": f"{scheme}://streambc@127.0.0.1/scores"})
    assert SqlStore(settings.sink_url()).name == LEAST["sink"]


def test_an_initial_graph_with_dated_removals_is_put_in_time_order(tmp_path):
    (tmp_path / "graph.txt").write_text("- a b 1700000009\n+ a b 1700000001\n")
    updates = read_initial_graph(Settings(**LEAST, initial_graph=str(tmp_path / "graph.txt")))
    assert [update.time for update in updates] == [1700000001, 1700000009]


def test_the_sink_password_comes_from_the_environment(monkeypatch):
    settings = Settings(**LEAST, sink_password_env="SINK_PASSWORD")
    monkeypatch.delenv("SINK_PASSWORD", raising=False)
    with pytest.raises(InputError, match="SINK_PASSWORD is not set"):
        settings.sink_url()
    monkeypatch.setenv("SINK_PASSWORD", "p@ss/word")
    assert settings.sink_url() == "postgresql://streambc:p%40ss%2Fword@127.0.0.1/scores"
    assert "p@ss" not in settings.to_json()
