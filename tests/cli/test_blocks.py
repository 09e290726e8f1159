"""A run that moves blocks of columns leaves what one that moves rows does, and holds neither for long."""

import math
import random
import re
import signal
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from streambc.embedded import runner
from streambc.embedded.engine import Engine
from streambc.formats import reading
from streambc.formats.text import input_text, lines_and_blocks
from streambc.formats.values import number_spellings
from streambc.graph import blocks, labelled
from streambc.inputs import reader
from streambc.store.checkpoint import read_checkpoint
from tests.oracles import WindowedGraph, assert_matches_igraph

START = 1_700_000_000


def use_blocks(patch, wanted=True):
    patch.setattr(blocks, "FEW_ROWS", 2 if wanted else math.inf)
    patch.setattr(labelled, "_ROWS_PAST_A_JUMP", 1)
    patch.setattr(lines_and_blocks, "LINES_WITHOUT_BLOCKS", 0)
    patch.setattr(input_text, "_CHUNK", 500)
    patch.setattr(input_text, "_LARGEST_PIECE", 1500)


def interrupt_after(patch, batches):
    end_batch, left = Engine._end_batch, iter(range(batches, -10_000, -1))

    def end_and_interrupt(*arguments):
        end_batch(*arguments)
        if next(left) == 1:
            signal.raise_signal(signal.SIGINT)

    patch.setattr(Engine, "_end_batch", end_and_interrupt)


@pytest.mark.parametrize("seed", range(24))
def test_blocks_leave_the_state_and_the_series_of_rows(streambc, monkeypatch, seed):
    rng = random.Random(seed)
    is_piped, window, every = rng.random() < 0.25, rng.choice([None, 60]), rng.choice([None, 45])
    rows = [
        (rng.choice("++++-"), f"v{rng.randrange(9)}", f"w{rng.randrange(6)}", START + t) for t in range(300)
    ]
    written = (
        rows if is_piped or rng.random() < 0.6 else [*rows[:120], *rng.sample(rows[120:200], 80), *rows[200:]]
    )
    lines = ["op,source,target,time\n", *(",".join(map(str, row)) + "\n" for row in written)]
    flags = f" --window {window}s" * bool(window) + " --replay" * (rng.random() < 0.2 and not every)
    batches, found = rng.randint(1, 4), []
    monkeypatch.setattr(runner, "_LARGE_BATCH", 37)
    monkeypatch.setattr(runner, "_BULK_SECONDS", 0.0)
    # The last pair has a state that was left by blocks taken up by rows.
    for number, ways in enumerate([(False, False), (True, True), (True, False)]):
        line = f"run {'-' if is_piped else 'in.csv'} --state s{number} -p 1{flags}"
        line += f" --every {every}s --series {number}.csv" * bool(every)
        for length, in_blocks in zip((201, 301), ways, strict=True):
            Path("in.csv").write_text(text := "".join(lines[:length]))
            with monkeypatch.context() as patch:
                use_blocks(patch, in_blocks)
                if length == 201 and not is_piped:
                    interrupt_after(patch, batches)
                streambc(line, stdin=text, status=130 if length == 201 and not is_piped else 0)
        state = read_checkpoint(Path(f"s{number}"))
        series = re.findall(r"(.*),(.*)\n", Path(f"{number}.csv").read_text())[1:] if every else []
        mark = {name: state.bookmarks["inputs"][0][name] for name in ("count", "digest", "trail", "times")}
        found.append(
            (state.position, state.graph.counts, mark, {key: round(float(x), 6) for key, x in series})
        )
        expected = WindowedGraph(False, window)
        for *update, time in rows:
            expected.apply(tuple(update), time)
        assert_matches_igraph(state.vertex_scores(), state.edge_scores(), expected.graph)
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize(("last", "passes"), [(START + 99, 1), (START - 1, 2)])
def test_a_file_is_read_again_only_if_it_is_out_of_order(streambc, monkeypatch, last, passes):
    started = []
    monkeypatch.setattr(
        reader, "read_updates", lambda *args: started.append(1) or reading.read_updates(*args)
    )
    Path("in.txt").write_text(f"+ a b {START}\n+ b c {START + 1}\n- a b {last}\n")
    result = streambc("run in.txt --state s")
    assert (len(started), result.err.count("sorted first")) == (passes, passes - 1)
    assert len(read_checkpoint(Path("s")).edge_scores()) == passes


@pytest.mark.parametrize("in_blocks", [True, False])
def test_memory_follows_the_window_and_not_the_rows(streambc, monkeypatch, in_blocks):
    use_blocks(monkeypatch, in_blocks)
    monkeypatch.setattr(labelled, "_FOLDED_LABELS", 200)
    monkeypatch.setattr(blocks, "_ROWS_AT_ONCE", 100)
    monkeypatch.setattr("streambc.formats.values.lookalikes._LABELS_REMEMBERED", 200)
    monkeypatch.setattr(number_spellings, "_RECENT_LABELS", 200)
    monkeypatch.setattr("streambc.formats.tables.columns._CELLS_REMEMBERED", 200)
    peaks = []
    for rows in 100, 1500, 15_000:  # the first loads the kernels
        Path("in.txt").write_text("".join(f"a{x} b{x} {START + x}\n" for x in np.arange(rows)))
        tracemalloc.start()
        streambc("run in.txt --window 20s -p 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]
