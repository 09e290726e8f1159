"""`streambc dead-letters`: list the records that a topology could not read, export them, and resend them."""

import argparse
import contextlib
import sys
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from streambc.cli.arguments import non_negative
from streambc.cli.kafka_arguments import add_kafka_arguments, configured_settings, input_topic
from streambc.display import counted, printable, quoted, text_table
from streambc.errors import InputError
from streambc.formats.exclusions import Exclusions, checked_range
from streambc.formats.output.files import check_outputs, open_output
from streambc.formats.output.progress import notice
from streambc.spelling import spelled
from streambc.storm.settings import KafkaSettings, Settings, check_topic

if TYPE_CHECKING:
    from streambc.storm.kafka.letters import DeadLetter, LetterBox

_USUAL_LIMIT, _MOST_REASONS, _SHOWN_CHARACTERS = 10, 20, 200
_USED_BY = {
    "limit": ["list"],
    "reason": ["list", "export"],
    "only": ["list", "export"],
    "all": ["list", "export"],
    "again": ["resend"],
}


def _range(text: str) -> str:
    try:
        with spelled(lambda name, value: "it"):
            return checked_range(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("action", choices=["list", "export", "resend"], metavar="ACTION", help="list, export or resend")
    # With nargs="?", argparse would not find it after a flag.
    add("file", metavar="FILE", help="JSON Lines to write or to send, or -").required = False
    add_kafka_arguments(parser)
    add("--dead-letter-topic", metavar="TOPIC", help=f"default: {Settings.dead_letter_topic}")
    add("--limit", type=non_negative, metavar="N", help=f"list the N latest (default: {_USUAL_LIMIT})")
    add("--reason", metavar="TEXT", help="only letters whose reason contains this")
    add(
        "--only",
        type=_range,
        action="append",
        metavar="RANGE",
        help="only these offsets, PARTITION:FIRST-LAST, or Kafka timestamps, FROM..TO; may be repeated",
    )
    add("--all", action="store_true", default=None, help="also letters that were resent")
    add("--again", action="store_true", default=None, help="resend even what was resent before")


def _check(args: argparse.Namespace) -> None:
    if (args.file is None) != (args.action == "list"):
        raise InputError(f"{args.action} {'needs a' if args.file is None else 'takes no'} FILE")
    for name, actions in _USED_BY.items():
        if getattr(args, name) is not None and args.action not in actions:
            raise InputError(f"--{name} has no effect with {args.action}")
    if args.action == "export":
        check_outputs([args.file], [args.config])


def _chosen(args: argparse.Namespace, box: "LetterBox") -> list["DeadLetter"]:
    ranges = Exclusions(args.only or ())
    return [
        letter
        for letter in box.letters.values()
        if (args.all or letter.place not in box.resent)
        and (args.reason or "").casefold() in letter.reason.casefold()
        and (not ranges or ranges.has_offset(*letter.place) or ranges.has_time(letter.time))
    ]


def _shown(text: str) -> str:
    return printable(text[:_SHOWN_CHARACTERS]) + "..." * (len(text) > _SHOWN_CHARACTERS)


def _date(time: float) -> str:
    with contextlib.suppress(ValueError, OverflowError, OSError):
        return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    return f"{time:.0f}"


def _list(args: argparse.Namespace, box: "LetterBox") -> None:
    from streambc.storm.kafka.letters import counts_by_reason

    letters, resent = _chosen(args, box), len(box.letters.keys() & box.resent.keys())
    print(
        f"{counted(len(box.letters), 'dead letter')} of the topic {box.topic}: "
        f"{len(box.letters) - resent:,} open, {resent:,} resent"
        + f"; {len(letters):,} chosen"
        * bool(args.reason or args.only)
    )
    if not letters:
        return
    counts = counts_by_reason(letters)
    if rest := counts[_MOST_REASONS:]:
        counts[_MOST_REASONS:] = [(counted(len(rest), "other reason"), sum(count for _, count in rest))]
    rows = [("letters", "reason"), *((f"{count:,}", _shown(reason)) for reason, count in counts)]
    print("", *map(str.rstrip, text_table(rows, left=1).split("\n")), sep="\n")
    letters.sort(key=lambda letter: (letter.time, letter.place), reverse=True)
    for letter in letters[: _USUAL_LIMIT if args.limit is None else args.limit]:
        place = letter.place
        mark = f"  resent as {place.partition}:{box.resent[place]}" if place in box.resent else ""
        print(f"\n{place}  {_date(letter.time)}{mark}\n  reason:  {_shown(letter.reason)}")
        if letter.key is not None:
            print(f"  key:     {_shown(letter.key)}")
        print(f"  message: {_shown(letter.message)}")


def _export(args: argparse.Namespace, box: "LetterBox", kafka: KafkaSettings) -> None:
    from streambc.storm.kafka.letters import bad_records

    records = bad_records(kafka, box.topic, _chosen(args, box))
    with open_output(args.file) as file:
        file.writelines(record.to_line() for record in records)
    notice(f"exported {counted(len(records), 'record')}")
    if cut := [number for number, record in enumerate(records, 1) if not record.is_whole]:
        notice(
            f"only an excerpt is left of {counted(len(cut), 'record')} that Kafka no longer has, first in "
            f"line {cut[0]:,}: write each out in full, or delete its line"
        )


def _resend(args: argparse.Namespace, box: "LetterBox", kafka: KafkaSettings, letter_topic: str) -> None:
    from streambc.storm.kafka.resending import Resender

    resender = Resender.connect(kafka, box.topic)
    with contextlib.nullcontext(sys.stdin.buffer) if args.file == "-" else open(args.file, "rb") as file:
        found = resender.checked(file, "standard input" if args.file == "-" else args.file)
    records = [record for record in found if args.again or record.place not in box.resent]
    if done := len(found) - len(records):
        notice(f"left out {counted(done, 'record')} resent before; --again sends those too")
    if restamped := sum(record.timestamp is None or not resender.keeps_timestamps for record in records):
        cause = "the file has none" if resender.keeps_timestamps else "the topic is set to LogAppendTime"
        notice(f"the Kafka timestamp of {counted(restamped, 'record')} will be the present, since {cause}")
    try:
        resender.resend(records, letter_topic)
    finally:
        notice(f"resent {counted(resender.confirmed, 'record')} to {box.topic}")


def execute(args: argparse.Namespace) -> int:
    from streambc.storm.kafka.letters import read_letters

    _check(args)
    settings = configured_settings(args)
    kafka, topic = input_topic(args, settings)
    letter_topic = args.dead_letter_topic or (settings or Settings).dead_letter_topic
    check_topic("the dead-letter topic", letter_topic)
    if letter_topic == topic:
        raise InputError(f"{topic} cannot be both the input topic and the dead-letter topic")
    box = read_letters(kafka, topic, letter_topic)
    if box.unreadable:
        notice(f"left out {counted(box.unreadable, 'record')} of {letter_topic} in another format")
    if not box.letters:
        for other, count in box.foreign.most_common(3):
            notice(f"left out {counted(count, 'letter')} of the topic {quoted(other)}")
    if args.action == "list":
        _list(args, box)
    elif args.action == "export":
        _export(args, box, kafka)
    else:
        _resend(args, box, kafka, letter_topic)
    return 0
