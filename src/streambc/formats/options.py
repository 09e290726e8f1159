"""How to read an input, and what one pass over it has to tell the user."""

import codecs
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from streambc.display import counted, quoted
from streambc.errors import InputError
from streambc.formats.messages.field_paths import Fields
from streambc.formats.values.times import TimeReader, check_time_format
from streambc.formats.where import Condition, Filter
from streambc.graph.options import checked_conditions, in_force
from streambc.graph.time.spans import Span
from streambc.graph.updates import Update
from streambc.graph.weights import Weighting, repeats_advice
from streambc.spelling import READING, option
from streambc.store.health import DROPS_KEPT, TEXT_KEPT

FORMATS = (
    "edges", "csv", "tsv", "jsonl", "gml", "graphml", "gexf", "pajek", "mtx", "metis", "node-link", "sif",
    "adjlist", "matrix",
)  # fmt: skip
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
LABEL_KINDS = TEXT, NUMBERS, FOLDED = ("text", "numbers", "folded")
_SWITCHES = ("header", "ids", "skip_bad_lines", "comments", "two_mode", "one_header")
_SKIPS_SHOWN = 5

Line = tuple[int, str]  # its number from 1, and its text


class NoEdgesError(InputError):
    """An input was read to its end, and holds no edge."""


@dataclass(frozen=True)
class ReadOptions:
    """The user's settings for reading an input.

    None means: find out from the input. `directed` is None only where direction plays no part.
    With a `weighting`, each added edge is read with its weight. `fields` names the parts of a JSON record.
    `missing` lists the marks of a missing endpoint, and is empty if there are none.
    `key_names` make up each edge's key, and only records that meet every condition in `where` are read.
    Times without a zone are in `timezone`. Unless it `keeps_parallel_edges`, a graph's shortest counts.
    Where the graph `has_ledger`, each addition of an edge matters. `repeats` is the rule that was chosen.
    """

    format: str | None = None
    columns: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    skip_bad_lines: bool = False
    ids: bool = False
    directed: bool | None = False
    weighting: Weighting | None = None
    fields: str | None = None
    time_format: str | None = None
    decimal: str | None = None
    labels: str | None = None
    missing: str | None = None
    comments: bool | None = None
    two_mode: bool | None = None
    sheet: str | None = None
    one_header: bool = False
    key_names: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    timezone: str | None = None
    keeps_parallel_edges: bool = False
    has_ledger: bool = False
    repeats: str | None = None

    @classmethod
    def of(cls, read: object) -> "ReadOptions":
        """From the keyword or the setting `read`, which holds the reading flags and `where` by name."""
        if not isinstance(read, Mapping | None):
            raise InputError(f'read must hold options by name, as in {{"columns": "3,5"}}, not {read!r}')
        asked = in_force(read or {})
        where = checked_conditions(asked.pop("where", ()))
        for text in where:
            Condition.parse(text)
        if isinstance(asked.get("fields"), Mapping):
            asked = in_force({**asked, "fields": Fields.parse(asked["fields"]).to_text() or None})
        for name, value in asked.items():
            if name not in READING:
                raise InputError(f"read has no option {quoted(name)}: it takes {', '.join(READING)}, where")
            kind, words = (bool, "true or false") if name in _SWITCHES else (str, "text")
            if not isinstance(value, kind):
                raise InputError(f"{option(name)} must be {words}, not {value!r}")
        return cls(**asked, where=where)

    def __post_init__(self) -> None:
        if self.time_format is not None:
            check_time_format(self.time_format)
        if self.labels not in (None, *LABEL_KINDS):
            raise InputError(f"{option('labels')} must be text, numbers or folded, not {quoted(self.labels)}")
        if self.decimal is not None:
            if self.decimal not in _DECIMAL_MARKS:
                raise InputError(f"{option('decimal')} must be point or comma, not {quoted(self.decimal)}")
            object.__setattr__(self, "decimal", _DECIMAL_MARKS[self.decimal])
        if self.format not in (None, *FORMATS):
            raise InputError(
                f"{option('format')} must be one of {', '.join(FORMATS)}, not {quoted(self.format)}"
            )
        if self.encoding is not None and not is_text_encoding(self.encoding):
            raise InputError(
                f"{option('encoding')} {quoted(self.encoding)} is not known: try utf-8 or cp1252"
            )
        if self.delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise InputError(
                    f"{option('delimiter')} must be one character, tab or space, not {quoted(delimiter)}"
                )
            object.__setattr__(self, "delimiter", delimiter)


def is_text_encoding(name: str) -> bool:
    try:
        "a".encode(name)
        return codecs.lookup(name).name not in ("idna", "punycode")
    except (LookupError, ValueError):
        return False


@dataclass
class ReadPass:
    """One pass over one input: its settings, and the notices and errors that it gives the user.

    `span` is the window or the period, which gives times their unit. `timed_by` names the option that needs
    a time on each edge, if one does. `on_account` is told how the input is read.

    A reader sets `read_as` before its first edge, to words that follow "read as". It sets `lists_vertices`
    where vertices are added or removed in so many words: such an input needs no edge.
    `open_line` is set on reaching a last line that has no line end, and so may still grow. Give
    `recalled_line` a number, and it gets that line's text. `latest_skips` has the number, the reason and the
    text, if the reader gave it, of the last few lines that were `skipped`.
    """

    name: str
    options: ReadOptions
    notice: Callable[[str], None]
    span: Span | None = None
    timed_by: str | None = None
    time_matters: bool = False
    on_account: Callable[[str], None] | None = None
    unit: str = "line"  # what the numbers of places count
    skipped: int = 0
    latest_skips: deque[tuple[int, str, str]] = field(default_factory=lambda: deque(maxlen=DROPS_KEPT))
    filtered: int = 0
    read_as: str = ""
    lists_vertices: bool = False
    line: int = 0
    block_lines: Iterable[int] = ()
    open_line: Line | None = None
    recalled_line: Line = (0, "")
    _said: set[str] = field(default_factory=set)

    @property
    def has_own_unit(self) -> bool:
        """Whether times are in a unit of the stream's own, so that any number may be one."""
        return self.span is not None and not self.span.in_seconds

    @cached_property
    def times(self) -> TimeReader:
        options, calendar = self.options, self.span.calendar if self.span else None
        return TimeReader(options.time_format, self.has_own_unit, options.timezone, calendar, self.say)

    @cached_property
    def filter(self) -> Filter:
        return Filter(self.options.where, self.times)

    @property
    def conditions(self) -> Sequence[Condition]:
        return self.filter.conditions

    def keeps(self, cells: Sequence[str | None], may_lack: bool = False) -> bool:
        """As `Filter.keeps`, and counts the record if it is filtered out."""
        keeps = self.filter.keeps(cells, may_lack)
        self.filtered += not keeps
        return keeps

    @property
    def no_match(self) -> str | None:
        """What to say if every record so far was filtered out."""
        if self.filter.has_matched or not self.filtered:
            return None
        return self.filter.no_match(self.filtered, self._record)

    @property
    def _record(self) -> str:
        return "row" if self.unit == "line" else self.unit

    def refuse_columns(self, kind: str, advice: str = "give the edges as a table") -> None:
        """Refuse `where` and `edge_key` for this kind of input, which has nothing that they could name."""
        if self.options.where or self.options.key_names:
            raise self.error(
                f"{kind} has no columns for {option('where')} or {option('edge_key')} to name: {advice}"
            )

    def say(self, text: str, topic: str = "") -> None:
        """Tell the user once for each topic."""
        if (topic or text) not in self._said:
            self._said.add(topic or text)
            self.notice(f"{self.name}: {text}")

    def tell(self, text: str) -> None:
        """Give an account of what is done, which is no cause for a warning."""
        (self.on_account or self.notice)(f"{self.name}: {text}")

    def note_other_weights(self) -> None:
        """The input repeats an edge with another weight. Say how to combine them, if no rule was chosen."""
        if self.options.repeats is None:
            self.say(f"it repeats edges with other weights: {repeats_advice()}")

    def note_repeated_header(self, line: int) -> None:
        self.say(
            f"line {line} repeats the header, as where files were joined, so it and any like it are passed "
            f"over; {option('one_header', True)} reads them as rows",
            "repeated header",
        )

    def give_account(self, first: Update) -> None:
        """Say in one line how the input is read, and what its first edge is."""
        self.filter.has_matched = True
        edge = f"{quoted(first.source)} {'->' if self.options.directed else '--'} {quoted(first.target)}"
        weight = "" if first.weight is None else f", weight {first.weight:.10g}"
        self.tell(f"read as {self.read_as or 'an edge list'}; the first edge is {edge}{weight}")

    def read_time(self, text: str) -> float:
        return self.times.read(text)

    def error(self, reason: object, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', {self.unit} {line}' if line else ''}: {reason}")

    def lacks_times(self, reason: str) -> str:
        return f"{reason}, and {option(str(self.timed_by))} needs a time on each edge"

    def bad_line(self, line: int, reason: object, text: str = "") -> None:
        if not self.options.skip_bad_lines:
            raise self.error(
                f"{reason}. Mend the {self.unit}, or pass {option('skip_bad_lines', True)}", line
            ) from None
        self.latest_skips.append((line, str(reason)[:TEXT_KEPT], text[:TEXT_KEPT]))
        self.skipped += 1
        if self.skipped <= _SKIPS_SHOWN:
            self.say(f"skipped {self.unit} {line}: {reason}")

    def both_ways(self, declared_directed: bool | None) -> bool:
        """Weigh what the file declares against how it is scored: is each edge to be read as two arcs?"""
        if declared_directed and not self.options.directed:
            way_in = "" if self.options.directed is None else f" without {option('directed', True)}"
            self.say(f"the file declares itself directed, and direction does not count{way_in}")
        if declared_directed is False and self.options.directed:
            self.say(
                f"the file declares undirected edges; with {option('directed', True)} each is read as two "
                "arcs"
            )
            return True
        return False

    def finish(self) -> None:
        if self.skipped:
            self.say(f"skipped {counted(self.skipped, 'bad line')}")
        if self.no_match:
            self.say(self.no_match)
        elif self.filter and self.filter.has_matched and "filtered" not in self._said:
            self._said.add("filtered")
            self.tell(f"{self.filter.describe()} left out {counted(self.filtered, self._record)}")
