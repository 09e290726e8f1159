"""A Storm cluster whose two worker hosts are namespaces of this machine, joined by a bridge.

Make it inside `own_network`, so that nothing in it can reach, or be reached from, any other network.
"""

import contextlib
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, ClassVar

import psutil

from streambc.storm.local.java_home import java_home
from tests.storm.nimbus import CONFIGURATION, StormCluster, StormHome, accepts, with_compiled_kernels
from tests.storm.services import Kafka, Postgres, eventually

_SUBNET = "198.18.0"  # set aside for benchmarks
MASTER = f"{_SUBNET}.1"  # has ZooKeeper, Nimbus, Kafka and PostgreSQL
_BRIDGE = "switch"
_SUPERVISOR_PORT = 6628
# A host's first process reaps its orphans, and ends when its input closes, however this process dies.
# The kernel then kills the host's other processes, and its namespaces go with them.
_INIT = (
    "import signal, sys; signal.signal(signal.SIGCHLD, signal.SIG_IGN); print(flush=True); sys.stdin.read()"
)


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


class Host:
    """A worker host with a name, a network, processes and a disk of its own, which runs a Supervisor."""

    def __init__(self, directory: Path, number: int, configuration: dict[str, Any]) -> None:
        self.name, self.address = f"host{number}", f"{_SUBNET}.{10 + number}"
        self.disk = directory / self.name
        self.bd = self.disk / "bd"
        self.bd.mkdir(parents=True)
        self.home = StormHome(self.disk / "storm", self.address, MASTER, configuration)
        self._environment = os.environ | with_compiled_kernels(self.disk / "cache")
        self._environment["JAVA_HOME"] = str(java_home())
        self._namespaces: subprocess.Popen[bytes] | None = None
        self._supervisor: subprocess.Popen[bytes] | None = None

    def boot(self, bd_directory: Path, hidden: list[Path]) -> None:
        """The host sees its own BD at `bd_directory`, and nothing in the `hidden` directories."""
        unshare = ["unshare", "--net", "--uts", "--mount", "--pid", "--fork", "--mount-proc"]
        self._namespaces = subprocess.Popen(
            [*unshare, sys.executable, "-S", "-c", _INIT],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        if not self._namespaces.stdout.readline():
            raise SystemExit("could not make a host's namespaces: run this as root")
        (self._init,) = psutil.Process(self._namespaces.pid).children()
        (self.disk / "hosts").write_text(f"127.0.0.1 localhost\n{self.address} {self.name}\n")
        self.run("hostname", self.name)
        self.run("mount", "--bind", self.disk / "hosts", "/etc/hosts")
        self.run("mount", "--bind", self.bd, bd_directory)
        for directory in hidden:
            self.run("mount", "-t", "tmpfs", "-o", "ro", "hidden", directory)
        _ip(f"link add name {self.name} up type veth peer name eth0 netns {self._init.pid}")
        for arguments in (f"address add {self.address}/24 dev eth0", "link set eth0 up", "link set lo up"):
            self.run("ip", *arguments.split())
        self.connect()

    def shut_down(self) -> None:
        if self._namespaces is not None:
            self._namespaces.communicate()
        if self._supervisor is not None:
            self._supervisor.wait()

    def run(self, *command: str | Path) -> bytes:
        return subprocess.check_output(self._inside(*command))

    def _inside(self, *command: str | Path) -> list[str | Path]:
        return ["nsenter", f"--target={self._init.pid}", "--net", "--uts", "--mount", "--pid", *command]

    def connect(self) -> None:
        _ip(f"link set dev {self.name} master {_BRIDGE}")

    def disconnect(self) -> None:
        """Packets vanish both ways, and neither side is told."""
        _ip(f"link set dev {self.name} nomaster")

    def isolate(self, is_isolated: bool) -> None:
        """Isolated hosts reach the master, but not each other."""
        _ip(f"link set dev {self.name} type bridge_slave isolated {'on' if is_isolated else 'off'}")

    def start_supervisor(self) -> None:
        command = self._inside(*self.home.command("supervisor"))
        with (self.home.logs / "supervisor.out").open("ab") as output:
            self._supervisor = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=self._environment,
                start_new_session=True,
            )

    def kill_supervisor(self) -> None:
        """Its workers live on."""
        for supervisor in psutil.Process(self._supervisor.pid).children():
            supervisor.kill()
        self._supervisor.wait()

    def attend(self) -> bool:
        """Restart a Supervisor that has given up, as a service manager would. True once one answers."""
        if self._supervisor is None or self._supervisor.poll() is not None:
            self.start_supervisor()
        return accepts(self.address, _SUPERVISOR_PORT)

    def processes(self) -> list[psutil.Process]:
        found = self._init.children(recursive=True)
        if self._supervisor is not None and self._supervisor.poll() is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                found += psutil.Process(self._supervisor.pid).children(recursive=True)
        return found


class TwoHostCluster(StormCluster):
    """ZooKeeper and Nimbus on the master, and a Supervisor with one slot on each of two hosts."""

    address = MASTER
    configuration: ClassVar[dict[str, Any]] = CONFIGURATION | {
        "supervisor.slots.ports": [6700],
        # A lost host must have left ZooKeeper before its tasks time out, or it is given them again.
        "storm.zookeeper.session.timeout": 8000,
        "nimbus.task.timeout.secs": 12,
        "nimbus.task.launch.secs": 30,
        # Storm would shun for half an hour a host that fails this often.
        "blacklist.scheduler.tolerance.count": 1_000_000,
    }

    def __init__(self, directory: Path) -> None:
        self.master_disk, self.bd_directory = directory / "master", directory / "bd"
        self.bd_directory.mkdir()
        super().__init__(self.master_disk, {})
        self.hosts = [Host(directory, number, self.configuration) for number in (1, 2)]

    def start(self) -> None:
        assert [name for name, link in psutil.net_if_stats().items() if link.isup] == ["lo"]
        # Without an address of its own, a bridge takes that of a port, and loses it with the port.
        _ip(f"link add name {_BRIDGE} address 02:00:00:00:00:01 up type bridge")
        _ip(f"address add {MASTER}/24 dev {_BRIDGE}")
        for host, other in (self.hosts, reversed(self.hosts)):
            host.boot(self.bd_directory, hidden=[other.disk, self.master_disk])
            assert not host.run("ls", "-A", other.disk)
        self._start_master()
        eventually(self.attend, what="the Supervisors")
        eventually(lambda: len(self.ask("getClusterInfo").supervisors) == 2, what="Nimbus to see both hosts")

    def stop(self) -> None:
        for host in self.hosts:
            host.shut_down()
        super().stop()

    def attend(self) -> bool:
        answers = [host.attend() for host in self.hosts]
        return all(answers)

    def processes(self) -> list[psutil.Process]:
        return [process for host in self.hosts for process in host.processes()]

    def worker_logs(self) -> str:
        return "".join(host.home.worker_logs() for host in self.hosts)


class MasterKafka(Kafka):
    """A broker that the worker hosts reach too, at `bootstrap`."""

    bootstrap = f"{MASTER}:9093"

    def _properties(self) -> dict[str, object]:
        properties = super()._properties()
        properties["listener.security.protocol.map"] += ",HOSTS:PLAINTEXT"
        for key in "listeners", "advertised.listeners":
            properties[key] += f",HOSTS://{self.bootstrap}"
        return properties


class MasterPostgres(Postgres):
    """A database server that the worker hosts reach too."""

    def __init__(self, directory: Path) -> None:
        super().__init__(directory)
        self._command = [*self._command, "-h", f"127.0.0.1,{MASTER}"]
        with (directory / "data" / "pg_hba.conf").open("a") as rules:
            rules.write(f"host all postgres {_SUBNET}.0/24 trust\n")
