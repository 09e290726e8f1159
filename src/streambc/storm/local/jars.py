"""The jars of Storm and Kafka: pinned in jars.lock, fetched on first use, checked on every use.

`python -m streambc.storm.local.jars` writes jars.lock anew from ROOTS.
"""

import hashlib
import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from streambc.errors import StreamBCError

LOCK = Path(__file__).with_name("jars.lock")
ROOTS = {
    "storm": "org.apache.storm:storm-server:2.8.3",
    "worker": "org.apache.storm:storm-client:2.8.3",
    "kafka": "org.apache.kafka:kafka_2.13:4.4.0",
}
# Kafka logs nothing without it. Resolved together with Kafka, it would pull kafka-clients back to 3.9.
_KAFKA_LOG_BINDING = "org.apache.logging.log4j:log4j-slf4j-impl:2.25.5"


class Jar(NamedTuple):
    """One pinned jar, and its place in the cache."""

    coordinate: str
    sha256: str

    @property
    def path(self) -> Path:
        return cache_directory() / f"{self.coordinate.replace(':', '-')}.jar"

    def is_cached(self) -> bool:
        return self.path.exists() and _sha256(self.path) == self.sha256


def cache_directory() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("STREAMBC_JARS") or user_cache / "streambc" / "jars").absolute()


def classpath(group: str) -> list[Path]:
    """The jars of one of ROOTS, fetching those that are absent or damaged."""
    rows = [line.split() for line in LOCK.read_text().splitlines() if not line.startswith("#")]
    jars = [Jar(coordinate, sha256) for groups, coordinate, sha256 in rows if group in groups.split(",")]
    if missing := [jar for jar in jars if not jar.is_cached()]:
        print(f"Fetching {len(missing)} jars for {group} into {cache_directory()}", file=sys.stderr)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(fetch, missing))
    return [jar.path for jar in jars]


def fetch(jar: Jar) -> None:
    cache_directory().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache_directory()) as staging:
        download = _download(jar.coordinate, Path(staging))
        if _sha256(download) != jar.sha256:
            raise StreamBCError(f"the download of {jar.coordinate} does not have its pinned SHA-256")
        download.replace(jar.path)


def _download(coordinate: str, staging: Path) -> Path:
    from jgo.constants import MAVEN_CENTRAL_URL
    from jgo.maven import MavenContext

    repository = os.environ.get("STREAMBC_MAVEN_REPOSITORY") or MAVEN_CENTRAL_URL
    maven = MavenContext(repo_cache=staging, remote_repos={"chosen": repository.rstrip("/")}, timeout=60)
    group, artifact, version = coordinate.split(":")
    try:
        return Path(maven.project(group, artifact).at_version(version).artifact().resolve())
    except (OSError, RuntimeError) as error:
        # The library's message holds the repository's address, and with it any password.
        raise StreamBCError(
            f"could not fetch {coordinate} ({type(error).__name__}): check the network, name a mirror in "
            f"STREAMBC_MAVEN_REPOSITORY, or copy {cache_directory()} from another machine"
        ) from None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _write_lock() -> None:
    import jgo

    groups = {_KAFKA_LOG_BINDING: ["kafka"]}
    for group, root in ROOTS.items():
        for artifact in jgo.resolve(root):
            groups.setdefault(f"{artifact.groupId}:{artifact.artifactId}:{artifact.version}", []).append(
                group
            )
    coordinates = sorted(groups)
    with tempfile.TemporaryDirectory() as staging, ThreadPoolExecutor(4) as pool:
        sums = list(map(_sha256, pool.map(partial(_download, staging=Path(staging)), coordinates)))
    rows = [
        f"{','.join(groups[each])} {each} {sha256}\n" for each, sha256 in zip(coordinates, sums, strict=True)
    ]
    LOCK.write_text("# Written by python -m streambc.storm.local.jars\n" + "".join(rows))


if __name__ == "__main__":
    _write_lock()
