"""tracesim.stats on arrays."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import covers, near
from queues import ar1, mmc
from scipy import stats as reference

import tracesim as ts
from tracesim import stats


def rng(seed=0):
    return np.random.default_rng(seed)


def test_symmetric_independent_values_get_students_interval():
    values = np.arange(12.0)
    ours = stats.mean(values, independent=True)
    assert (ours.low, ours.high) == pytest.approx(reference.ttest_1samp(values, 0).confidence_interval())


def test_the_longer_arm_follows_the_skew():
    values = rng().lognormal(0, 1, 500)
    up, down = stats.mean(values), stats.mean(-values)
    assert up.high - up.value > up.value - up.low
    assert (down.low, down.high) == pytest.approx((-up.high, -up.low))


def test_the_confidence_sets_the_width():
    values = rng().normal(size=5000)
    low, high = (stats.mean(values, confidence) for confidence in (0.8, "99%"))
    assert (high.high - high.low) / (low.high - low.low) == pytest.approx(2.576 / 1.282, rel=0.05)


def test_a_short_correlated_series_is_unreliable_and_says_how_much_more():
    short = stats.mean(ar1(0.95).series(rng(), 1000))
    assert not short.reliable
    assert any(f"about {factor}x" in short.note for factor in (5, 10, 20))


def test_a_tail_seen_in_few_bursts_is_unreliable():
    assert "separate bursts" in stats.quantile(mmc(1, 0.8).series(rng(), 10_000), 0.99).note


def test_a_mean_without_a_variance_is_seldom_reliable():
    assert sum(stats.mean(rng(seed).pareto(1.1, 20_000)).reliable for seed in range(40)) <= 6


@pytest.mark.parametrize(("p", "rank"), [(0.07, 7), (0.5, 50), (0.991, 100), (0.001, 1)])
def test_a_percentile_is_an_order_statistic(p, rank):
    assert stats.quantile(rng().permutation(100) + 1, p).value == rank


def test_the_median_of_independent_values_has_the_textbook_ranks():
    median = stats.quantile(np.arange(1, 101), 0.5, independent=True)
    assert (median.low, median.high) == (40, 61)


@pytest.mark.parametrize(("successes", "trials"), [(0, 20), (3, 20), (20, 20), (500, 1000)])
def test_independent_trials_get_the_exact_interval(successes, trials):
    ours = stats.probability(np.arange(trials) < successes, independent=True)
    assert (ours.low, ours.high) == pytest.approx(reference.binomtest(successes, trials).proportion_ci())


def test_correlated_events_get_a_wider_interval_and_unseen_ones_a_bound():
    waits = mmc(1, 0.8).series(rng(), 100_000)
    ours, naive = (stats.probability(waits > 10, independent=flag) for flag in (False, True))
    assert near(ours, 0.8 * np.exp(-2))
    assert ours.high - ours.low > 4 * (naive.high - naive.low)
    unseen = stats.probability(waits > 1000)
    assert (unseen.value, unseen.low, unseen.reliable) == (0, 0, False)
    assert 0 < unseen.high < 0.01


def test_the_jackknife_is_that_of_its_definition():
    values = rng().exponential(size=30)
    pseudo = [30 * values.var(ddof=1) - 29 * np.delete(values, j).var(ddof=1) for j in range(30)]
    ours, plain = stats.variance(values, independent=True), stats.mean(pseudo, independent=True)
    assert (ours.value, ours.low, ours.high) == pytest.approx((values.var(ddof=1), plain.low, plain.high))
    assert near(stats.variance(ar1(0.9).series(rng(), 100_000)), 1 / 0.19)


def test_ratios_and_time_averages():
    assert stats.time_average([2, 1], [1, 3]).value == 1.25
    assert {level: share.value for level, share in stats.distribution([2, 1, 2], [1, 6, 1]).items()} == {
        1: 0.75,
        2: 0.25,
    }
    lengths = rng().exponential(size=20_000)
    assert near(stats.ratio(lengths**2, lengths), 2)


def test_autocorrelation_and_effective_size():
    values = ar1(0.8).series(rng(), 200_000)
    assert stats.autocorrelation(values, 3) == pytest.approx([1, 0.8, 0.64, 0.512], abs=0.01)
    assert stats.effective_size(values) == pytest.approx(200_000 / 9, rel=0.1)


def test_two_runs_pass_as_uncorrelated_unless_they_share_their_draws():
    pairs = [[ar1(0.9).series(rng([seed, side]), 10_000) for side in (0, 1)] for seed in range(100)]
    assert sum(covers(stats.correlation(a, b), 0) for a, b in pairs) >= 88
    a, b = pairs[0]
    assert near(stats.correlation(a, a + b), 0.5**0.5)


def test_regeneration_by_hand_and_against_theory():
    assert stats.regenerative([5, 0, 1, 2, 0, 4, 0, 9]).value == 7 / 5
    assert stats.regenerative([0, 1, 2, 1, 0], at=1, durations=[9, 1, 3, 9, 9], reward=lambda x: x**2).value == 13 / 4
    waits = mmc(1, 0.7).series(rng(), 100_000)
    assert near(stats.regenerative(waits), 0.7 / 0.3)
    assert near(stats.regenerative(waits, reward=waits > 5), 0.7 * np.exp(-1.5))
    assert "cycles" in stats.regenerative(waits[:300]).note


def test_a_trajectory_has_a_band_at_each_step():
    steps = stats.trajectory(rng().normal(np.arange(5), 1, (200, 5)))
    assert [near(step, truth) for truth, step in enumerate(steps)] == [True] * 5


def test_durations_and_nullable_columns_are_understood():
    assert stats.mean(pd.Series(pd.to_timedelta([1500, 500], "ms"))).value == 1
    assert stats.mean(pd.Series([1, None, 3], dtype="Int64")).value == stats.mean([1, None, 3]).value == 2


@pytest.mark.parametrize(
    "series",
    [[], [1.0], [1, 2], [1, 2, 4], [3] * 500, [0.1] * 777, [np.nan] * 9, [1, np.nan, np.inf] * 200, [1e308] * 5],
)
@pytest.mark.parametrize("options", [{}, {"independent": True}, {"batch_size": 10}])
def test_odd_series_get_an_explanation(series, options):
    for estimate in (
        stats.mean(series, **options),
        stats.quantile(series, 0.9, **options),
        stats.variance(series, **options),
        stats.correlation(series, series),
        stats.regenerative(series),
        stats.time_average(series, np.ones(len(series))),
    ):
        assert estimate.note
        assert not estimate.reliable
        json.dumps(estimate.to_dict(), allow_nan=False)


@pytest.mark.parametrize("function", [stats.autocorrelation, stats.effective_size, stats.warmup])
@pytest.mark.parametrize("series", [[], [1], [2] * 50, [np.nan] * 50])
def test_odd_series_get_a_warning(function, series):
    with pytest.warns(UserWarning, match="constant|cannot show|NaN"):
        function(series)


@pytest.mark.parametrize(
    "call",
    [
        lambda: stats.mean(["a"]),
        lambda: stats.mean([[1, 2], [3, 4]]),
        lambda: stats.mean([1], 95),
        lambda: stats.quantile([1], 99),
        lambda: stats.probability([0.5]),
        lambda: stats.ratio([1, 2], [1]),
        lambda: stats.mean([1, 2], times=[2, 1]),
        lambda: stats.mean([1, 2], batch_size=0),
        lambda: stats.warmup([1] * 20, "moments"),
        lambda: stats.warmup([1] * 20, "msr"),
    ],
)
def test_wrong_arguments(call):
    with pytest.raises(ts.TracesimError):
        call()


def test_the_truncation_rules_known_answers():
    assert stats.warmup([*range(1, 12), 10, 9, 10, 11, 10, 9], method="truncation") == 9
    assert stats.warmup([11, 4, 2, 6, 5, 7, 10, 9, 10, 9, 10, 9, 10], method="truncation") == 1


@pytest.mark.parametrize("method", ["mser", "deletion", "welch", "moments", "distribution"])
@pytest.mark.parametrize("start", [0, 20])
def test_each_method_finds_a_ramp(method, start):
    level = np.concatenate([np.linspace(start, 10, 200), np.full(1800, 10)])
    assert 140 <= stats.warmup(level + rng().normal(size=(30, 2000)), method) <= 300


def test_mser_is_that_of_its_definition():
    values = 30 * 0.99 ** np.arange(3000) + rng().normal(size=3000)
    means = values.reshape(-1, 5).mean(axis=1)
    assert stats.warmup(values) == 5 * np.argmin([means[d:].var() / (600 - d) for d in range(300)])


def test_the_methods_that_measure_memory():
    assert stats.warmup(ar1(0.9).series(rng(), 500_000), "autocorrelation") == pytest.approx(
        np.log(0.05) / np.log(0.9), abs=4
    )
    step = np.concatenate([np.zeros(100), np.full(1900, 10.0)]) + rng().normal(size=2000)
    assert 10 <= stats.warmup(step, "batch_variance") <= 110


@pytest.mark.parametrize("method", ["mser", "deletion", "welch", "truncation", "batch_variance"])
def test_a_series_that_never_settles_is_too_short(method):
    with pytest.warns(UserWarning, match="too short"):
        stats.warmup(np.arange(1000.0), method)


def test_values_at_the_first_instant_count_when_days_are_the_batches():
    """The first day then begins after some blocks of no length."""
    rng = np.random.default_rng(1)
    times = np.append(np.zeros(300), np.linspace(0, 12 * 86400, 12_000))
    values = 5 + np.sin(times / 86400 * 2 * np.pi) + rng.normal(size=len(times))
    estimate = ts.stats.mean(values, times=times)
    assert (estimate.method, estimate.value) == ("whole days as batches", pytest.approx(values.mean(), rel=1e-12))
