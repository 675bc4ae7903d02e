"""The compiled arithmetic behind intervals, for many ratios at once: each is a row of sums and of weights, by block.

A row's figures depend on that row alone, to the bit. What they mean for an interval is decided in `_batches`.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._base.jit import Floats, FloatsOut, Ints, Rows, RowsOut, helper, inline, kernel

CHECKED_BATCHES = 128  # independence is judged among so many batches
FEWEST_BATCHES = 32  # merging stops here
STRETCHES = 16  # in which a drift is looked for
LEAST_CHANGE = 0.1  # of the level: with enough data any trend or cycle is significant
_TREND_T = 6.0  # a steady series gets past this about once in 30,000 times
_u = np.uint64


class RowFacts(NamedTuple):
    """Each has an entry for each row."""

    total: Floats
    weight: Floats
    largest: Floats  # the size of the largest sum; infinite if one is no number
    filled: Floats  # the batches that have a weight
    deviation: Floats  # the size of the largest batch's residual
    trend: Floats  # 1 if it rises throughout, -1 if it falls, and else 0
    bursts: Floats  # the stretches with a sum
    lulls: Floats  # the stretches in which a sum falls short of its weight


class ShortSpreads(NamedTuple):
    error: Floats  # of the sum
    skew: Floats
    batches: Floats  # how many are behind them
    correlations: Rows  # of neighbours: among the batches as given, among CHECKED_BATCHES, and among FEWEST_BATCHES


def surveyed(
    sums: Rows, weights: Rows, divisors: Floats, starts: Ints | None = None, are_given: bool = False
) -> tuple[RowFacts, RowsOut, RowsOut]:
    """Also each row's pulls by block, over its divisor, and its residuals by batch.

    Batches begin at the blocks `starts`, or each block is one. Unless they `are_given`, a burst may span several.
    """
    (rows, blocks), found = sums.shape, np.empty((len(RowFacts.__annotations__), len(sums)))
    edges = _each_block(blocks) if starts is None else np.append(starts, blocks)
    pulls, residuals, scratch = np.empty((rows, blocks)), np.empty((rows, len(edges) - 1)), np.empty((4, len(edges)))
    sums, weights = np.ascontiguousarray(sums, np.float64), np.ascontiguousarray(weights, np.float64)
    _survey(
        sums, weights, divisors, edges, len(edges) if are_given else CHECKED_BATCHES, pulls, residuals, scratch, found
    )
    return RowFacts(*found), pulls, residuals


def short_spreads(residuals: Rows, may_merge: bool, are_independent: bool) -> ShortSpreads:
    """Under a memory that is short beside the batches."""
    found = np.empty((6, len(residuals)))
    _short_spreads(residuals, may_merge, are_independent, np.empty(residuals.shape[1]), found)
    return ShortSpreads(found[0], found[1], found[2], found[3:])


@functools.lru_cache(maxsize=8)
def _each_block(blocks: int) -> Ints:
    return np.arange(blocks + 1)


@kernel
def _survey(
    sums: Rows,
    weights: Rows,
    divisors: Floats,
    starts: Ints,
    stretches: int,
    pulls: RowsOut,
    residuals: RowsOut,
    scratch: RowsOut,
    found: RowsOut,
) -> None:
    count, tops, bottoms, short = len(starts) - 1, scratch[0], scratch[1], scratch[2]
    for row in range(len(sums)):
        total = weight = largest = batched_total = batched_weight = filled = deviation = 0.0
        for block in range(sums.shape[1]):
            size = abs(sums[row, block])
            total, weight = total + sums[row, block], weight + weights[row, block]
            largest = size if size > largest else largest
        for block in range(sums.shape[1]):
            pulls[row, block] = (sums[row, block] - total / weight * weights[row, block]) / (weight * divisors[row])
        for batch in range(count):
            top = bottom = lacks = 0.0
            for block in range(starts[batch], starts[batch + 1]):
                own, its_weight = sums[row, _u(block)], weights[row, _u(block)]
                top, bottom, lacks = top + own, bottom + its_weight, lacks + (its_weight - own > 1e-9 * its_weight)
            tops[batch], bottoms[batch], short[batch] = top, bottom, lacks
            batched_total, batched_weight, filled = batched_total + top, batched_weight + bottom, filled + (bottom != 0)
        for batch in range(count):
            residuals[row, batch] = residual = tops[batch] - batched_total / batched_weight * bottoms[batch]
            deviation = abs(residual) if abs(residual) > deviation else deviation
        bursts = lulls = 0.0
        regroup(short, count, stretches, short)
        for stretch in range(regroup(tops, count, stretches, scratch[3])):
            bursts, lulls = bursts + (scratch[3, stretch] != 0), lulls + (short[stretch] != 0)
        regroup(tops, count, STRETCHES, tops)
        trend = _trend(tops, bottoms, regroup(bottoms, count, STRETCHES, bottoms))
        largest = largest if total == total else math.inf
        for field, value in enumerate((total, weight, largest, filled, deviation, trend, bursts, lulls)):
            found[field, row] = value


@inline
def _trend(sums: FloatsOut, weights: FloatsOut, count: int) -> float:
    """By the slope of a line through the stretches' levels, beside their scatter around it."""
    used = middle = mean = squares = slope = scatter = 0.0
    for at in range(count):
        if weights[at] > 0:
            used, middle, mean = used + 1, middle + at, mean + sums[at] / weights[at]
    middle, mean = middle / used, mean / used
    for at in range(count):
        if weights[at] > 0:
            squares, slope = squares + (at - middle) * (at - middle), slope + (at - middle) * sums[at] / weights[at]
    slope /= squares
    for at in range(count):
        if weights[at] > 0:
            off = sums[at] / weights[at] - mean - slope * (at - middle)
            scatter += off * off / (used - 2)
    # Fewer stretches, heavier tails of t.
    is_significant = (
        used >= STRETCHES // 2 and slope * slope * squares > _TREND_T * _TREND_T * STRETCHES / used * scatter
    )
    return math.copysign(1.0, slope) if is_significant and abs(slope) * count > LEAST_CHANGE * abs(mean) else 0.0


@kernel
def _short_spreads(residuals: Rows, may_merge: bool, are_independent: bool, scratch: FloatsOut, found: RowsOut) -> None:
    given = residuals.shape[1]
    for row in range(len(residuals)):
        own = residuals[row]
        found[3, row] = _correlation(scratch, regroup(own, given, given, scratch))
        # A run's draining is an outlier that would mask a correlation.
        found[4, row] = _correlation(scratch, regroup(own, given, CHECKED_BATCHES, scratch) - 1)
        found[5, row] = _correlation(scratch, regroup(own, given, FEWEST_BATCHES, scratch) - 1)
        count = regroup(own, given, _merged(own, scratch) if may_merge else given, scratch)
        # A negative correlation is most likely noise, and would narrow the interval.
        correlation = 0.0 if are_independent else min(max(_correlation(scratch, count), 0.0), 0.9)
        deviation, skew = moments(scratch, count)
        found[0, row] = math.sqrt((1 + correlation) / (1 - correlation) * count) * deviation
        found[1, row], found[2, row] = skew / math.sqrt(count), count


@inline
def _merged(residuals: Floats, scratch: FloatsOut) -> int:
    """The most batches that look independent, as do all coarser ones: a long, faint memory shows only in those."""
    given, halvings = len(residuals), 0
    while given >> halvings > FEWEST_BATCHES:
        halvings += 1
    count = regroup(residuals, given, FEWEST_BATCHES, scratch)
    while halvings and _correlation(scratch, count) <= 1 / math.sqrt(count):
        halvings -= 1
        if _correlation(scratch, regroup(residuals, given, given >> halvings, scratch)) > 0.05:
            break
        count = given >> halvings
    return count


@helper
def regroup(values: Floats, count: int, groups: int, sums: FloatsOut) -> int:
    """As `_formulas.regroup`, of the first `count` values, and perhaps in place. Returns how many sums there are."""
    groups = min(count, groups)
    each, more, start, owed = count // max(groups, 1), count % max(groups, 1), 0, 0
    for group in range(groups):
        owed += more
        end, total = start + each + (owed >= groups), 0.0
        owed -= groups * (owed >= groups)
        for at in range(start, end):
            total += values[_u(at)]
        sums[group], start = total, end
    return groups


@helper
def _correlation(values: FloatsOut, count: int) -> float:
    """Of neighbours."""
    mean = squares = products = last = 0.0
    for at in range(count):
        mean += values[at] / count
    for at in range(count):
        centred = values[at] - mean
        squares, products, last = squares + centred * centred, products + centred * last, centred
    return products / squares if squares > 0 else 0.0


@inline
def moments(values: FloatsOut, count: int) -> tuple[float, float]:
    """The standard deviation and the skewness."""
    mean = squares = cubes = 0.0
    for at in range(count):
        mean += values[at] / count
    for at in range(count):
        squares += (values[at] - mean) * (values[at] - mean)
    deviation = math.sqrt(squares / (count - 1))
    for at in range(count):
        scaled = (values[at] - mean) / deviation
        cubes += scaled * scaled * scaled
    return deviation, cubes * count / (count - 1) / (count - 2) if count > 2 and deviation > 0 else 0.0
