"""Intervals on recordings allow for a memory of any length, and say what they are for."""

import numpy as np
import pytest
from helpers import covers, frame, mm1, poisson, station
from recordings import daily, fractional_noise, generated
from recordings_experiment import coverage
from scipy import linalg, stats

import tracesim as ts
from tracesim.stats import _long_memory
from tracesim.stats._scheme import plain_scheme
from tracesim.stats._survey import RATIO
from tracesim.stats._widening import widened_estimate

DAY = 86_400
CALLS = {"time": "date + vru_entry", "service": "ser_time", "where": "ser_time > 0"}


def test_the_mixture_is_that_of_the_textbook_formulas():
    """The restricted likelihood is written here with inverses and determinants, and the quantile found by bisection."""
    count, ones = 64, np.ones(64)
    batches = fractional_noise(np.random.default_rng(1), 0.8, count)
    lags = linalg.toeplitz(np.arange(count, dtype=float))
    kinds = [((lags + 1) ** (2 * h) - 2 * lags ** (2 * h) + abs(lags - 1) ** (2 * h)) / 2 for h in _long_memory._HURST]
    kinds += [np.exp(-lags / (memory * count)) for memory in _long_memory._MEMORIES]
    models = [(0.5, np.eye(count))]
    models += [(0.5 / 45, (1 - s) * np.eye(count) + s * kind) for kind in kinds for s in _long_memory._SHARES]
    weights, errors = [], []
    for prior, covariance in models:
        inverse = np.linalg.inv(covariance)
        rest = batches - ones @ inverse @ batches / inverse.sum()
        squares = rest @ inverse @ rest
        weights.append(prior * (np.linalg.det(covariance) * inverse.sum()) ** -0.5 * squares ** (-(count - 1) / 2))
        errors.append(np.sqrt(squares / (count - 1) * covariance.sum()))
    facts = np.zeros(1, RATIO)
    _long_memory.long_spreads(batches[None] - batches.mean(), facts, count, 1, 0, 0.95)
    half_width = facts["error"] * facts["t"]
    beyond = np.average(stats.t.sf(half_width / np.array(errors), count - 1), weights=weights)
    assert beyond == pytest.approx(0.025, rel=1e-3)


def test_an_array_with_a_long_memory_is_covered_only_on_request():
    rng = np.random.default_rng(1)
    series = [fractional_noise(rng, 0.8, 4096) for _ in range(200)]
    assert np.mean([covers(ts.stats.mean(each, long_memory=True), 0) for each in series]) >= 0.88
    assert np.mean([covers(ts.stats.mean(each), 0) for each in series]) <= 0.8


def test_a_kept_estimate_is_widened_as_if_it_were_made_anew():
    values = fractional_noise(np.random.default_rng(1), 0.9, 4096)
    found = widened_estimate(ts.stats.mean(values), plain_scheme(0.95, long_memory=True), is_share=False)
    expected = ts.stats.mean(values, long_memory=True)
    assert (found.low, found.high, found.reliable) == pytest.approx((expected.low, expected.high, True))


def test_analyze_offers_the_wider_intervals(cli, write):
    values = 10 + fractional_noise(np.random.default_rng(2), 0.95, 4096)
    path = write("x\n" + "\n".join(map(str, values)))
    short, long = (cli("analyze", path, "--column", "x", "--json", *flags).json for flags in ([], ["--long-memory"]))
    assert "long_memory_offered" in [each["code"] for each in short["messages"]]
    assert (short["metrics"]["mean"]["reliable"], long["metrics"]["mean"]["reliable"]) == (False, True)
    assert long["metrics"]["mean"]["low"] < short["metrics"]["mean"]["low"]


@pytest.mark.parametrize(
    ("shape", "least"),
    [("Poisson", 0.93), ("fractional Gaussian noise, H = 0.8", 0.85), ("a ramp from 0.3 to 0.9", 0.87)],
)
def test_the_mean_response_of_a_recording_is_covered(shape, least):
    """A quick version of tools/recordings_experiment.py. The bounds leave room for the noise of few runs."""
    (covered, reliable, _, width), _ = coverage(shape, runs=100, other_traces=300)
    assert covered >= least
    assert reliable >= 0.9
    assert shape != "Poisson" or width <= 1.8


def test_a_source_of_short_memory_keeps_plain_batch_means():
    assert ts.run(station(), mm1(0.5))["wait.mean"].method == "batch means"
    assert ts.run(station(), frame(*poisson(1, 20_000, 0.5)))["wait.mean"].method == "long-memory batch means"


@pytest.mark.parametrize(
    ("rates", "days", "said"),
    [
        (np.ones(64), 1 / 24, "at the recorded load; it knows nothing of other days"),
        (1 - 0.5 * np.cos(np.linspace(0, 2 * np.pi, 64)), 1 / 24, "a load that moves like this one"),
        (np.ones(64), 20, "not the next recording's"),
    ],
)
def test_an_interval_says_what_it_is_for(rates, days, said):
    result = ts.run(station(servers=4), generated(np.random.default_rng(1), rates, days * DAY))
    assert said in result.meaning
    assert result["response.mean"].reliable


def test_more_days_never_take_the_answer_away():
    rng = np.random.default_rng(1)
    jobs = generated(rng, daily(rng, 84, weekend=0.6), 84 * DAY)
    found = {days: ts.run(station(servers=5), jobs[jobs.time_s < days * DAY]) for days in (3, 7, 13, 18, 28, 63, 84)}
    assert all(each["response.mean"].reliable and each["response.p95"].reliable for each in found.values())
    assert found[28]["response.mean"].method == "days within weeks as batches"
    assert found[84]["response.mean"].method == "whole weeks as batches"


@pytest.mark.parametrize("until", ["1999-02-19", "1999-03-01"])
def test_the_call_centre_is_reliable_for_18_days_and_for_28(public, until):
    trace = ts.read_trace(public / "tables/call_centre.txt.gz", to_time=until, **CALLS)
    result = ts.run(station(servers=8), trace)
    assert result["response.mean"].reliable
    assert result["response.p95"].reliable


def test_a_relative_difference_is_never_below_minus_100_percent():
    for seed in range(10):
        result = ts.compare(station(), frame(*poisson(seed, 3000, 0.93)), vary={"servers": [1, 2, 9]})
        lows = [each.low for name in ("servers=2", "servers=9") for each in result[name].relative.values()]
        assert min(low for low in lows if low is not None) == -1
