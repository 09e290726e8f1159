"""The statements of the source that name a flag in a refusal, and which of them a run executes."""

import ast
import contextlib
import re
import sys
import threading
from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

import streambc
from streambc import spelling

PACKAGE = Path(streambc.__file__).parent
FLAG = re.compile(r"(?<![\w!-])(?:--[a-z]+(?:-[a-z]+)*|-p\b)")
_SPELLERS = {"option", "as_flag"}
_GIVES_NOTICE = re.compile(r"notice|say|tell|print|_?warn\w*")
_DECLARES_FLAGS = re.compile(r"configure|_?add_\w+|_execute")


class Place(NamedTuple):
    """A statement, known by its file, its function and its text."""

    file: str
    function: str
    text: str
    lines: range

    def __str__(self):
        return f"{self.file}:{self.lines[0]} in {self.function}: {self.text}"


def _name(node):
    return getattr(node, "id", None) or getattr(node, "attr", "")


def _statements(node, function=""):
    """Each simple statement that may refuse, with the name of the function that it is in."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            if not _DECLARES_FLAGS.fullmatch(child.name):
                yield from _statements(child, child.name)
        elif isinstance(child, ast.Raise | ast.Return | ast.Assign | ast.AnnAssign | ast.AugAssign):
            yield function, child
        elif isinstance(child, ast.Expr):
            if isinstance(child.value, ast.Call) and not _GIVES_NOTICE.fullmatch(_name(child.value.func)):
                yield function, child
        elif not isinstance(child, ast.expr):
            yield from _statements(child, function)


def _names_a_flag(statement):
    for node in ast.walk(statement):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and FLAG.search(node.value):
            return True
        if isinstance(node, ast.Call):
            called = node.args[0] if _name(node.func) == "map" else node.func
            if _name(called) in _SPELLERS:
                return True
    return False


@cache
def places_in(package):
    """Every statement that names a flag and is no notice, and every `raise` that takes such words from one.

    What only might end in a refusal, such as a `return`, is a place too.
    """
    files = (path for path in sorted(package.rglob("*.py")) if path.name != "spelling.py")
    trees = {path.relative_to(package).as_posix(): ast.parse(path.read_text()) for path in files}
    found = [(file, *each) for file, tree in trees.items() for each in _statements(tree)]
    naming = {statement for *_, statement in found if _names_a_flag(statement)}
    # A helper is known by its name alone, so one that shares its name with another is passed over.
    returning = Counter(name for _, name in {each[:2] for each in found if isinstance(each[2], ast.Return)})
    helpers = set()
    for _, function, statement in found:
        if statement in naming and isinstance(statement, ast.Return) and returning[function] == 1:
            helpers.add(function)
        elif statement in naming and isinstance(statement, ast.Assign) and not function:
            helpers.add(_name(statement.targets[0]))

    def uses_a_helper(statement):
        used = (getattr(node, "func", node) for node in ast.walk(statement) if _is_call_or_constant(node))
        return isinstance(statement, ast.Raise) and any(_name(node) in helpers for node in used)

    return [
        Place(file, function, ast.unparse(statement), range(statement.lineno, statement.end_lineno + 1))
        for file, function, statement in found
        if function and (statement in naming or uses_a_helper(statement))
    ]


def _is_call_or_constant(node):
    return isinstance(node, ast.Call) or (isinstance(node, ast.Name) and node.id.isupper())


@dataclass
class Trace:
    """The lines that ran, as (file, number), and each option that was spelled, with its value."""

    lines: set = field(default_factory=set)
    spelled: set = field(default_factory=set)

    def reaches(self, place, package=PACKAGE):
        path = f"{package}/{place.file}"
        return any((path, line) in self.lines for line in place.lines)


@contextlib.contextmanager
def tracing(package=PACKAGE):
    """Watches only the functions that hold a place, so it costs little."""
    watched = {(str(package / place.file), place.function) for place in places_in(package)}
    trace, before = Trace(), (sys.gettrace(), threading.gettrace())

    def in_place(frame, event, _):
        trace.lines.add((frame.f_code.co_filename, frame.f_lineno))
        return in_place

    def in_speller(frame, event, result):
        if event == "return":
            trace.spelled.add(result)
        return in_speller

    def on_call(frame, *_):
        code = frame.f_code
        if code.co_name in _SPELLERS and code.co_filename == spelling.__file__:
            return in_speller
        return in_place if (code.co_filename, code.co_name) in watched else None

    sys.settrace(on_call)
    threading.settrace(on_call)
    try:
        yield trace
    finally:
        sys.settrace(before[0])
        threading.settrace(before[1])
