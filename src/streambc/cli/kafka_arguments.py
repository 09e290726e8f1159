"""The options by which a command finds a topology's Kafka."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from streambc.errors import InputError
from streambc.storm.settings import KafkaSettings, Settings, check_topic


def add_kafka_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--kafka", metavar="HOST:PORT", help=f"default: {KafkaSettings.bootstrap}")
    parser.add_argument("--topic", help=f"the input topic (default: {Settings.topic})")
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="take the address, topics, options and TLS/SASL from the topology's config.json",
    )


def configured_settings(args: argparse.Namespace) -> Settings | None:
    if not args.config:
        return None
    try:
        # The files of a demand may lie only where the topology is submitted.
        return Settings.from_mapping(
            json.loads(Path(args.config).read_bytes())["streambc"], with_demand=False
        )
    except (KeyError, TypeError):
        raise InputError(f'{args.config} has no settings under "streambc"') from None
    except ValueError as error:
        raise InputError(f"{args.config}: {error}") from None


def input_topic(args: argparse.Namespace, settings: Settings | None) -> tuple[KafkaSettings, str]:
    kafka, topic = (settings.kafka, settings.topic) if settings else (KafkaSettings(), Settings.topic)
    check_topic("--topic", args.topic or topic)
    return replace(kafka, bootstrap=args.kafka or kafka.bootstrap), args.topic or topic
