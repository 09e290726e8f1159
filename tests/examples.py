"""The examples of the docs as shell commands, for the tests and for the benchmark of a cold start."""

import os
import re
import shlex
import subprocess
import sys

FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NEEDS_A_JVM = "## A live topology"
FIRST_PAGES = "README.md", "docs/guides/tutorial.md"


def blocks_of(page):
    """The language and the text of each block that needs no JVM."""
    return FENCED.findall(page.read_text().partition(NEEDS_A_JVM)[0])


def commands_of(block):
    """Each command of a console block, with the output that is shown for it."""
    return [example.partition("\n")[::2] for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]]


def programs_of(page):
    """A command for each example, with its output. A block of Python is a doctest of its own."""
    for language, block in blocks_of(page):
        if language == "console":
            yield from commands_of(block)
        elif language == "pycon":
            yield f'printf %s {shlex.quote(block)} > example.txt; "$PYTHON" -m doctest example.txt', ""


def run_in_shell(command, folder=None, **environment):
    script = f'streambc() {{ "$PYTHON" -m streambc "$@"; }}; {command}'
    environment = os.environ | {"PYTHON": sys.executable} | environment
    done = subprocess.run(["sh", "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def as_after_installing(folder):
    """The environment of a user whose cache is this empty folder."""
    folder.mkdir()
    return {"NUMBA_CACHE_DIR": str(folder), "TMPDIR": str(folder), "STREAMBC_UNCOMPILED_SECONDS": ""}


def kernels_in(cache):
    return [path.name for path in cache.rglob("*") if path.is_file()]
