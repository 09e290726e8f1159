from dataclasses import replace

import pytest

from streambc.monitor.metrics_window import MetricsWindow
from streambc.store.health import Health


def counters(updates, lag=None, partitions=2):
    """Every other update is a step: 80 ms to divide, 8 ms repeated and 2 ms to merge."""
    steps = updates // 2
    return Health(
        updates=updates,
        lag=lag,
        steps=steps,
        partition_seconds=[steps * (0.008 + 0.08 / partitions)] * partitions,
        repeated_seconds=steps * 0.008,
        merge_seconds=steps * 0.002,
    )


def window_of(*samples):
    metrics = MetricsWindow()
    for time, health in samples:
        metrics = metrics.after(health, time)
    return metrics


def test_the_rate_covers_the_last_half_minute_in_bounded_memory():
    assert window_of((0, counters(10))).rate() is None
    metrics = window_of(
        *((second, counters(4 * second + 6 * max(0, second - 900))) for second in range(1000))
    )
    assert metrics.rate() == 10
    assert (metrics.rate_trend()[0], metrics.rate_trend()[-1]) == (4, 10)
    assert len(metrics.samples) <= 300


def test_advice_counts_a_growing_backlog_as_arrivals():
    advice = window_of((0, counters(100, lag=0)), (10, counters(500, lag=700))).advice(1000)
    assert advice["costs"] == pytest.approx({"shared": 0.04, "repeated": 0.004, "merge": 0.001})
    # 110 a second leave 9.09 ms an update, of which 5 ms are fixed: 40 / 4.09 = 9.8.
    assert (advice["rate"], advice["partitions_needed"]) == (110, 10)
    assert advice["load"] == pytest.approx(2.75)
    assert advice["text"] == "Keeping up with 110 updates a second takes 10 partitions."


def test_advice_says_when_nothing_keeps_up():
    advice = window_of((0, counters(100, lag=0)), (10, counters(500, lag=2000))).advice(1000)
    assert advice["partitions_needed"] is None
    assert advice["text"].startswith("No number of partitions keeps up with 240 updates a second")


def test_on_demand_is_advised_for_the_batches_that_a_backlog_would_bring():
    def advice(steps_a_batch):
        first, last = (
            replace(each, method="on-demand", batches=each.steps // steps_a_batch)
            for each in (counters(480, lag=0), counters(960, lag=1920))
        )
        return window_of((0, first), (10, last)).advice(1000)

    # A second of arrivals is 120 steps. Steps that came alone will share a batch's repeated time and merge.
    lone = advice(1)
    expected = {"shared": 0.044 - 0.004 / 120, "repeated": 0.004 / 120, "merge": 0.001 / 120}
    assert lone["costs"] == pytest.approx(expected)
    assert lone["text"].startswith("Keeping up with 240 updates a second takes 11 partitions, which deal out")
    # What is still repeated in long batches is taken as measured.
    assert advice(240)["partitions_needed"] is None


def test_sampled_pairs_are_advised_on_the_time_of_a_batch_at_any_rate():
    def advice(lag):
        """Ten batches in 30 s: 18 s divided and 5 s repeated, 6 s of scoring afresh, and 1 s of merging."""
        first = Health(method="sampled-pairs", lag=0, partition_seconds=[0.0, 0.0])
        times = {"partition_seconds": [23.0, 20.0], "repeated_seconds": 5.0, "merge_seconds": 1.0}
        last = replace(first, updates=150_000, lag=lag, batches=10, recompute_seconds=6.0, **times)
        return window_of((0, first), (30, last)).advice(1000)

    level = advice(lag=40_000)
    assert (level["partitions_needed"], level["falling_behind"]) == (1, False)
    assert level["batch_seconds"] == pytest.approx(3)
    assert level["text"].endswith("A batch takes 3 s on 2 partitions, and would take 1.8 s on 4.")
    assert "Yet the lag grows" in advice(lag=200_000)["text"]


def test_no_advice_mixes_the_costs_of_two_methods():
    before, after = replace(counters(100), method="pairs"), replace(counters(500), method="on-demand")
    assert window_of((0, before), (10, after)).advice(1000) is None


def test_advice_points_elsewhere_when_the_lag_grows_under_a_light_load():
    advice = window_of((0, counters(100, lag=0)), (30, counters(200, lag=200))).advice(1000)
    assert (advice["partitions_needed"], advice["falling_behind"]) == (1, True)
    assert "Yet the lag grows" in advice["text"]


def test_advice_keeps_earlier_costs_while_a_backlog_is_recomputed():
    recomputed = replace(counters(200, lag=0), updates=2000, recomputes=3)
    advice = window_of((0, counters(100, lag=0)), (10, counters(200, lag=0)), (40, recomputed)).advice(1000)
    assert advice["costs"] == pytest.approx({"shared": 0.08, "repeated": 0.008, "merge": 0.002})
    assert (advice["rate"], advice["recomputes"]) == (60, 3)


def test_no_advice_is_drawn_from_the_first_steps_an_idle_spell_or_across_a_rescale():
    assert window_of((0, Health()), (10, counters(100))).advice(1000) is None
    assert window_of((0, counters(100)), (10, counters(100))).advice(1000) is None
    assert window_of((0, counters(100)), (10, counters(500, partitions=4))).advice(1000) is None


def test_latency_is_that_of_recent_updates():
    old, new = Health(), Health()
    old.observe_latency(50.0, 1000)
    new.observe_latency(50.0, 1000)
    new.observe_latency(0.02, 98)
    new.observe_latency(0.7, 2)
    latency = window_of((0, old), (10, new)).latency()
    assert latency == pytest.approx({"mean": 0.0336, "p50": 0.01 + 0.015 * 50 / 98, "p99": 0.75})
    assert window_of((0, new), (10, new)).latency() is None
