"""Clusters, against schedules worked by hand, a plain scheduler, and the published figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import S, frame, poisson, station
from hypothesis import given
from hypothesis import strategies as st

import tracesim as ts

POLICIES = ["fcfs", "easy", "easy_sjf"]


def cluster(processors=4, **settings):
    return ts.Model(machine=ts.Cluster(processors=processors, **settings))


def table(jobs):
    return pd.DataFrame(jobs, columns=["time", "width", "service", "estimate"])


def starts(jobs, **settings):
    found = ts.run(cluster(**settings), table(jobs)).jobs()
    return [
        (wait / S + job[0] if outcome == "done" else outcome)
        for job, wait, outcome in zip(jobs, found.wait_ns, found.outcome, strict=True)
    ]


def plain(jobs, processors, policy):
    """Second by second."""
    begun, now = {}, 0
    while len(begun) < len(jobs):
        running = [job for job, start in begun.items() if start + jobs[job][2] > now]
        queue = [job for job in range(len(jobs)) if job not in begun and jobs[job][0] <= now]

        def free(running=running):
            return processors - sum(jobs[job][1] for job in running)

        while queue and jobs[queue[0]][1] <= free():
            begun[queue[0]] = now
            running.append(queue.pop(0))
        if queue and policy != "fcfs":
            ends = {job: max(begun[job] + jobs[job][3], now) for job in running}
            later = {
                time: free([job for job in running if ends[job] > time]) - jobs[queue[0]][1] for time in ends.values()
            }
            shadow = min(time for time, spare in later.items() if spare >= 0)
            spare = later[shadow]
            for job in sorted(queue[1:], key=lambda job: jobs[job][3] * (policy == "easy_sjf")):
                _, width, _, estimate = jobs[job]
                if width <= free() and (now + estimate <= shadow or width <= spare):
                    begun[job], spare = now, spare - width * (now + estimate > shadow)
                    running.append(job)
        now += 1
    return [begun[job] for job in range(len(jobs))]


def test_backfilling_by_hand():
    """The wide job has a reservation at 10, with one processor spare. The third fits the hole, the fourth that one."""
    jobs = [(0, 3, 10, 10), (1, 4, 5, 5), (2, 1, 8, 8), (2, 1, 30, 30), (3, 1, 30, 30)]
    assert starts(jobs, processors=5, policy="fcfs") == [0, 10, 10, 15, 15]
    assert starts(jobs, processors=5, policy="easy") == [0, 10, 2, 2, 15]


def test_the_scheduler_sees_all_of_an_instant_at_once():
    """Taken one by one, the longer of the two that come at 2 would get the hole."""
    jobs = [(0, 3, 10, 10), (1, 4, 5, 5), (2, 1, 7, 7), (2, 1, 3, 3)]
    assert starts(jobs, policy="easy") == [0, 10, 2, 15]
    assert starts(jobs, policy="easy_sjf") == [0, 10, 15, 2]


def test_estimates_decide_and_exact_run_times_replace_them():
    jobs = [(0, 3, 10, 10), (1, 4, 5, 5), (2, 1, 3, 60)]
    assert (starts(jobs), starts(jobs, estimates="exact")) == ([0, 10, 15], [0, 10, 2])


def test_a_job_that_overruns_goes_on_or_is_killed():
    jobs = [(0, 3, 20, 10), (1, 4, 5, 5), (12, 1, 3, 3)]
    assert starts(jobs) == [0, 20, 25]
    assert starts(jobs, overrun="kill") == ["abandoned", 10, 15]
    assert "1 job past the estimate" in ts.run(cluster(), table(jobs)).warnings[0]


def test_odd_jobs_are_counted_and_block_nothing():
    jobs = table([(0, 5, 9, 9), (0, None, 0, 5), (1, 4, 2, None), (1, 4, 0, 0)])
    result = ts.run(cluster(), jobs)
    assert result.jobs().outcome.tolist() == ["dropped", "done", "done", "done"]
    counts = {"arrivals": 4, "too_wide": 1, "overran": 0, "unestimated": 1, "widthless": 1, "empty": 0}
    assert result.to_dict()["components"]["machine"] == counts and len(result.warnings) == 3


def test_the_metrics_by_hand():
    result = ts.run(cluster(), table([(0, 4, 100, 100), (0, 2, 5, 5), (0, 1, 50, 50)]))
    figures = [result[name].value for name in ("bounded_slowdown.mean", "wait.mean", "machine.utilization")]
    assert figures == pytest.approx([(1 + 10.5 + 3) / 3, 200 / 3, 460 / 600])


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(1, 6), st.integers(1, 12), st.integers(1, 15)), min_size=1, max_size=40
    ),
    st.sampled_from(POLICIES),
)
def test_schedules_agree_with_a_plain_scheduler(rows, policy):
    jobs = [(int(time), *row[1:]) for time, row in zip(np.cumsum([row[0] for row in rows]), rows, strict=True)]
    assert starts(jobs, processors=6, policy=policy) == plain(jobs, 6, policy)


@pytest.mark.parametrize("policy", POLICIES)
def test_many_starts_at_one_instant(policy):
    jobs = [(0, 600, 10, 10), (0, 500, 10, 10)] + [
        (0, 1, 20 - 15 * (job % 2), 20 - 15 * (job % 2)) for job in range(900)
    ]
    assert starts(jobs, processors=1000, policy=policy) == plain(jobs, 1000, policy)


def test_jobs_of_one_processor_make_a_station_and_may_go_on():
    rows = frame(*poisson(1, 40_000, 0.9, 8), width=1)
    assert ts.run(cluster(8), rows).jobs().equals(ts.run(station(servers=8), rows).jobs())
    tandem = ts.Model(machine=ts.Cluster(processors=8, next="after"), after=ts.Delay(time="1s"))
    assert ts.run(tandem, rows)["response.mean"].value == pytest.approx(
        ts.run(cluster(8), rows)["response.mean"].value + 1
    )
    assert any("Overload" in warning for warning in ts.run(cluster(7), rows).warnings)


def test_validation_judges_the_bounded_slowdown_and_calibration_finds_the_machine(cli):
    log = ts.read_trace(Path(__file__).parents[1] / "traces/batch.csv.gz").to_pandas()
    waits = ts.run(cluster(64), log).jobs().wait_ns * np.random.default_rng(1).lognormal(0, 0.02, len(log))
    ts.read_trace(log.assign(measured_wait=waits.round().astype("m8[ns]"))).write("log.parquet")
    right = cli("validate", "log.parquet", "--processors", "64", "--json").json
    assert list(right["metrics"]) == ["wait.mean", "bounded_slowdown.mean"] and right["verdict"] == "matches"
    assert cli("validate", "log.parquet", "--processors", "64", "--policy", "fcfs").status == 1
    fitted = cli(
        "calibrate", "log.parquet", "--free", "processors=64,72,96", "--free", "policy=fcfs,easy", "--json"
    ).json
    assert fitted["parameters"] == {"cluster.processors": 64, "cluster.policy": "easy"}


@pytest.mark.parametrize(
    ("settings", "published"),
    [({}, 92.577), ({"estimates": "exact"}, 71.722), ({"policy": "easy_sjf"}, 69.405), ({"policy": "fcfs"}, 6814.973)],
)
def test_the_published_slowdowns(public, settings, published):
    result = ts.run(cluster(100, **settings), public / "tables/kth_sp2_filtered.swf.gz")
    assert result["bounded_slowdown.mean"].value == pytest.approx(published, rel=0.002)


def test_plain_easy_is_no_model_of_the_real_machine(public):
    result = ts.validate(cluster(100), public / "tables/kth_sp2_filtered.swf.gz")
    assert (result.verdict, round(result["bounded_slowdown.mean"].measured.value, 1)) == ("differs", 193.0)
    assert not any("in only" in finding for finding in result.findings)  # it is off all year
