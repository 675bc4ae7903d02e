"""What is not a steady state is recognised, and what is, is not taken for one."""

import numpy as np
import pytest
from helpers import S, covers, frame, mm1, poisson, station

import tracesim as ts

DAY = 86400


def cyclic(seed, days, weekend=1.0):
    """About 1,700 jobs a day, at a load that swings between 0.1 and 0.7 if each takes 20 s."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, days * DAY, rng.poisson(days * DAY * 0.035)))
    rate = (4 + 3 * np.sin(2 * np.pi * times / DAY)) / 7 * np.where(times // DAY % 7 >= 5, weekend, 1)
    times = times[rng.random(len(times)) < rate]
    return {"time": times, "service": rng.exponential(20, len(times))}


@pytest.mark.parametrize("workload", [frame(*poisson(1, 20_000, 1.1)), mm1(1.0), mm1(2)])
def test_overload_gives_values_and_a_warning_but_no_interval(workload):
    result = ts.run(station(), workload)
    assert result.warnings[0].startswith("Overload")
    assert result["wait.mean"].value > 10
    assert all(estimate.low is None and not estimate.reliable for estimate in result.metrics.values())


def test_a_buffer_makes_overload_steady():
    result = ts.run(station(buffer=5), frame(*poisson(1, 50_000, 1.5)))
    assert not result.warnings
    assert result["loss"].low < result["loss"].value < result["loss"].high


def test_a_drifting_load():
    rng = np.random.default_rng(1)
    trace = {
        "time": np.cumsum(rng.exponential(1 / np.linspace(0.3, 0.7, 30_000))),
        "service": rng.exponential(1, 30_000),
    }
    result = ts.run(station(), trace)
    assert "The load rises" in result.warnings[0]
    assert result["response.p95"].reliable
    assert "knows nothing of other days" in result.meaning
    assert ts.run(station(), trace, batch_size=500)["response.p95"].low is None


def test_a_drifting_series():
    values = np.linspace(10, 5, 5000) + np.random.default_rng(1).normal(size=5000)
    for estimate in (ts.stats.mean(values), ts.stats.quantile(values, 0.5)):
        assert (estimate.low, estimate.reliable) == (None, False)
        assert "falls" in estimate.note


def test_a_step_in_the_level_is_not_reliable():
    assert not ts.stats.mean(np.repeat([5, 7, 5], 3000) + np.random.default_rng(1).normal(size=9000)).reliable


def test_whole_days_are_the_batches_and_they_cover():
    truth = ts.run(station(), cyclic(0, 1500))["wait.mean"].value
    estimates = [ts.run(station(), cyclic(seed, 13))["wait.mean"] for seed in range(1, 61)]
    assert all(estimate.method == "whole days as batches" for estimate in estimates)
    assert sum(covers(estimate, truth) for estimate in estimates) >= 51
    spread = np.std([estimate.value for estimate in estimates])
    assert np.median([estimate.high - estimate.low for estimate in estimates]) < 1.8 * 3.92 * spread


def test_a_few_days_get_an_interval_that_says_what_it_knows():
    result = ts.run(station(), cyclic(1, 4))
    assert result["wait.mean"].reliable
    assert "knows little of other days" in result.meaning


def test_weeks():
    assert ts.run(station(), cyclic(1, 84, weekend=0.2))["wait.mean"].method == "whole weeks as batches"


def test_a_series_with_times_is_batched_by_day():
    times = np.arange(0, 20 * DAY, 60)
    values = 10 + 5 * np.sin(2 * np.pi * times / DAY) + np.random.default_rng(1).normal(size=len(times))
    estimate = ts.stats.mean(values, times=times)
    assert estimate.method == "whole days as batches"
    assert estimate.high - estimate.low < 0.06


def test_steady_traces_raise_no_alarm():
    for seed in range(30):
        times, services = poisson(seed, 5000, 0.7)
        result = ts.run(station(), frame(times * 200, services * 200))
        assert times[-1] * 200 > 14 * DAY * S
        assert (result.warnings, result["wait.mean"].method) == ([], "long-memory batch means")
