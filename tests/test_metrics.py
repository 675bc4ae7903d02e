"""The metrics of a run, against the table of jobs and hand-worked traces."""

import math

import numpy as np
import pytest
from helpers import S, frame, poisson, replay, station

import tracesim as ts


def test_states_are_weighted_by_time():
    result = replay([0, 0], [1, 4], servers=2)
    assert result["server.population.mean"].value == 1.25
    assert result["server.utilization"].value == 5 / 8


@pytest.mark.parametrize("n", [1, 2, 17, 100, 40_000])
def test_percentiles_are_within_half_a_percent(n):
    result = ts.run(
        station(servers=2), frame(*poisson(n, n, servers=2)), metrics=["wait.p7", "wait.p99.9", "response.p999"]
    )
    jobs = result.jobs()
    values = {
        "wait": jobs.wait_ns / S,
        "response": jobs.response_ns / S,
        "slowdown": jobs.response_ns / (jobs.response_ns - jobs.wait_ns),
    }
    per_mille = {"p7": 70, "p50": 500, "p90": 900, "p95": 950, "p99": 990, "p99.9": 999, "p999": 999}
    for name, estimate in result.metrics.items():
        quantity, _, statistic = name.partition(".")
        if statistic in per_mille:
            assert estimate.value == pytest.approx(
                sorted(values[quantity])[-(-per_mille[statistic] * n // 1000) - 1], rel=0.005
            )
        elif statistic == "mean" and quantity in values:
            assert estimate.value == pytest.approx(values[quantity].mean(), rel=1e-12)


def test_an_atom_is_reported_exactly():
    times, _ = poisson(1, 20_000, 0.3)
    result = ts.run(station(), frame(times, np.full(20_000, S)))
    assert [result[f"{quantity}.p50"].value for quantity in ("wait", "response", "slowdown")] == [0, 1, 1]


def test_slowdown_leaves_out_jobs_of_no_service():
    slowdown = replay([0, 0, 0], [2, 0, 1])["slowdown.mean"]
    assert (slowdown.value, slowdown.n) == (2, 2)


def test_a_run_and_its_array_get_the_same_intervals():
    result = ts.run(station(), frame(*poisson(3, 51_200)))
    waits = result.jobs().wait_ns / S
    for ours, plain, close in (
        (result["wait.mean"], ts.stats.mean(waits, long_memory=True), 1e-9),
        (result["wait.p95"], ts.stats.quantile(waits, 0.95, long_memory=True), 0.01),
    ):
        assert (ours.low, ours.high) == pytest.approx((plain.low, plain.high), rel=close)


@pytest.mark.parametrize("classes", [2, 9, 100])
def test_by_class(classes):
    labels = np.random.default_rng(1).integers(0, classes, 6000).astype(str)
    result = ts.run(station(buffer=5), frame(*poisson(2, 6000), job_class=labels), metrics="P(wait > 1)")
    jobs = result.jobs()
    assert jobs.job_class.tolist() == labels.tolist()
    assert len(result.classes) == min(classes, 64)
    for label, metrics in result.classes.items():
        own = jobs[~jobs.job_class.isin(result.classes) if label == "(other)" else jobs.job_class == label]
        waits = np.sort(own.wait_ns.dropna().to_numpy(float)) / S
        assert metrics["wait.mean"].value == pytest.approx(waits.mean())
        assert metrics["wait.p90"].value == pytest.approx(waits[math.ceil(9 * len(waits) / 10) - 1], rel=0.005)
        assert metrics["loss"].value == pytest.approx(1 - len(waits) / len(own))
        assert metrics["P(wait > 1)"].value == pytest.approx((waits > 1).mean())
    assert sum(metrics["throughput"].value for metrics in result.classes.values()) == pytest.approx(
        result["throughput"].value
    )


def test_rows_without_a_class_are_a_class():
    result = ts.run(station(), {"time": [0, 1, 2], "service": [1, 2, 3], "class": ["a", None, ""]})
    assert result["service.mean", "(none)"].value == 2.5


def test_written_metrics_by_hand():
    # The queue holds 0 for 1 s, 1 for 1 s, 2 for 2 s, 1 for 1 s, and 0 for 1 s.
    result = replay([0, 1, 2], [4, 1, 1], {"metrics": ["server.queue.distribution", "mean(server.queue ** 2)"]})
    assert [result[f"P(server.queue == {level})"].value for level in range(3)] == pytest.approx([1 / 3] * 3)
    assert result["mean(server.queue ** 2)"].value == pytest.approx(10 / 6)
    assert result["P(wait > 2500ms)"].value == pytest.approx(2 / 3)
    assert result["P(wait > 3s)"].value == 0
    assert result["server.population@2s"].value == 3
    assert result["wait@2jobs"].value == 3


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("respone.p99", 'Did you mean "response.p99"'),
        ("P(wiat > 1)", 'Did you mean "wait"'),
        ("P(wait)", "needs a condition"),
        ("mean(wait + server.queue)", "either"),
        ("wait@5s", "wait@10jobs"),
        ("wait.p0", "not a metric"),
    ],
)
def test_a_wrong_metric(name, message):
    with pytest.raises(ts.ModelError, match=message):
        replay([0], [1])[name]


def test_no_loss_gets_a_bound():
    loss = ts.run(station(buffer=500), frame(*poisson(1, 50_000, 0.5)))["loss"]
    assert (loss.value, loss.low) == (0, 0)
    assert 3 / 50_000 < loss.high < 0.05
    assert "never seen" in loss.note


def test_a_result_shows_text_as_text():
    result = ts.run(station(), {"time": [0, 1], "service": [1, 1], "class": ["<b>x</b>", "\x1b[31mred"]})
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    assert "\x1b" not in repr(result)
    assert "\\x1b[31mred" in repr(result)
