"""From sums by block to the interval of their ratio, and the verdict on whether to trust it.

Every mean, probability, time average and percentile comes through here. The thresholds were chosen by the experiment
in tools/coverage_experiment.py, and for a long memory by tools/recordings_experiment.py; run them after changing one.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._base.errors import counted
from .._base.messages import Message
from ._estimate import Estimate, bare, doubted
from ._formulas import Floats, clopper_pearson, lag_one, regroup, skewed_half_widths, skewness, student
from ._long_memory import BATCHES, mixture
from ._scheme import FEWEST_UNITS, Scheme
from ._steadiness import PROFILE_DEGREE, drift

CHECKED_BATCHES = 128  # independence is judged among so many batches
MOST_CORRELATION = 0.2
FEWEST_BATCHES = 32  # merging stops here
FEWEST_VALUES = 100
FEWEST_BURSTS = 20
FEWEST_LONG_BURSTS = 4  # under a long memory, whose intervals widen as the bursts get few
LEAST_TAIL_INDEX = 1.4
MOST_SKEW = 0.75  # of the estimate itself; one block that holds all the variance gives 1
_DEEPEST_LULL = 1.5

ABOUT_MEMORY = "memory"  # as the code of a doubt
CONSTANT = "it never varies here, so the data cannot tell how much it might"


@dataclass(frozen=True)
class Spread:
    """How a ratio would vary from one run to the next."""

    error: float  # its standard error
    skew: float
    t: float  # Student's quantile for the batches behind them
    doubt: str | None


def ratio_estimate(
    sums: Floats,
    weights: Floats,
    n: int,
    scheme: Scheme,
    least: float = -math.inf,
    most: float = math.inf,
    by_rank: bool = False,
) -> Estimate:
    """The estimate of sum(sums) / sum(weights), which is known to lie between `least` and `most`.

    Sums that stem from ranks have no heavy tail, whatever the values have.
    """
    if not weights.sum() > 0:
        return bare(None, n, "there is nothing to average")
    if not np.abs(sums).max() < 1e100:
        return bare(None, n, "the values are too large to compute with; scale them down")
    value = float(sums.sum() / weights.sum())
    pulls = _residuals(sums, weights) / weights.sum()
    if why := no_interval(sums, weights, scheme):
        return bare(value, n, why, pulls)
    if np.abs(scheme.batches(_residuals(sums, weights))).max() <= 1e-12 * np.abs(sums).max():
        return bare(value, n, CONSTANT, pulls)
    rare = few_bursts(scheme.batches(sums), scheme, "contribute") if least == 0 else None
    if most == 1 and not rare:
        rare = few_bursts(scheme.batches(weights - sums > 1e-9 * weights), scheme, "fall short of 100%")
    found = spread(sums, weights, n, scheme)
    down, up = skewed_half_widths(found.t, found.skew)
    if scheme.long_memory:
        # A burst may be the exception, so skew lengthens one arm and does not shorten the other. A lull, unlike a
        # burst, can only be so deep.
        down, up = min(max(down, found.t), _DEEPEST_LULL * found.t if least >= 0 else math.inf), max(up, found.t)
    low, high = float(max(least, value - down * found.error)), float(min(most, value + up * found.error))
    estimate = Estimate(value, min(low, value), max(high, value), True, scheme.method, n, None, pulls)
    doubt = scheme.doubt or found.doubt or rare
    if not (doubt or by_rank or scheme.long_memory or scheme.unit == "cycle group"):
        doubt = _heavy_tail(scheme.batches(_residuals(sums, weights)))
    return doubted(estimate, doubt)


def share_estimate(hits: Floats, weights: Floats, n: int, scheme: Scheme, pace: Estimate | None = None) -> Estimate:
    """The estimate of a probability. One that was never seen, or always, gets a bound.

    Events come in bursts, so the trials behind that bound are blocks and not values. Nothing in a row of zeros shows
    whether the blocks are independent; `pace`, the estimate of a series that moves with the event, can vouch for it.
    """
    total = weights.sum()
    if total <= 0 or 0 < hits.sum() < total * (1 - 1e-12) or scheme.unsteady:
        return ratio_estimate(hits, weights, n, scheme, 0, 1)
    trials = int(np.count_nonzero(scheme.batches(weights)))
    trials = trials if scheme.unit else min(trials, CHECKED_BATCHES if pace else trials)
    seen = bool(hits.sum() > 0)
    low, high = clopper_pearson(trials * seen, trials, scheme.confidence)
    note = f"{'always' if seen else 'never'} seen; the bound takes {counted(trials, scheme.unit or 'block')} as trials"
    vouched = scheme.independent or (pace is not None and pace.reliable)
    note += "" if vouched else ", but these data cannot show that they are independent"
    return doubted(Estimate(float(seen), low, high, vouched, "binomial bound", n, note), scheme.doubt)


def no_interval(sums: Floats, weights: Floats, scheme: Scheme) -> str | None:
    """Why this ratio has no interval, if so."""
    if scheme.unsteady:
        return scheme.unsteady
    sums, weights = scheme.batches(sums), scheme.batches(weights)
    if np.count_nonzero(weights) < 2:
        return (
            scheme.doubt or f"one {scheme.unit or 'value'} cannot show how much it varies; an interval needs more data"
        )
    if not (scheme.independent or scheme.long_memory) and (trend := drift(sums, weights)):
        return f"no steady state: it {trend} throughout (a drift, or a run far shorter than its memory)"
    return None


def spread(sums: Floats, weights: Floats, n: int, scheme: Scheme) -> Spread:
    if scheme.long_memory:
        return _long_spread(scheme.batches(sums), scheme.batches(weights), n, scheme)
    residuals = _residuals(scheme.batches(sums), scheme.batches(weights))
    if scheme.unit:
        batches, doubt = residuals, _doubt_of_given(residuals, n, scheme)
    else:
        batches, doubt = _merged(residuals), _doubt_of_blocks(residuals, n)
    count = len(batches)
    # A negative correlation is most likely noise, and would narrow the interval.
    correlation = 0 if scheme.independent else min(max(lag_one(batches), 0), 0.9)
    error = math.sqrt((1 + correlation) / (1 - correlation) * count) * batches.std(ddof=1) / weights.sum()
    skew = skewness(batches) / math.sqrt(count)
    if not doubt and count >= FEWEST_BATCHES and abs(skew) > MOST_SKEW:
        doubt = _ruled_by_one(scheme)
    return Spread(float(error), skew, student(scheme.confidence, count - 1), doubt)


def _long_spread(sums: Floats, weights: Floats, n: int, scheme: Scheme) -> Spread:
    residuals = _residuals(sums, weights)
    batches = residuals if scheme.phases > 1 else regroup(residuals, BATCHES)
    count = len(batches)
    found = mixture(batches, scheme.phases, min(PROFILE_DEGREE, (count - scheme.phases) // 7) if scheme.profile else 0)
    rest, error = found.remainder, found.error
    if not error:
        return Spread(0.0, 0.0, found.quantile(scheme.confidence, found.freedom), None)
    # Some weekdays may occur once more than others, which moves the value by so much.
    uneven = np.mean([batches[phase :: scheme.phases].mean() for phase in range(scheme.phases)]) * count
    # Correlated batches are worth fewer independent ones, and their sum is that much more skewed.
    worth = min(count * (found.errors[0] / error) ** 2, count)
    skew = float(np.clip(skewness(rest) / math.sqrt(max(worth, 1)), -1, 1))
    doubt = _doubt_of_blocks(residuals, n) if n < FEWEST_VALUES or (not scheme.unit and count < BATCHES) else None
    if not doubt and abs(skewness(rest)) / math.sqrt(count) > MOST_SKEW:
        doubt = _ruled_by_one(scheme)
    if not doubt and not scheme.profile and (trend := drift(sums, weights)):
        doubt = f"it {trend} throughout, so it has not settled"
    t = found.quantile(scheme.confidence, found.freedom)
    return Spread(math.hypot(error, uneven) / float(weights.sum()), skew, t, doubt)


def few_bursts(by_batch: Floats, scheme: Scheme, verb: str) -> str | None:
    """Doubt a figure that rests on a few separate stretches of the data."""
    batches = by_batch if scheme.unit else regroup(by_batch.astype(np.float64), CHECKED_BATCHES)
    bursts, needed = int(np.count_nonzero(batches)), min(FEWEST_BURSTS, math.ceil(0.8 * len(batches)))
    if bursts >= (min(needed, FEWEST_LONG_BURSTS) if scheme.long_memory else needed):
        return None
    if scheme.long_memory:
        return f"only {counted(bursts, scheme.unit or 'burst')} {verb}"
    more = _longer(1.3 * FEWEST_BURSTS / max(bursts, 1), scheme)
    return f"only {counted(bursts, scheme.unit or 'separate burst')} {verb}; {more}"


def _ruled_by_one(scheme: Scheme) -> str:
    return f"one {scheme.unit or 'stretch'} holds most of the variation (a heavy tail or a rare burst)"


def _heavy_tail(residuals: Floats) -> str | None:
    """By Hill's estimate of the tail's index. Below 2 the variance is infinite, and at 1 the mean is."""
    if len(residuals) < CHECKED_BATCHES:
        return None
    largest = np.sort(np.abs(residuals - np.median(residuals)))[-(len(residuals) // 16 + 1) :]
    if largest[0] <= 1e-9 * largest[-1] or np.log(largest[1:] / largest[0]).mean() <= 1 / LEAST_TAIL_INDEX:
        return None
    return "a few huge values rule it (a heavy tail), so it may never settle; a percentile is safer"


def _residuals(sums: Floats, weights: Floats) -> Floats:
    return sums - sums.sum() / weights.sum() * weights


def _merged(residuals: Floats) -> Floats:
    """The most batches that look independent, as do all coarser ones: a long, faint memory shows only in those."""
    count = len(residuals)
    levels = [residuals]
    while count > FEWEST_BATCHES:
        count = max(count // 2, FEWEST_BATCHES)
        levels.append(regroup(residuals, count))
    chosen = levels.pop()
    while levels and lag_one(chosen) <= 1 / math.sqrt(len(chosen)) and lag_one(levels[-1]) <= 0.05:
        chosen = levels.pop()
    return chosen


def _doubt_of_blocks(residuals: Floats, n: int) -> str | None:
    if n < FEWEST_VALUES:
        return f"{counted(n, 'value')} cannot show whether they are independent; at least {FEWEST_VALUES} are needed"
    if len(residuals) < CHECKED_BATCHES // 2:
        return f"the run ended after {counted(len(residuals), 'block')}, too few to test their independence"
    correlation = lag_one(regroup(residuals, CHECKED_BATCHES)[:-1])  # a run's draining is an outlier that would mask it
    if correlation <= MOST_CORRELATION:
        slow = lag_one(regroup(residuals, FEWEST_BATCHES)[:-1]) > 2.5 / math.sqrt(FEWEST_BATCHES)
        return Message(ABOUT_MEMORY, "its level wanders slowly; " + _longer(5, None)) if slow else None
    # If memory fades exponentially, batches x memories long have this correlation; it is safely small at x = 6.
    lengths = np.geomspace(6, 0.01, 50)
    correlations = np.expm1(-lengths) ** 2 / (2 * (lengths + np.expm1(-lengths)))
    factor = 6 / float(np.interp(correlation, correlations, lengths))
    return Message(ABOUT_MEMORY, "too correlated for its length; " + _longer(factor, None))


def _doubt_of_given(residuals: Floats, n: int, scheme: Scheme) -> str | None:
    count, unit = len(residuals), scheme.unit or ""
    # A size that the user chose has no reason to give independent batches, so those must prove it.
    chosen = unit == "batch"
    if count < (needed := 2 * FEWEST_UNITS if chosen else FEWEST_UNITS):
        return f"only {counted(count, unit)}; at least {needed} are needed"
    if chosen and n < FEWEST_VALUES:
        return _doubt_of_blocks(residuals, n)
    correlation = lag_one(residuals)
    if not scheme.independent and correlation > max(MOST_CORRELATION, 0 if chosen else 1.645 / math.sqrt(count)):
        return f"each {unit} correlates with the next by {correlation:.2f}, so they are not independent"
    return None


def _longer(factor: float, scheme: Scheme | None) -> str:
    rounded = next((step for step in (2, 3, 5, 10, 20, 30, 50) if factor <= step * 1.1), 100)
    if scheme and scheme.independent:
        return f"use about {rounded}x as many {scheme.unit}s"
    return f"if its memory is short, about {rounded}x the data would do"
