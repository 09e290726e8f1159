"""The command line. It runs in this process, which has loaded the kernels already."""

import contextlib
import csv
import io
import runpy
import sys
import tempfile
from unittest import mock

import pytest


def command(*arguments, stdin="", status=0):
    """Run `streambc`, which must end with `status`, and return what it printed."""
    with tempfile.TemporaryFile("w+") as given, tempfile.TemporaryFile("w+") as printed:
        given.write(stdin)
        given.seek(0)
        with (
            mock.patch.multiple(sys, argv=["streambc", *map(str, arguments)], stdin=given, stdout=printed),
            contextlib.redirect_stderr(io.StringIO()) as said,
            pytest.raises(SystemExit) as ending,
        ):
            runpy.run_module("streambc", run_name="__main__")
        assert ending.value.code == status, said.getvalue()
        printed.seek(0)
        return printed.read()


def printed_rows(*arguments):
    """The rows of the CSV that a command prints, less the header."""
    return list(csv.reader(command(*arguments).splitlines()))[1:]


def printed_scores(*where):
    """The vertex and the edge scores that `streambc scores` exports from a --state or a --sink."""
    vertices, edges = (printed_rows("scores", *where, flag, "-") for flag in ("--vertices", "--edges"))
    return {row[0]: float(row[1]) for row in vertices}, {tuple(row[:2]): float(row[2]) for row in edges}
