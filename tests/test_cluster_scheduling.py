"""Conservative backfilling, the orders of the queue, outages, and nodes with several resources."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import S
from hypothesis import given
from hypothesis import strategies as st
from test_clusters import cluster, starts, table

import tracesim as ts

BACKFILLING = ["fcfs", "easy", "easy_sjf", "greedy", "conservative"]


@pytest.mark.parametrize(("estimates", "pyss"), [("user", 88.997), ("exact", 67.122)])
def test_conservative_backfilling_agrees_with_pyss(public, estimates, pyss):
    model = cluster(100, policy="conservative", estimates=estimates)
    result = ts.run(model, public / "tables/kth_sp2_filtered.swf.gz")
    assert result["bounded_slowdown.mean"].value == pytest.approx(pyss, rel=0.0005)


def test_easy_delays_the_second_in_line_and_conservative_does_not():
    jobs = [(0, 3, 10, 10), (1, 3, 10, 10), (2, 4, 10, 10), (3, 1, 30, 30)]
    assert starts(jobs, policy="easy") == [0, 10, 33, 3]
    assert starts(jobs, policy="conservative") == [0, 10, 20, 30]


JOBS = st.lists(
    st.tuples(st.integers(0, 30), st.integers(1, 4), st.integers(1, 12), st.integers(0, 9)), min_size=1, max_size=25
).map(lambda jobs: sorted((time, width, work, work + more) for time, width, work, more in jobs))


def most_at_once(begun, lengths, amounts):
    return max(sum(a for b, n, a in zip(begun, lengths, amounts, strict=True) if b <= now < b + n) for now in begun)


@given(JOBS)
def test_a_conservative_reservation_is_never_delayed(jobs):
    """A job's reservation is when it would start if none came after it, and all that had not ended took their
    estimates."""
    begun = starts(jobs, policy="conservative")
    assert most_at_once(begun, [job[2] for job in jobs], [job[1] for job in jobs]) <= 4
    for last, (now, *_) in enumerate(jobs):
        feared = [
            (time, width, work if start + work <= now else estimate, estimate)
            for (time, width, work, estimate), start in zip(jobs[: last + 1], begun, strict=False)
        ]
        assert begun[last] <= starts(feared, policy="conservative")[last]


@pytest.mark.parametrize("policy", BACKFILLING)
def test_the_queue_may_be_in_the_order_of_priority(policy):
    path = Path(__file__).parent / "cases/cluster_priority.csv"
    plain, ordered = (ts.run(cluster(policy=policy, order=order), path) for order in ("arrival", "priority"))
    assert [(each.jobs().wait_ns // S).tolist() for each in (plain, ordered)] == [[0, 99, 198], [0, 109, 98]]
    assert ["priority_unused" in {note.code for note in each.notes} for each in (plain, ordered)] == [True, False]


def shortest(job, cluster):
    return job.estimate


@pytest.mark.parametrize("policy", BACKFILLING)
def test_a_users_function_orders_the_queue(policy):
    assert starts([(0, 4, 10, 10), (1, 4, 9, 9), (2, 4, 3, 3)], policy=policy, order=shortest) == [0, 13, 10]


@pytest.mark.parametrize(("half_life", "waits"), [("1d", [9, 8]), ("20s", [8, 9])])
def test_fair_share_forgets_with_its_half_life(half_life, waits):
    """Ann used much long ago, and Bob a little just now. Whoever goes first waits 8 s."""
    rows = {"time": [0, 1000, 1002, 1002], "service": [100, 10, 1, 1], "width": 4, "user": ["ann", "bob", "ann", "bob"]}
    result = ts.run(cluster(order="fair_share", half_life=half_life), pd.DataFrame(rows))
    assert (result.jobs().wait_ns // S).tolist()[2:] == waits


@pytest.mark.parametrize("policy", BACKFILLING)
def test_an_outage_lets_jobs_end_and_starts_none(policy):
    jobs = [(0, 4, 10, 10), (1, 2, 5, 5), (2, 4, 5, 5)]
    assert starts(jobs, policy=policy, schedule="0s=4,5s=0,20s=2,40s=4") == [0, 20, 40]


@given(JOBS, st.sampled_from(BACKFILLING[:4]))
def test_one_node_is_a_plain_cluster(jobs, policy):
    assert starts(jobs, policy=policy, processors=None, nodes="processors=4") == starts(jobs, policy=policy)


def on_nodes(rows, nodes, **settings):
    frame = pd.DataFrame(rows, columns=["time", "service", "processors", "memory", "gpus"])
    return ts.run(ts.Model(machine=ts.Cluster(nodes=nodes, **settings)), frame)


def waits(result):
    return (result.jobs().wait_ns // S).tolist()


def test_best_fit_keeps_the_large_node_free():
    rows, nodes = [(0, 10, 2, 0, 0), (0, 10, 4, 0, 0)], "processors=4; processors=2"
    assert [waits(on_nodes(rows, nodes, placement=each)) for each in ("first_fit", "best_fit")] == [[0, 10], [0, 0]]


def test_parts_of_a_gpu_do_not_add_up_across_gpus():
    rows = [(0, 10, 0.5, 0, share) for share in (0.6, 0.6, 0.4, 0.6)]
    result = on_nodes(rows, "processors=8, gpus=2")
    assert waits(result) == [0, 0, 0, 10]
    assert on_nodes([(0, 1, 1, 9, 0)], "count=2, processors=1, memory=8").counts["dropped"] == 1


@given(
    st.lists(
        st.tuples(
            st.integers(0, 20),
            st.integers(1, 9),
            st.sampled_from([0.5, 1, 3]),
            st.integers(0, 8),
            st.sampled_from([0, 0.25, 0.75, 1, 2]),
        ),
        min_size=1,
        max_size=9,
    ),
    st.sampled_from(BACKFILLING[:4]),
    st.sampled_from(["first_fit", "best_fit"]),
)
def test_no_node_is_ever_over_committed(rows, policy, placement):
    """At each start, there must be a way to divide the running jobs between the two nodes."""
    rows = np.array(sorted(rows))
    result = on_nodes(rows, "count=2, processors=4, memory=8, gpus=2", policy=policy, placement=placement)
    assert result.counts["done"] == len(rows)
    begun = rows[:, 0] + waits(result)
    for now in begun:
        running = rows[(begun <= now) & (now < begun + rows[:, 1]), 2:]
        sides = np.arange(2 ** len(running))[:, None] >> np.arange(len(running)) & 1
        assert (np.maximum(sides @ running, (1 - sides) @ running) <= [4, 8, 2]).all(axis=1).any()


def test_a_width_is_never_changed_in_silence():
    rows = {"time": [0, 0], "service": [5, 5], "milli": [500, 0]}
    with pytest.raises(ts.TraceError, match="ceil"):
        ts.run(cluster(), ts.read_trace(rows, width="milli / 1000"))
    result = ts.run(cluster(1), ts.read_trace(rows, width="ceil(milli / 1000)"))
    assert waits(result) == [0, 0]
    assert "cluster_empty" in {message.code for message in result.warnings}


def test_a_cluster_goes_on_from_a_checkpoint(tmp_path):
    jobs = table([(time, 1 + time % 4, 3 + time % 7, 12) for time in range(60)])
    for model in (cluster(policy="conservative"), cluster(None, nodes="count=2, processors=4")):
        ts.run(model, jobs, checkpoint=tmp_path / "half", checkpoint_at="30s")
        assert (
            ts.run(model, jobs, resume=tmp_path / "half")["wait.mean"].value == ts.run(model, jobs)["wait.mean"].value
        )


def test_demands_that_nothing_uses_are_named():
    jobs = table([(0, 4, 9, 9)])
    assert [each.code for each in ts.run(ts.Model(web=ts.Station()), jobs).warnings] == ["width_unused"]
    assert "demand_unused" in {each.code for each in on_nodes([(0, 1, 1, 0, 1)], "processors=1").warnings}
