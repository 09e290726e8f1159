"""kafka-python clients with the defaults changed that would skip, repeat or stall."""

import contextlib
import time
from collections.abc import Sequence
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer
from kafka.consumer.fetcher import Fetcher
from kafka.errors import KafkaError

from streambc.errors import InputError, StreamBCError
from streambc.storm.kafka.oauth import token_provider
from streambc.storm.settings import KafkaSettings, secret

# Well under the 30 s of silence after which Storm kills a component.
TIMEOUT_MS = 8000
DELIVERY_TIMEOUT = 60  # seconds for which `streambc publish` tries to deliver a record
# Its value is "RUN NUMBER", by which the spout puts a published file back in order across topic partitions.
SEQUENCE_HEADER = "streambc-sequence"
# Its value is "PARTITION:OFFSET", the dead letter in whose place a record was sent.
RESENT_HEADER = "streambc-resent"


def _connection(kafka: KafkaSettings) -> dict[str, Any]:
    return {
        "bootstrap_servers": kafka.servers,
        "client_id": "streambc",
        "bootstrap_timeout_ms": TIMEOUT_MS,
        "request_timeout_ms": TIMEOUT_MS,
        "reconnect_backoff_max_ms": 1000,
        "security_protocol": kafka.security_protocol,
        "sasl_mechanism": kafka.sasl_mechanism,
        "sasl_plain_username": kafka.sasl_username,
        "sasl_plain_password": secret(kafka.sasl_password_env),
        "sasl_oauth_token_provider": token_provider(kafka),
        "ssl_cafile": kafka.ssl_cafile,
        "ssl_certfile": kafka.ssl_certfile,
        "ssl_keyfile": kafka.ssl_keyfile,
        "ssl_password": secret(kafka.ssl_password_env),
    }


class _FetchedRecords(Fetcher.PartitionRecords):
    """Compaction empties the batch of a transaction's marker, and kafka-python fails on reading from it."""

    def _contains_abort_marker(self, batch: Any) -> bool:
        return bool(batch.records_count and super()._contains_abort_marker(batch))


def consumer(kafka: KafkaSettings, **overrides: Any) -> KafkaConsumer:
    """A consumer outside any group, to `assign` and `seek`. An offset that is gone raises."""
    safe = {
        "auto_offset_reset": "none",
        "enable_auto_commit": False,
        "isolation_level": "read_committed",
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    client = KafkaConsumer(**_connection(kafka) | safe | overrides)
    client._fetcher.PartitionRecords = _FetchedRecords
    return client


def producer(kafka: KafkaSettings, **overrides: Any) -> KafkaProducer:
    """A producer whose retries neither reorder nor double records."""
    safe = {
        "acks": "all",
        "enable_idempotence": True,
        "allow_auto_create_topics": False,
        "max_block_ms": TIMEOUT_MS,
        "delivery_timeout_ms": 2 * TIMEOUT_MS,
        "metrics_enabled": False,
    }
    return KafkaProducer(**_connection(kafka) | safe | overrides)


def abandon(producer: KafkaProducer) -> None:
    """Close a producer now, dropping what it has not sent.

    While the broker is away, `close()` alone can wait for ever, and `close(timeout)` raises and leaves
    the producer running.
    """
    producer._sender.force_close()
    producer._sender.join(2)
    with contextlib.suppress(KafkaError):
        producer.close(timeout=0)


def admin(kafka: KafkaSettings) -> KafkaAdminClient:
    return KafkaAdminClient(**_connection(kafka))


def close(client: KafkaAdminClient | KafkaConsumer | None) -> None:
    if client:
        with contextlib.suppress(KafkaError, OSError):
            client.close()


def require_topic(client: KafkaAdminClient, kafka: KafkaSettings, topic: str) -> None:
    if topic not in client.list_topics():
        raise InputError(f"Kafka at {kafka.bootstrap} has no topic {topic}")


def failure(kafka: KafkaSettings, error: KafkaError, when: str = "") -> StreamBCError:
    """The error with which a command ends."""
    return StreamBCError(
        f"Kafka at {kafka.bootstrap} failed{when} ({error}). "
        "Is it running, and are the address and security settings right?"
    )


def provide_topics(kafka: KafkaSettings, topics: Sequence[str], partitions: int | None = None) -> None:
    """Create those that are absent, with one partition each. Any `partitions` is the first one's count."""
    with admin(kafka) as client:

        def count() -> int:
            return len(client.describe_topics([first])[0]["partitions"])

        first, present = topics[0], client.list_topics()
        counts = dict.fromkeys(topics, 1) | {first: partitions or 1}
        if absent := {topic: {"num_partitions": counts[topic]} for topic in topics if topic not in present}:
            client.create_topics(absent, wait_for_metadata=True)
        if partitions is None or first in absent or partitions == count():
            return
        if partitions < count():
            raise InputError(
                f"the topic {first} has {count()} partitions, and Kafka cannot take any away: "
                "drop --topic-partitions, or start a new state"
            )
        client.create_partitions({first: partitions})
        while count() < partitions:  # the broker hears of them a moment after the controller
            time.sleep(0.05)
        client.wait_for_topics([first])
