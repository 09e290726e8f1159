from types import SimpleNamespace

from streambc.store.health import Health
from streambc.storm.protocol.pacer import Pacer
from streambc.storm.settings import Settings


def pacer_after(step_seconds, **settings):
    """On a graph that takes 2 s to recompute."""
    pacer = Pacer(Settings(sink="sqlite:////unused", bd_directory="/unused", batch_limit=100, **settings))
    pacer.start(SimpleNamespace(vertex_count=10_000, edge_count=26_000), Health())
    assert not pacer.recomputes(2)
    pacer.learn(Health(steps=2, partition_seconds=[0, 2 * step_seconds], recomputes=1, recompute_seconds=2))
    return pacer


def test_the_cheaper_way_is_taken_by_the_slowest_partitions_times():
    pacer = pacer_after(0.002)
    assert (pacer.recomputes(900), pacer.recomputes(1100)) == (False, True)
    assert not pacer_after(0.002, replay=True).recomputes(10**6)


def test_a_batch_grows_past_the_limit_only_to_share_one_recomputation():
    pacer = pacer_after(0.002)
    assert (pacer.limit(900), pacer.limit(5000)) == (100, 10_000)
    assert pacer_after(0.002, replay=True).limit(5000) == 100


def test_one_slow_measurement_of_steps_is_tried_again():
    pacer = pacer_after(5.0)
    assert all(pacer.recomputes(50) for _ in range(4))
    assert pacer.limit(5000) == 2 and not pacer.recomputes(2)
    pacer.learn(Health(steps=4, partition_seconds=[0, 10.004], recomputes=5, recompute_seconds=10))
    assert not pacer.recomputes(900)


def test_a_trial_that_has_nothing_to_time_does_not_keep_batches_small():
    for steps in 0, 10**6:
        pacer = pacer_after(5.0)
        assert all(pacer.recomputes(50) for _ in range(4))
        pacer.recomputes(steps)
        assert pacer.limit(5000) == 10_000


def test_only_a_costly_batch_waits_for_the_rest_of_a_burst():
    pacer = pacer_after(0.002)
    assert [round(pacer.seconds_to_gather(records), 6) for records in (1, 40, 500, 10**6)] == [0, 0, 0.1, 0.2]
    assert pacer_after(0.002, replay=True).seconds_to_gather(500) == 0
