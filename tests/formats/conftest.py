import pytest

from streambc.formats.reading import ReadOptions, read_updates
from streambc.graph.options import Span


class Reader:
    """Writes a file and reads it back, keeping the notices."""

    def __init__(self, folder):
        self.folder = folder
        self.notices = []

    def updates(self, content, name="input.txt", window=None, in_time_order=False, **options):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        self.notices.clear()
        span = Span.parse(window) if window else None
        return read_updates(
            path, ReadOptions(**options), window=span, in_time_order=in_time_order, notice=self.notices.append
        )

    def __call__(self, *args, **kwargs):
        return list(self.updates(*args, **kwargs))

    def edges(self, *args, **kwargs):
        return [(update.source, update.target) for update in self(*args, **kwargs) if update.target]

    def times(self, *args, **kwargs):
        return [update.time for update in self(*args, **kwargs)]

    def said(self, text):
        return sum(text in notice for notice in self.notices)


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
