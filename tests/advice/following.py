"""Cases of advice, and how a user follows it.

A `Case` is a command that is refused, with its `ways` out. A way is an edit of the command line:

    --format adjlist        as the message offers it, letter for letter
    --columns time=<3>      the case supplies <...>, where the message gives a placeholder or no value
    not --weight            drop a flag or an argument
    <edges.csv>             add an argument
    run <edges.csv> ...     another command, where the message names one

What the message spells out is appended to the line. A value that is corrected takes the old one's place.
Whatever the message offers must be in one of the ways, and each way must give its result.
"""

import contextlib
import io
import json
import re
import shlex
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import pytest

from streambc import StreamBCError
from streambc.cli import COMMANDS, main
from streambc.sinks.ports import OutageError
from streambc.store.limits import usable_cores
from tests.advice.places import FLAG, tracing
from tests.oracles import assert_close

PATH = "a-b b-c c-d"
SKIP = "--skip-bad-lines"
_SUPPLIED = re.compile(r"<([^<>]*)>")
_PLACEHOLDER = re.compile(r"\b(?!NA\b|NULL\b)[A-Z]+\b")
_LITERAL_VALUES = re.compile(r"(?: (?:[A-Z]+|\d\w*)\b)*")
_STARTS_AGAIN = re.compile(r"new state|[Ss]tart again")
_EXPORT = "result.graphml"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


class Line(NamedTuple):
    """A command line: the command with its arguments, and then each flag with its values."""

    head: list[str]
    flags: list[list[str]]

    @classmethod
    def parse(cls, text):
        line = cls([], [])
        for word in shlex.split(text):
            if FLAG.fullmatch(word):
                line.flags.append([])
            (line.flags[-1] if line.flags else line.head).append(word)
        return line

    def has(self, flag):
        return any(words[0] == flag for words in self.flags)

    def without(self, word):
        return Line([each for each in self.head if each != word], [f for f in self.flags if f[0] != word])

    def with_flag(self, *words):
        return Line(self.head, [*self.flags, list(words)])

    def words(self):
        return [*self.head, *(word for words in self.flags for word in words)]


class Folder:
    """Where a case runs. `values` fill `{name}` in its lines, and `seen` is what a stand-in noted."""

    def __init__(self, path, patch, **values):
        self.path, self.patch, self.values, self.seen = path, patch, values, None
        self.values.setdefault("cores", usable_cores())
        self.cleanup, self.has_committed, self.is_typed = contextlib.ExitStack(), False, False

    def write(self, files):
        for name, content in files.items():
            if callable(content):
                content(self.path / name)
            else:
                (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def filled(self, text):
        return re.sub(r"\{(\w+)\}", lambda match: str(self.values[match[1]]), text)

    def run(self, line):
        """Standard input is the file `stdin`, if the case has one."""
        out, err, typed = io.StringIO(), io.StringIO(), self.path / "stdin"
        typed.touch()
        with open(typed) as stdin, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            stdin.isatty = lambda: self.is_typed
            self.patch.setattr(sys, "stdin", stdin)
            try:
                status = main(line.words())
            except SystemExit as stop:
                status = stop.code
        return Outcome(status, out.getvalue(), err.getvalue())

    def prepare(self, steps):
        """A step is a command that must succeed, files to write, or a function of this folder."""
        for step in steps:
            if isinstance(step, str):
                outcome = self.run(Line.parse(self.filled(step)))
                assert outcome.status == 0, outcome.err
            elif isinstance(step, dict):
                self.write(step)
            else:
                step(self)


@contextlib.contextmanager
def folder_at(path, **values):
    path.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path)
        with (folder := Folder(path, patch, **values)).cleanup:
            yield folder


def offers_in(message, spelled):
    """Each flag in the message with its values, split as a shell would. `spelled` tells where values end."""
    offers = []
    for match in FLAG.finditer(message):
        rest = message[match.start() :]
        whole = [text for text in spelled if text.startswith(match[0] + " ") and rest.startswith(text)]
        literal = match[0] + _LITERAL_VALUES.match(message, match.end())[0]
        offers.append(shlex.split(max(whole, key=len, default=literal)))
    return offers


def _fits(words, offer):
    """Whether a way's flag is this offer, with nothing supplied but what the offer leaves open."""
    if words[0] != offer[0] or not _SUPPLIED.search(values := " ".join(words[1:])):
        return words == offer
    offered = " ".join(offer[1:])
    return not _PLACEHOLDER.sub("", offered).strip(" ,") or (
        _PLACEHOLDER.sub("<>", offered) == _SUPPLIED.sub("<>", values)
    )


def _edited(line, way, message, offers):
    """The line after the way's edits, and the offers that those took."""
    for word in re.findall(r"\bnot (\S+)", way):
        assert line.has(word) or word in line.head, f"{word} is not there to be dropped"
        line = line.without(word)
    edit, taken = Line.parse(re.sub(r"\bnot \S+", "", way)), []
    named = {words[0] for words in (*line.flags, *offers)}
    named |= {"--state"} if _STARTS_AGAIN.search(message) else set()
    line = Line([], []) if edit.head and edit.head[0] in COMMANDS else line
    for words in edit.flags:
        fitting = [offer for offer in offers if _fits(words, offer)]
        is_correction = words[0] in named and _SUPPLIED.search(" ".join(words))
        assert fitting or is_correction, f"{shlex.join(words)} is not offered by: {message}"
        line = line if fitting and [words[0]] not in fitting else line.without(words[0])
        line = line.with_flag(*(_SUPPLIED.sub(r"\1", word) for word in words))
        taken += fitting
    return Line([*line.head, *(_SUPPLIED.sub(r"\1", word) for word in edit.head)], line.flags), taken


@dataclass
class Case:
    """A command, words of its refusal, and the result of each way out.

    `files` is the content of the line's first file, or a dict of contents by name. `before` has the steps of
    `Folder.prepare`. `aside` lists flags that the message names but does not offer. `first` does what the
    message asks for before any way.
    A result is a graph, as `assert_graph` takes it, or a function of the folder and the outcome.
    """

    line: str
    says: str
    files: Any
    ways: dict[str, Any]
    before: tuple = ()
    aside: str = ""
    first: Any = None
    status: int = 2

    def variants(self):
        """A `run` is also tried with a state, where what the refused run left must not get in the way."""
        may_keep = self.line.startswith("run") and not re.search("--state", self.line + "".join(self.ways))
        return ["", " --state kept"] if may_keep and self.status else [""]

    def refusal(self, folder, more=""):
        """The message, and the trace of the run that gave it."""
        name = next((word for word in self.line.split() if re.search(r"\.[a-z]", word)), "stdin")
        folder.write(self.files if isinstance(self.files, dict) else {name: self.files})
        folder.prepare(self.before)
        with tracing() as trace:
            outcome = folder.run(Line.parse(folder.filled(self.line + more)))
        assert outcome.status == self.status, outcome.err
        lines = (outcome.out + outcome.err).splitlines()
        said = [text for text in (lines[-1:] if self.status == 2 else lines) if self.says in text]
        assert said, outcome.err
        folder.has_committed = "to change either, start a new state" in outcome.err
        return said[0], trace

    def follow(self, folder, more=""):
        message, trace = self.refusal(folder, more)
        line, offers = Line.parse(folder.filled(self.line + more)), offers_in(message, trace.spelled)
        edits = [_edited(line, folder.filled(way), message, offers) for way in self.ways]
        for offer in offers:
            is_quoted = offer in line.flags or (len(offer) == 1 and line.has(offer[0]))
            is_taken = any(offer in (each, each[:1]) for _, taken in edits for each in taken)
            is_taken |= offer[0] in self.aside.split()
            assert is_quoted or is_taken, f"no way follows {shlex.join(offer)} in: {message}"
        assert edits
        if self.first:
            self.first()
        for (edited, _), result in zip(edits, self.ways.values(), strict=True):
            with _restored(folder.path):
                is_graph = isinstance(result, str)
                line = edited.with_flag("--vertices", _EXPORT) if is_graph else edited
                outcome = folder.run(line)
                if outcome.status and more and folder.has_committed and SKIP not in line.words():
                    outcome = folder.run(line.with_flag("--state", "new"))  # as the refusal says
                told = f"{message}\n$ streambc {shlex.join(edited.words())}\n{outcome.err}"
                with _noted(told):
                    assert outcome.status == 0, "the advice does not work"
                    assert_graph(nx.read_graphml(_EXPORT), result) if is_graph else result(folder, outcome)
        return trace


@dataclass
class Call:
    """A call in Python, words of its refusal, and the result of each call that follows the advice.

    A way is the text that takes the place of «...» in the call. `names` are the call's globals.
    """

    line: str
    says: str
    ways: dict[str, Any]
    before: tuple = ()
    aside: str = ""
    names: dict = field(default_factory=dict)

    def variants(self):
        return [""]

    def _called(self, folder, edit):
        code = re.sub(r"«(.*?)»", edit, self.line)
        return eval(code, {**self.names, **folder.values, "folder": folder})

    def refusal(self, folder, more=""):
        folder.prepare(self.before)
        with tracing() as trace, pytest.raises((StreamBCError, OutageError)) as refused:
            self._called(folder, lambda match: match[1])
        assert self.says in str(refused.value)
        return str(refused.value), trace

    def follow(self, folder, more=""):
        message, trace = self.refusal(folder)
        written = _words(" ".join([self.line, self.aside, *self.ways]))
        for offer in (text for text in trace.spelled if text in message):
            assert _words(offer) - {"options"} <= written, f"no way follows {offer} in: {message}"
        assert self.ways
        for way, result in self.ways.items():
            with _restored(folder.path), _noted(f"{message}\n>>> {self.line}, with {way}"):
                given = self._called(folder, lambda _, way=way: way)
                if isinstance(result, str):
                    assert_graph(given.to_networkx(), result)
                else:
                    result(folder, given)
        return trace


def _words(text):
    """A keyword, a key of `read` and a setting are written in several ways, with the same words."""
    return set(re.findall(r"\w+", text.lower()))


@contextlib.contextmanager
def _noted(text):
    try:
        yield
    except Exception as error:
        error.add_note(text)
        raise


@contextlib.contextmanager
def _restored(path):
    """Each way starts from what the refusal left."""
    shutil.copytree(path, copy := path.with_name(f"{path.name}-copy"))
    yield
    for each in path.iterdir():
        shutil.rmtree(each) if each.is_dir() else each.unlink()
    for each in copy.iterdir():
        each.rename(path / each.name)
    copy.rmdir()


def assert_graph(actual, text, has_plain_scores=True):
    """`text` lists edges (a-b), arcs (a>b), either with a weight (a-b:2), and lone vertices (a)."""
    expected = nx.DiGraph() if ">" in text else nx.Graph()
    for item in shlex.split(text):
        ends, _, weight = item.partition(":")
        nx.add_path(expected, re.split("[->]", ends), **{"weight": float(weight)} if weight else {})

    def contents(graph):
        ordered = tuple if graph.is_directed() else sorted
        edges = graph.edges(data="weight" if ":" in text else "absent")
        return sorted(map(str, graph)), sorted((*ordered([str(u), str(v)]), w) for u, v, w in edges)

    assert contents(actual) == contents(expected), contents(actual)
    assert actual.is_directed() == expected.is_directed()
    if has_plain_scores:
        scores = {str(label): score for label, score in actual.nodes(data="betweenness")}
        assert_close(scores, nx.betweenness_centrality(expected, normalized=False, weight="weight"))


def prints(*texts):
    """The result of a command that shows these texts, however many spaces it has for each of theirs."""

    def check(_, outcome):
        shown = re.sub(" +", " ", outcome.out + outcome.err)
        assert all(text in shown for text in texts), shown

    return check


def writes(name, *texts):
    def check(_, __):
        assert all(text in Path(name).read_text() for text in texts), Path(name).read_text()

    return check


def json_lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)
