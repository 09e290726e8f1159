"""A real ZooKeeper, Nimbus and Supervisor, and `sparse` to deploy to them.

They listen on every interface, and whoever reaches Nimbus can run code. So they start only inside a network
namespace that has nothing but loopback.
"""

import contextlib
import ctypes
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import psutil
from streamparse.thrift import storm_thrift
from streamparse.util import get_nimbus_client

from streambc.engine.warm_up import warm_up_aggregator, warm_up_partition
from streambc.graph.options import Options
from streambc.kernels.jit.cache_files import writable_directory
from streambc.storm.local import jars
from streambc.storm.local.java_home import java_home
from streambc.storm.local.service import JVM_OPTIONS, LOOPBACK, Service, java, log_option
from tests.storm.services import eventually
from tests.support import ROOT, require

CLONE_NEWNET = 0x40000000
NAME = "betweenness"
SERIALISE = ("-o", "topology.testing.always.try.serialize=true")
ZOOKEEPER_PORT, NIMBUS_PORT = 2181, 6627
WORKER_LOG = "${sys:workers.artifacts}/${sys:storm.id}/${sys:worker.port}/${sys:logfile.name}"
WORKER_LOG_CONFIGURATION = f"""<Configuration shutdownHook="disable">
  <Appenders>
    <File name="file" fileName="{WORKER_LOG}"><PatternLayout pattern="%d %p %c{{1}} %m%n"/></File>
  </Appenders>
  <Loggers><Root level="info"><AppenderRef ref="file"/></Root></Loggers>
</Configuration>
"""
MAIN_CLASSES = {
    "zookeeper": "org.apache.storm.shade.org.apache.zookeeper.server.ZooKeeperServerMain",
    "nimbus": "org.apache.storm.daemon.nimbus.Nimbus",
    "supervisor": "org.apache.storm.daemon.supervisor.Supervisor",
}
# Where it differs from Storm's defaults: it looks for changes every second, and its JVMs start quickly.
CONFIGURATION = {
    "storm.metricstore.class": "org.apache.storm.metricstore.NoOpMetricStore",
    "nimbus.monitor.freq.secs": 1,
    "supervisor.monitor.frequency.secs": 1,
    "supervisor.heartbeat.frequency.secs": 1,
    "supervisor.worker.shutdown.sleep.secs": 1,
    "task.refresh.poll.secs": 1,
    "worker.childopts": " ".join(["-Xmx512m", *JVM_OPTIONS]),
}


@contextlib.contextmanager
def own_network():
    """Move this thread, and whatever it starts, into a new network namespace."""
    require(sys.platform == "linux" and shutil.which("ip"), "Linux and iproute2, for a network namespace")
    libc = ctypes.CDLL(None)
    with open("/proc/thread-self/ns/net") as outside:
        require(libc.unshare(CLONE_NEWNET) == 0, "the right to make a network namespace")
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            assert libc.setns(outside.fileno(), CLONE_NEWNET) == 0


def with_compiled_kernels(cache):
    """The environment for workers that have a kernel cache of their own, which begins as a copy of ours."""
    for options in Options(), Options(sources=[("a", 1)]), Options(targets=[("a", 1)]):
        warm_up_partition(options, 2)
    warm_up_aggregator()
    shutil.copytree(writable_directory(), cache / "streambc" / "kernels")
    return {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(cache)}


class StormHome:
    """An installation of Storm on the host at `address`, whose ZooKeeper and Nimbus are at `master`."""

    def __init__(self, path, address, master, configuration):
        self.path, self.logs = path, path / "logs"
        for folder, group in [("lib", "storm"), ("lib-worker", "worker")]:
            (path / folder).mkdir(parents=True)
            for jar in jars.classpath(group):
                (path / folder / jar.name).symlink_to(jar)
        for folder in ("conf", "log4j2"):
            (path / folder).mkdir()
        (path / "log4j2" / "worker.xml").write_text(WORKER_LOG_CONFIGURATION)
        (path / "conf" / "zoo.cfg").write_text(
            f"dataDir={path / 'zookeeper'}\nclientPort={ZOOKEEPER_PORT}\nclientPortAddress={master}\n"
            "admin.enableServer=false\nforceSync=no\ntickTime=1000\n"
        )
        places = {
            "storm.zookeeper.servers": [master],
            "nimbus.seeds": [master],
            "storm.local.hostname": address,
            "storm.local.dir": str(path / "local"),
        }
        (path / "conf" / "storm.yaml").write_text(json.dumps(places | configuration))

    def command(self, daemon):
        properties = [f"-Dstorm.home={self.path}", f"-Dstorm.log.dir={self.logs}", "-Dstorm.conf.file="]
        properties += [f"-Ddaemon.name={daemon}", log_option(self.logs / f"{daemon}.log")]
        arguments = [self.path / "conf" / "zoo.cfg"] if daemon == "zookeeper" else []
        classpath = [self.path / "lib" / "*", self.path / "conf"]
        return java(classpath, "-Xmx512m", *properties, MAIN_CLASSES[daemon], *arguments)

    def worker_logs(self):
        paths = sorted((self.logs / "workers-artifacts").glob("*/*/worker.log"))
        return "".join(path.read_text(errors="replace") for path in paths)


def accepts(address, port):
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((address, port)) == 0


def tasks_among(processes, component=""):
    """The Python processes whose class name starts with `component`."""
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if f"streambc.storm.components.{component}" in " ".join(process.cmdline()):
                found.append(process)
    return found


class StormCluster:
    """ZooKeeper, Nimbus and one Supervisor, with a checkout to submit from."""

    address = LOOPBACK
    configuration = CONFIGURATION

    def __init__(self, directory, environment):
        self.home = StormHome(directory / "storm", self.address, self.address, self.configuration)
        self.checkout = directory / "checkout"
        self._copy_checkout()
        environment = {**environment, "JAVA_HOME": str(java_home())}
        self.zookeeper, self.nimbus, self.supervisor = (
            Service(daemon, self.home.command(daemon), self.home.logs, environment) for daemon in MAIN_CLASSES
        )

    def _copy_checkout(self):
        for folder in ("src", "topologies", "virtualenvs"):
            shutil.copytree(ROOT / folder, self.checkout / folder)
        shutil.copy(ROOT / "project.clj", self.checkout)

    def start(self):
        assert [name for name, link in psutil.net_if_stats().items() if link.isup] == ["lo"]
        self._start_master()
        self.supervisor.start()
        self.supervisor.wait_until(lambda: self.ask("getClusterInfo").supervisors)

    def _start_master(self):
        self.zookeeper.start()
        self.zookeeper.wait_until(lambda: accepts(self.address, ZOOKEEPER_PORT))
        self.nimbus.start()
        self.nimbus.wait_until(lambda: accepts(self.address, NIMBUS_PORT))

    def stop(self):
        if self.supervisor.is_running():
            # Storm's own way down takes many seconds, and nothing here is kept.
            for process in self.processes():
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        for service in (self.supervisor, self.nimbus, self.zookeeper):
            service.stop()

    def ask(self, method, *arguments):
        with contextlib.closing(get_nimbus_client(host=LOOPBACK, port=NIMBUS_PORT, timeout=60_000)) as client:
            return getattr(client, method)(*arguments)

    def topology_id(self):
        (topology,) = self.ask("getClusterInfo").topologies
        return topology.id

    def sparse(self, *arguments):
        environment = {
            **os.environ,
            "LEIN_ROOT": "1",
            "LEIN_OFFLINE": "1",
            "LEIN_HOME": str(self.home.path / "lein"),
        }
        environment.pop("STREAMPARSE_NIMBUS", None)
        command = [sys.executable, "-m", "streamparse.cli.sparse", *arguments]
        return subprocess.run(command, cwd=self.checkout, env=environment, capture_output=True, text=True)

    def configure(self, settings):
        """The project's own config.json, pointed at this cluster and this Python."""
        config = json.loads((ROOT / "config.json").read_text())
        config["envs"]["production"] |= {
            "nimbus": f"{LOOPBACK}:{NIMBUS_PORT}",
            "virtualenv_root": str(Path(sys.prefix).parent),
            "virtualenv_name": Path(sys.prefix).name,
        }
        config["streambc"] = settings
        (self.checkout / "config.json").write_text(json.dumps(config))

    def submit(self, settings, options=SERIALISE):
        """Deploy, in place of any running topology."""
        self.configure(settings.to_mapping())
        old_tasks = self.tasks()
        result = self.sparse("submit", "--force", "--wait", "0", "--timeout", "60000", *options)
        assert result.returncode == 0, result.stdout + result.stderr
        self.await_successors(old_tasks, settings)

    def rebalance(self, settings, workers, executors):
        """Make the call that `storm rebalance -w 0 -n WORKERS -e COMPONENT=N` makes."""
        old_tasks = self.tasks()
        options = storm_thrift.RebalanceOptions(wait_secs=0, num_workers=workers, num_executors=executors)
        self.ask("rebalance", NAME, options)
        self.await_successors(old_tasks, settings)

    def await_successors(self, old_tasks, settings):
        count = 2 + settings.partitions + settings.aggregators

        def replaced():
            tasks = self.tasks()
            return len(tasks) == count and not set(tasks) & set(old_tasks)

        eventually(replaced, 240, "new tasks")

    def processes(self):
        """The Supervisor, and then all that it has started."""
        return psutil.Process(self.supervisor.watchdog_pid).children(recursive=True)

    def tasks(self, component=""):
        return tasks_among(self.processes(), component)

    def workers(self):
        return {task.parent() for task in self.tasks()}

    def worker_logs(self):
        return self.home.worker_logs()

    def compiled_kernels(self):
        """The name of a kernel for each time that a worker has compiled it."""
        return re.findall(r"compiled the kernel (\w+)", self.worker_logs())
