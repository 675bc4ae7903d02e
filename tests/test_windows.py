"""Warm-up, cool-down and the state at the start: every metric honours the window."""

import numpy as np
import pytest
from helpers import S, frame, mm1, poisson, replay, station

import tracesim as ts

TIMES, SERVICES = poisson(4, 5000, 0.9)


@pytest.mark.parametrize(
    ("options", "start", "end"),
    [
        ({"warmup": "1000s"}, 1000 * S, None),
        ({"warmup": "700jobs"}, TIMES[699], None),
        ({"cooldown": "auto"}, 0, TIMES[-1]),
        ({"warmup": "10min", "cooldown": "100s"}, 600 * S, TIMES[-1] - 100 * S),
        ({"warmup": "1jobs", "cooldown": "500jobs"}, TIMES[0], TIMES[-501]),
        ({"until": "9h", "cooldown": "100s"}, 0, TIMES[-1] - 100 * S),
        ({"until": "3000s", "cooldown": "500s"}, 0, 2500 * S),
    ],
)
def test_every_metric_honours_the_window(options, start, end):
    trace = frame(TIMES, SERVICES)
    jobs = ts.run(station(), trace).jobs()
    result = ts.run(station(), trace, metrics=["mean(server.population)", "P(wait > 5)"], **options)
    began, left = jobs.arrival_ns + jobs.wait_ns, jobs.arrival_ns + jobs.response_ns
    end = end or left.max()
    after_a_count, up_to_an_arrival = (
        "jobs" in options.get("warmup", ""),
        options.get("cooldown") in ("auto", "500jobs"),
    )
    inside = (jobs.arrival_ns >= start + after_a_count) & (jobs.arrival_ns < end + up_to_an_arrival)

    def average(since, until):
        return (until.clip(start, end) - since.clip(start, end)).sum() / (end - start)

    expected = {
        "wait.mean": jobs.wait_ns[inside].mean() / S,
        "P(wait > 5)": (jobs.wait_ns[inside] > 5 * S).mean(),
        "throughput": left.between(start, end, "right").sum() / (end - start) * S,
        "server.utilization": average(began, left),
        "server.queue.mean": average(jobs.arrival_ns, began),
        "server.population.mean": average(jobs.arrival_ns, left),
        "mean(server.population)": average(jobs.arrival_ns, left),
    }
    assert {name: result[name].value for name in expected} == pytest.approx(expected)
    assert result["wait.p90"].value == pytest.approx(
        np.quantile(jobs.wait_ns[inside], 0.9, method="inverted_cdf") / S, rel=0.005
    )
    assert result.jobs().in_window.sum() == inside.sum() == result["wait.mean"].n


@pytest.mark.parametrize(
    "options", [{"warmup": "1h"}, {"warmup": "3jobs"}, {"cooldown": "1h"}, {"warmup": "2jobs", "cooldown": "1jobs"}]
)
def test_a_window_with_no_job(options):
    with pytest.raises(ts.ModelError, match="leave no job"):
        replay([0, 1, 2], [1, 1, 1], options)


def test_jobs_that_are_there_at_the_start():
    result = replay([0, 1], [1, 1], {"initial": ["2s", "3s"]})
    assert result.jobs().wait_ns.tolist() == [0, 2 * S, 5 * S, 5 * S]
    assert (result.counts["arrived"], result["wait.mean"].value, result["wait.mean"].n) == (4, 5, 2)
    assert result["server.population.mean"].value == pytest.approx((2 + 5 + 6 + 6) / 7)


def test_the_automatic_warmup_finds_a_backlog():
    # 2,000 jobs drain at 0.5 a second, so about 2,000 arrivals see them.
    result = ts.run(station(), mm1(0.5), initial=2000, until="50000jobs", warmup="auto")
    assert 1500 < 50_000 - result["wait.mean"].n < 3500
    assert result["wait.mean"].value == pytest.approx(1, rel=0.15)
    assert result["wait.p99.5"].n == result["wait.mean"].n


def test_a_method_across_replications():
    result = ts.run(station(), mm1(0.5), initial=100, until="1000jobs", replications=20, warmup="moments")
    assert 60 < 1000 - result["wait.mean"].n / 20 < 300
    with pytest.raises(ts.ModelError, match="replications="):
        ts.run(station(), mm1(), warmup="moments")
