"""A job that is divided among threads."""

import threading

import pytest

from streambc.engine.threads import on_threads


def test_results_keep_their_order_and_only_the_caller_hears_of_progress():
    heard, others_are_half_done = [], threading.Barrier(3, timeout=60)

    def work(index, on_progress):
        if index:
            on_progress(0.5)
        others_are_half_done.wait()
        if not index:
            on_progress(0.5)
        return index

    assert on_threads(3, work, lambda done: heard.append((threading.get_ident(), done))) == [0, 1, 2]
    assert heard[0][1] == 0.5 and {thread for thread, _ in heard} == {threading.get_ident()}


def test_an_interrupt_while_the_caller_waits_stops_the_other_shares():
    def work(index, on_progress):
        while index:
            on_progress(0.0)

    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        on_threads(2, work, interrupt)
    assert not [each for each in threading.enumerate() if each.name.startswith("streambc-share")]


def test_a_fault_in_another_share_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        on_threads(2, lambda index, on_progress: 1 / (1 - index), lambda done: None)
