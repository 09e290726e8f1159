"""One process that holds ZooKeeper, Storm's LocalCluster and the topology. It ends when any task dies.

Nimbus and Supervisor proper listen on every interface, and whoever reaches Nimbus can run code.
LocalCluster opens no port of its own.
"""

import contextlib
import gc
import io
import json
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any, NoReturn

import jpype

from streambc.storm import conf
from streambc.storm.local import jars
from streambc.storm.local.java_home import java_home
from streambc.storm.local.service import JVM_OPTIONS, LOOPBACK, log_option
from streambc.storm.settings import Settings
from streambc.storm.topology import build

_NAME = "betweenness"
_SECONDS_TO_DRAIN = 10
_SHORTEST_SESSION = 20  # seconds, as in Storm's defaults
_LONGEST_SESSION = 24 * 3600  # ZooKeeper reckons with its milliseconds in 32 bits
_ZOOKEEPER = "org.apache.storm.shade.org.apache.zookeeper.server"
_QUIET_LOGGERS = [
    f"org.apache.storm.{name}"
    for name in (
        "blobstore",
        "daemon.metrics",
        "daemon.supervisor.timer",
        "healthcheck",
        "localizer",
        "metric",
        "shade",
        "zookeeper",
    )
]


def _start_java(scratch: Path, logs: Path) -> None:
    os.environ["JAVA_HOME"] = str(java_home())
    jpype.startJVM(
        *JVM_OPTIONS,
        # Java is to leave SIGTERM to us.
        "-Xrs",
        f"-Djava.io.tmpdir={scratch}",
        f"-Dstorm.home={scratch}",
        f"-Dstorm.log.dir={scratch}",
        log_option(logs / "storm.log", _QUIET_LOGGERS),
        classpath=jars.classpath("storm"),
        interrupt=True,
    )
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _session_millis(topology: Any) -> int:
    """A ZooKeeper session that outlasts a pause of one message timeout. Clients give up at two thirds."""
    timeout = topology.config["topology.message.timeout.secs"]
    seconds = 2 * timeout if isinstance(timeout, int) else 0  # Storm itself judges any other value
    return 1000 * min(max(seconds, _SHORTEST_SESSION), _LONGEST_SESSION)


def _start_zookeeper(scratch: Path, session_millis: int) -> int:
    jpype.JClass("java.lang.System").setProperty("zookeeper.forceSync", "no")
    jpype.JClass("java.lang.System").setProperty("zookeeper.preAllocSize", "1024")
    # Only a snapshot lets old transactions go, and by default one comes in several days.
    jpype.JClass("java.lang.System").setProperty("zookeeper.snapCount", "500")
    data = jpype.JClass("java.io.File")(str(scratch / "zookeeper"))
    connections = jpype.JClass(f"{_ZOOKEEPER}.NIOServerCnxnFactory")()
    connections.configure(jpype.JClass("java.net.InetSocketAddress")(LOOPBACK, 0), 100)
    server = jpype.JClass(f"{_ZOOKEEPER}.ZooKeeperServer")(data, data, 2000)
    server.setMaxSessionTimeout(session_millis)
    connections.startup(server)
    # Keeps the newest three snapshots, every hour.
    jpype.JClass(f"{_ZOOKEEPER}.DatadirCleanupManager")(data, data, 3, 1).start()
    return int(connections.getLocalPort())


def _java_map(values: dict[str, Any]) -> Any:
    return jpype.JClass("org.apache.storm.utils.Utils").parseJson(json.dumps(values))


def _java_topology(topology: Any, scratch: Path) -> Any:
    for spec in topology.specs:
        # Storm gives a command one argument, so each component gets a script.
        script = scratch / f"streambc-{spec.name}.py"
        component = spec.component_cls
        script.write_text(f"import {component.__module__} as module\nmodule.{component.__name__}().run()\n")
        spec.component_object.shell.execution_command = sys.executable
        spec.component_object.shell.script = str(script)
    serialised = io.BytesIO()
    topology.write(serialised)
    return jpype.JClass("org.apache.storm.utils.Utils").thriftDeserialize(
        jpype.JClass("org.apache.storm.generated.StormTopology").class_, serialised.getvalue()
    )


def _submit(cluster: Any, topology: Any, scratch: Path, status: Path) -> None:
    invalid = "java.lang.IllegalArgumentException", "org.apache.storm.generated.InvalidTopologyException"
    try:
        cluster.submitTopology(_NAME, _java_map(topology.config), _java_topology(topology, scratch))
    except tuple(map(jpype.JClass, invalid)) as error:
        conf.leave_refusal(status, f"Storm refuses the topology: {error.getMessage()}. Check --storm-option")
        raise


def _watch_nimbus(cluster: Any) -> NoReturn:
    """Raise when Nimbus stops leading, as it does once it has lost touch with ZooKeeper.

    It cannot lead again, since it looks for the topology's jar and local mode has none. The Supervisor would
    stop the tasks for good, while this process lived on.
    """
    seconds = jpype.JClass("java.util.concurrent.TimeUnit").SECONDS
    while cluster.getNimbus().awaitLeadership(1, seconds):
        time.sleep(1)
    raise RuntimeError("Nimbus lost touch with ZooKeeper, as happens after a long pause of this process")


def _drain(cluster: Any, status: Path) -> None:
    """Let the batches under way commit: BD that is ahead of the sink could not be reused."""
    if any(status.glob("spout-*")) and not (status / conf.REFUSAL).exists():
        cluster.deactivate(_NAME)
        deadline = time.monotonic() + _SECONDS_TO_DRAIN
        while not (status / conf.DRAINED).exists() and time.monotonic() < deadline:
            time.sleep(0.05)


def main(scratch: Path, logs: Path, more_conf: dict[str, Any]) -> None:
    topology = build(Settings.from_json(conf.settings_in(more_conf)), {**more_conf, "topology.workers": 1})
    _start_java(scratch, logs)
    session_millis = _session_millis(topology)
    daemon_conf = {
        "storm.zookeeper.servers": [LOOPBACK],
        "storm.zookeeper.port": _start_zookeeper(scratch, session_millis),
        "storm.zookeeper.session.timeout": session_millis,
        "storm.local.hostname": LOOPBACK,
        "storm.daemon.metrics.reporter.plugins": [],
        "storm.metricstore.class": "org.apache.storm.metricstore.NoOpMetricStore",
        "nimbus.monitor.freq.secs": 1,
        "supervisor.monitor.frequency.secs": 1,
        "task.refresh.poll.secs": 1,
    }
    builder = jpype.JClass("org.apache.storm.LocalCluster$Builder")()
    cluster = (
        builder.withSupervisors(1).withPortsPerSupervisor(1).withDaemonConf(_java_map(daemon_conf)).build()
    )
    _submit(cluster, topology, scratch, Path(more_conf[conf.STATUS]))
    gc.freeze()  # JPype follows Java's collections with full ones of Python's, which then have little to do
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        _watch_nimbus(cluster)
    _drain(cluster, Path(more_conf[conf.STATUS]))


if __name__ == "__main__":
    _scratch, _logs, _more_conf = sys.argv[1:]
    try:
        main(Path(_scratch), Path(_logs), json.loads(_more_conf))
    except Exception:
        sys.excepthook(*sys.exc_info())
        os._exit(1)
    # Storm's own shutdown is slow. It holds nothing durable, and each task closes when its input ends.
    os._exit(0)
