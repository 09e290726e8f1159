"""Options that several commands share."""

import argparse
import contextlib
import math
from collections.abc import Callable
from typing import Any

from streambc.errors import InputError
from streambc.formats.messages.field_paths import FIELDS_HELP, joined_fields, with_key_of_fields
from streambc.formats.options import FORMATS, LABEL_KINDS, ReadOptions
from streambc.formats.output.progress import notice
from streambc.formats.tables.layout import joined_columns
from streambc.formats.values.times import TIME_FORMATS
from streambc.graph.demand import ALL, ROLES
from streambc.graph.options import METHODS, REPEATS, Options
from streambc.spelling import READING, SCORING


def whole_number(least: int, most: float = math.inf) -> Callable[[str], int]:
    """The type of a flag that takes a whole number in this range."""

    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit()) or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}, not {text!r}")
        if int(text) > most:
            raise argparse.ArgumentTypeError(f"must be at most {most}, not {text}")
        return int(text)

    return parse


def number(least: float, most: float, wanted: str) -> Callable[[str], float]:
    """The type of a flag that takes a finite number in this range, which `wanted` puts in words."""

    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= float(text) <= most and math.isfinite(float(text)):
                return float(text)
        raise argparse.ArgumentTypeError(f"must be {wanted}, not {text!r}")

    return parse


positive, non_negative = whole_number(1), whole_number(0)


def _joining(join: Callable[[str, str], str]) -> type[argparse.Action]:
    """The action of a flag whose values add up, so that advice can be put at the end of a command."""

    class Joining(argparse.Action):
        def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
            earlier = getattr(namespace, self.dest)
            try:
                setattr(namespace, self.dest, value if earlier is None else join(earlier, value))
            except InputError as error:
                raise argparse.ArgumentError(self, str(error)) from None

    return Joining


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading (found from the input unless given)")
    group.add_argument("--format", choices=FORMATS, metavar="F", help=f"one of {', '.join(FORMATS)}")
    group.add_argument(
        "--columns",
        action=_joining(joined_columns),
        metavar="LIST",
        help="SOURCE,TARGET[,TIME[,OP]][,weight=W][,end=E], each a name or a position from 1: 3,5 or "
        "from,to,op=action",
    )
    group.add_argument("--fields", action=_joining(joined_fields), metavar="LIST", help=FIELDS_HELP)
    group.add_argument("--delimiter", metavar="CHAR", help="one character, tab or space")
    group.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns"
    )
    group.add_argument(
        "--one-header", action="store_true", help="a later row that equals the header is a row like any other"
    )
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    group.add_argument("--ids", action="store_true", help="name a graph file's vertices by id, not by label")
    group.add_argument("--skip-bad-lines", action="store_true", help="skip and count bad lines; do not stop")
    group.add_argument(
        "--sheet", metavar="NAME", help="the sheet of an xlsx file, by name or position from 1"
    )
    _add_value_arguments(group.add_argument)


def _add_value_arguments(add: Callable[..., object]) -> None:
    either = argparse.BooleanOptionalAction
    add("--time-format", metavar="F", help=TIME_FORMATS.replace("%", "%%"))
    add("--decimal", metavar="MARK", help="point or comma: the decimal mark of weights")
    add(
        "--labels",
        choices=LABEL_KINDS,
        help="which spellings are one vertex: none (text); 2 and 2.0 (numbers); or also "
        " HARBOUR, harbour and Harbour., all shown as harbour (folded, which a state remembers)",
    )
    add(
        "--missing",
        metavar="MARKS",
        help="what stands for a missing endpoint, such as NA or NA,NULL; with NULL,not:NA, NA is a label",
    )
    add(
        "--no-missing",
        dest="missing",
        action="store_const",
        const="",
        help="NA, NULL and the like are labels",
    )
    add("--comments", action=either, help="whether a row that starts with a hashtag is a comment")
    add("--two-mode", action=either, help="whether sources and targets are different vertices: L1, R1, ...")


def add_time_arguments(add: Callable[..., object]) -> None:
    """Those that say how a topic's times are read."""
    add(
        "--record-timestamps",
        action=argparse.BooleanOptionalAction,
        help="take each update's time from its Kafka record",
    )
    add(
        "--max-time-jump",
        metavar="SPAN",
        help="how far one record alone may move the window (default: half of the window)",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    return ReadOptions.of({name: getattr(args, name) for name in READING})


def add_graph_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the graph (a state remembers these)")
    group.add_argument("--directed", action="store_true", default=None, help="edges have a direction")
    group.add_argument(
        "--window",
        metavar="SPAN",
        help="keep an edge this long after it was last seen: 7d (s, m, h, d, w), "
        "or a bare number in the stream's own unit; or only the current day, week, month, quarter or year",
    )
    group.add_argument("--step", metavar="SPAN", help="move the window in steps of this length, such as 1h")
    group.add_argument(
        "--timezone", metavar="ZONE", help="of calendar periods and of times without a zone: Europe/Paris"
    )
    group.add_argument("--method", choices=METHODS, help="how scores are kept current (default: auto)")
    group.add_argument("--samples", type=int, metavar="K", help="estimate from K sampled sources")
    group.add_argument(
        "--sample-pairs",
        type=int,
        metavar="K",
        help="estimate from K sampled pairs of vertices, such as 100000: for large graphs",
    )
    group.add_argument("--seed", type=int, metavar="N", help="seed of the sample (default: 0)")
    group.add_argument(
        "--cutoff", type=float, metavar="D", help="count only pairs at most this far apart, in hops or length"
    )
    add_demand_arguments(parser)
    add_weight_arguments(parser)
    add_edge_arguments(parser)


def add_demand_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        f"demand (a label and an optional weight in each row; a state remembers these, and {ALL} clears one)"
    )
    group.add_argument("--sources", metavar="FILE", help="count only paths that start at these vertices")
    group.add_argument("--targets", metavar="FILE", help="count only paths that end at these vertices")


def add_edge_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("which rows make an edge (a state remembers these)")
    add = group.add_argument
    add(
        "--repeats",
        choices=REPEATS,
        help="the weight of an edge with several events: the latest --weight (default), their count as a "
        "strength, or the sum, mean or min of their --weight",
    )
    add("--min-repeats", type=int, metavar="N", help="an edge exists only while it has N events")
    add_selection_arguments(group)


def add_selection_arguments(group: "argparse._ArgumentGroup") -> None:
    group.add_argument(
        "--edge-key",
        metavar="COLUMN",
        help="what tells parallel edges apart: a column, path or attribute, or several, as in 1,3,5",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="read only the rows for which this holds; also !=, <, <=, > and >=; may be repeated",
    )
    where.add_argument(
        "--no-where", dest="where", action="store_const", const=[], help="drop the stored filter"
    )


def add_weight_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("weights (ignored unless --weight is given; a state remembers these)")
    add = group.add_argument
    add("--weight", metavar="COLUMN", help="the column, key or attribute that holds each edge's length")
    add(
        "--reciprocal",
        action="store_true",
        default=None,
        help="weights are strengths: the length is 1/weight",
    )
    add("--resolution", type=float, metavar="R", help="round lengths to multiples of R (default: 1e-9)")
    add("--min-weight", type=float, metavar="W", help="count a smaller weight, such as 0, as W")
    add("--default-weight", type=float, metavar="W", help="count a missing weight as W")


def asked_options(args: argparse.Namespace, stored: Options | None = None) -> dict[str, Any]:
    """For `Options.resolve`, where None means: as stored. The first call reads the files of demand."""
    if "demand" not in args and any(getattr(args, name, None) is not None for name in ROLES):
        from streambc.inputs.demand import asked_demand  # late, so that --help does not wait for numpy

        if "-" in (args.sources, args.targets):
            raise InputError("--sources and --targets take a file, since standard input is for the updates")
        args.demand = asked_demand(vars(args), read_options(args), notice)
    asked = {name: getattr(args, name, None) for name in SCORING} | getattr(args, "demand", {})
    return with_key_of_fields(asked, getattr(args, "fields", None), stored)


def add_state_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group(required=True)
    group.add_argument("--state", metavar="DIR", help="the directory of `streambc run` or `streambc local`")
    group.add_argument("--sink", metavar="URL", help="the SQLAlchemy URL of a topology's SQL sink")
