import argparse
import re

import pytest

from streambc.cli.arguments import add_input_arguments
from streambc.errors import InputError
from streambc.formats.options import ReadOptions
from streambc.spelling import as_flag, spelled
from tests.formats.support import read_updates


class Reader:
    """Writes a file and reads it back, keeping the notices."""

    def __init__(self, folder):
        self.folder = folder
        self.notices = []

    def updates(self, content, name="input.txt", window=None, in_time_order=False, **options):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        self.notices.clear()
        return read_updates(
            path,
            ReadOptions(**options),
            window=window,
            in_time_order=in_time_order,
            notice=self.notices.append,
        )

    def __call__(self, *args, **kwargs):
        return list(self.updates(*args, **kwargs))

    def edges(self, *args, **kwargs):
        return [(update.source, update.target) for update in self(*args, **kwargs) if update.target]

    def times(self, *args, **kwargs):
        return [update.time for update in self(*args, **kwargs)]

    def advised(self, content, name="input.txt", choice=0, **options):
        """The options that the file's refusal advises, as the command would take them."""
        with pytest.raises(InputError) as refusal:
            self(content, name, **options)
        flags = re.findall(
            r"(?:pass|or|as in|seconds,) (--(?:no-[\w-]+|two-mode|[\w-]+ \S+))", str(refusal.value)
        )
        parser = argparse.ArgumentParser()
        add_input_arguments(parser)
        given = vars(parser.parse_args(flags[choice].rstrip(",;.").replace("'", "").split()))
        return options | {key: value for key, value in given.items() if value != parser.get_default(key)}

    def said(self, text):
        return sum(text in notice for notice in self.notices)


@pytest.fixture(autouse=True)
def as_the_command_spells_options():
    with spelled(as_flag):
        yield


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
