"""Estimates for a series that is all at hand: cut it into blocks as a run would, and pass those on."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import TracesimError
from .._base.keywords import takes
from .._base.units import SECOND
from ._batches import ratio_estimate, share_estimate
from ._estimate import Estimate, bare, doubted
from ._formulas import Floats, clopper_pearson, even_starts
from ._input import floats, share, usable
from ._percentiles import ExactValues, exact_quantile, quantile_estimate
from ._scheme import Scheme, plain_scheme
from ._steadiness import find_cycles

BLOCKS = 512
MAX_STATES = 1000


@dataclasses.dataclass(frozen=True)
class _SeriesBlocks:
    """A series with its weights, cut into blocks."""

    values: Floats
    weights: Floats
    starts: NDArray[np.int64]
    scheme: Scheme
    left_out: str | None

    def sum(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(values, self.starts, dtype=np.float64)

    def average(self, values: Floats) -> Estimate:
        return self.ratio(values * self.weights)

    def ratio(self, sums: Floats) -> Estimate:
        if not len(sums):
            return self.empty()
        least = 0 if sums.min() >= 0 else -math.inf
        estimate = ratio_estimate(self.sum(sums), self.sum(self.weights), len(sums), self.scheme, least)
        return doubted(estimate, self.left_out)

    def share(self, hits: NDArray[np.bool_]) -> Estimate:
        if not len(hits):
            return self.empty()
        estimate = share_estimate(self.sum(hits * self.weights), self.sum(self.weights), len(hits), self.scheme)
        return doubted(estimate, self.left_out)

    def empty(self) -> Estimate:
        return doubted(bare(None, 0, "the series is empty"), self.left_out)


def _cut(
    series: ArrayLike,
    confidence: float,
    times: ArrayLike | None = None,
    batch_size: int | None = None,
    independent: bool = False,
    weights: ArrayLike | None = None,
    long_memory: bool = False,
) -> _SeriesBlocks:
    if long_memory and (independent or batch_size is not None):
        raise TracesimError("--long-memory, --batch-size and --independent are three ways to an interval. Give one.")
    named = {name: x for name, x in {"series": series, "weights": weights, "times": times}.items() if x is not None}
    arrays, left_out = usable(**(named or {"series": series}))
    given = dict(zip(named, arrays, strict=True))
    values, scheme = given["series"], plain_scheme(share(confidence, "confidence"), long_memory)
    n, starts = len(values), even_starts(len(values), BLOCKS) if len(values) else np.empty(0, np.int64)
    weight = given.get("weights", np.broadcast_to(1.0, n))
    if (weight < 0).any():
        raise TracesimError("A weight is negative. Durations and denominators must be 0 or more.")
    if independent:
        starts, scheme = np.arange(n), Scheme(scheme.confidence, "independent values", "value", independent=True)
    elif batch_size is not None:
        if not isinstance(batch_size, int | np.integer) or batch_size < 1:
            raise TracesimError(f"batch_size is {batch_size!r}, but it must be a whole number of at least 1.")
        starts = np.arange(max(n // batch_size, 1)) * batch_size  # the last batch takes what is left over
        scheme = Scheme(scheme.confidence, f"batches of {batch_size:,}", "batch")
    elif "times" in given and n:
        if (given["times"][1:] < given["times"][:-1]).any():
            raise TracesimError("times are not in order. Sort the series by time first.")
        lengths = np.diff(given["times"][starts], append=given["times"][-1]) * SECOND
        sums, totals = (np.add.reduceat(x, starts) for x in (values if weights is None else values * weight, weight))
        if cycles := find_cycles(lengths, (sums, totals), (totals, lengths)):
            scheme = scheme.by_cycles(cycles)
    return _SeriesBlocks(values, weight, starts, scheme, left_out)


@takes()
def mean(
    series: ArrayLike,
    confidence: float = 0.95,
    *,
    times: ArrayLike | None = None,
    batch_size: int | None = None,
    independent: bool = False,
    long_memory: bool = False,
) -> Estimate:
    """Estimate the mean of a series whose values may be correlated and skewed.

    Args:
        series: Numbers or durations, in the order in which they were observed.
        confidence: How often the interval is to hold the true value.
        times: When each value was observed, in order, as seconds or dates. Daily and weekly cycles are then looked for.
        batch_size: Use batches of this many values, in place of the automatic choice.
        independent: Whether the values are independent, as the results of separate replications are.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.

    Example:
        >>> estimate = ts.stats.mean(np.random.default_rng(1).exponential(2, 10_000))
        >>> estimate.low < 2 < estimate.high
        True
    """
    blocks = _cut(series, confidence, times, batch_size, independent, long_memory=long_memory)
    return blocks.ratio(blocks.values)


@takes()
def quantile(
    series: ArrayLike,
    p: float,
    confidence: float = 0.95,
    *,
    times: ArrayLike | None = None,
    batch_size: int | None = None,
    independent: bool = False,
    long_memory: bool = False,
) -> Estimate:
    """Estimate a percentile: the ceil(p * n)-th smallest of n values.

    Args:
        series: Numbers or durations, in the order in which they were observed.
        p: The share of the values at or below it, like 0.99.
        confidence: How often the interval is to hold the true value.
        times: When each value was observed, in order, as seconds or dates. Daily and weekly cycles are then looked for.
        batch_size: Use batches of this many values, in place of the automatic choice.
        independent: Whether the values are independent, as the results of separate replications are.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.

    Example:
        >>> ts.stats.quantile([5, 1, 4, 2, 3], 0.5).value
        3.0
    """
    p, blocks = share(p, "p"), _cut(series, confidence, times, batch_size, independent, long_memory=long_memory)
    if not len(blocks.values):
        return blocks.empty()
    if independent:
        return doubted(exact_quantile(blocks.values, p, blocks.scheme.confidence), blocks.left_out)
    return doubted(quantile_estimate(ExactValues(blocks.values, blocks.starts), p, blocks.scheme), blocks.left_out)


@takes()
def probability(
    events: ArrayLike,
    confidence: float = 0.95,
    *,
    times: ArrayLike | None = None,
    batch_size: int | None = None,
    independent: bool = False,
    long_memory: bool = False,
) -> Estimate:
    """Estimate the chance of an event, as in `probability(response > 0.2)`. Independent trials get the exact interval.

    Args:
        events: True or false for each trial, in their order.
        confidence: How often the interval is to hold the true value.
        times: When each value was observed, in order, as seconds or dates. Daily and weekly cycles are then looked for.
        batch_size: Use batches of this many values, in place of the automatic choice.
        independent: Whether the values are independent, as the results of separate replications are.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.
    """
    blocks = _cut(events, confidence, times, batch_size, independent, long_memory=long_memory)
    hits, n = blocks.values == 1, len(blocks.values)
    if (~hits & (blocks.values != 0)).any():
        raise TracesimError("events must be true or false. Pass a condition, like response > 0.2.")
    if not independent or not n:
        return blocks.share(hits)
    low, high = clopper_pearson(int(hits.sum()), n, blocks.scheme.confidence)
    return doubted(Estimate(float(hits.mean()), low, high, True, "Clopper-Pearson", n), blocks.left_out)


@takes()
def ratio(
    numerators: ArrayLike,
    denominators: ArrayLike,
    confidence: float = 0.95,
    *,
    batch_size: int | None = None,
    independent: bool = False,
    long_memory: bool = False,
) -> Estimate:
    """Estimate sum(numerators) / sum(denominators), such as bytes over seconds.

    Args:
        numerators: A value for each observation, in their order.
        denominators: A weight of 0 or more for each.
        confidence: How often the interval is to hold the true value.
        batch_size: Use batches of this many values, in place of the automatic choice.
        independent: Whether the values are independent, as the results of separate replications are.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.
    """
    blocks = _cut(numerators, confidence, None, batch_size, independent, denominators, long_memory)
    return blocks.ratio(blocks.values)


@takes()
def time_average(
    levels: ArrayLike, durations: ArrayLike, confidence: float = 0.95, *, long_memory: bool = False
) -> Estimate:
    """Estimate the average over time of a state, such as a queue's length.

    Args:
        levels: The values that the state took, in their order.
        durations: How long it held each.
        confidence: How often the interval is to hold the true value.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.
    """
    blocks = _held(levels, durations, confidence, long_memory)
    return blocks.average(blocks.values)


@takes()
def distribution(
    levels: ArrayLike, durations: ArrayLike | None = None, confidence: float = 0.95, *, long_memory: bool = False
) -> dict[float, Estimate]:
    """Estimate the share that each value of a discrete state has, by that value.

    Args:
        levels: The values that the state took, in their order.
        durations: How long it held each. With these the shares are of the time, and else of the values.
        confidence: How often the interval is to hold the true value.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.
    """
    if durations is None:
        blocks = _cut(levels, confidence, long_memory=long_memory)
    else:
        blocks = _held(levels, durations, confidence, long_memory)
    states = np.unique(blocks.values)
    if len(states) > MAX_STATES:
        raise TracesimError(f"The series has {len(states):,} distinct values; the limit is {MAX_STATES:,}. Round them.")
    return {
        int(state) if state.is_integer() else state: blocks.share(blocks.values == state) for state in states.tolist()
    }


def _held(levels: ArrayLike, durations: ArrayLike, confidence: float, long_memory: bool) -> _SeriesBlocks:
    lengths = floats(durations, "durations")
    times = np.cumsum(np.maximum(np.nan_to_num(lengths, posinf=0), 0))
    return _cut(levels, confidence, times, weights=lengths, long_memory=long_memory)


@takes()
def variance(
    series: ArrayLike,
    confidence: float = 0.95,
    *,
    batch_size: int | None = None,
    independent: bool = False,
    long_memory: bool = False,
) -> Estimate:
    """Estimate the variance of the values, with the jackknife's interval.

    Args:
        series: Numbers or durations, in the order in which they were observed.
        confidence: How often the interval is to hold the true value.
        batch_size: Use batches of this many values, in place of the automatic choice.
        independent: Whether the values are independent, as the results of separate replications are.
        long_memory: Allow for a level that wanders on any scale of time, as that of a real system does.
    """
    blocks = _cut(series, confidence, None, batch_size, independent, long_memory=long_memory)
    n = len(blocks.values)
    if n < 3:
        return doubted(bare(blocks.values.var(ddof=1) if n == 2 else None, n, "it needs 3 values"), blocks.left_out)
    squares = (blocks.values - blocks.values.mean()) ** 2
    # n * s2 - (n - 1) * (s2 without value j), in closed form
    total = squares.sum()
    squares *= n
    squares -= total / (n - 1)
    squares /= n - 2
    estimate = blocks.ratio(squares)
    estimate = doubted(estimate, "a variance needs at least 30 values" if n < 30 and estimate.reliable else None)
    low = None if estimate.low is None else max(estimate.low, 0.0)
    return dataclasses.replace(estimate, low=low, method="none" if low is None else f"jackknife, {estimate.method}")


@takes()
def regenerative(
    states: ArrayLike,
    confidence: float = 0.95,
    *,
    at: float = 0,
    durations: ArrayLike | None = None,
    reward: Callable[[Floats], ArrayLike] | ArrayLike | None = None,
) -> Estimate:
    """Estimate the long-run mean of a reward, from the cycles between visits to one state.

    What comes before the first visit and after the last is left out. Short cycles are grouped, and since only the
    caller knows that `at` is a point of regeneration, the groups are tested for independence.

    Args:
        states: A Markov chain, such as the waits at one server, where each wait of 0 starts a cycle.
        confidence: How often the interval is to hold the true value.
        at: The state in which a cycle starts.
        durations: How long each state lasted, if `states` is a path over time.
        reward: A function of the array of states, or a value for each. By default it is the state itself.
    """
    path = floats(states, "states")
    rewards = path if reward is None else reward(path) if callable(reward) else reward
    weights = np.ones(len(path)) if durations is None else durations
    (path, values, weight), left_out = usable(states=path, reward=rewards, durations=weights)
    if not isinstance(at, int | float | np.number) or (weight < 0).any():
        raise TracesimError("at must be one of the states, like 0, and no duration may be negative.")
    visits = np.flatnonzero(path == at)
    if len(visits) < 2:
        return doubted(bare(None, len(path), f"no whole cycle: the state {at:g} must occur at least twice"), left_out)
    cycles, span = len(visits) - 1, slice(visits[0], visits[-1])
    starts = visits[even_starts(cycles, BLOCKS)] - visits[0]
    blocks = _SeriesBlocks(values[span], weight[span], starts, by_regeneration(cycles, confidence), left_out)
    return blocks.average(blocks.values)


def by_regeneration(cycles: int, confidence: float) -> Scheme:
    # Cycles are very skewed: with fewer than this, the few long ones that carry the mean are often not seen.
    needed = 500
    doubt = f"only {cycles:,} regeneration cycles; at least {needed} are needed" if cycles < needed else None
    return Scheme(share(confidence, "confidence"), f"regenerative, {cycles:,} cycles", "cycle group", doubt=doubt)


@takes()
def trajectory(replications: ArrayLike, confidence: float = 0.95) -> list[Estimate]:
    """Estimate the mean at each step of independent runs. The band holds step by step, not as a whole.

    Args:
        replications: A row of values for each run.
        confidence: How often the interval is to hold the true value.
    """
    return [mean(step, confidence, independent=True) for step in floats(replications, "replications", (2,)).T]
