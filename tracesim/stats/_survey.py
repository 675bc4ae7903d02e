"""The compiled arithmetic behind intervals, for many ratios at once: each is a row of sums and of weights, by block.

A row's figures depend on that row alone, to the bit. What they mean for an interval is decided in `_batches`.
"""

import functools
import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Floats, FloatsOut, Ints, Rows, RowsOut, array_type, helper, inline, kernel

CHECKED_BATCHES = 128  # independence is judged among so many batches
FEWEST_BATCHES = 32  # merging stops here
STRETCHES = 16  # in which a drift is looked for
LEAST_CHANGE = 0.1  # of the level: with enough data any trend or cycle is significant
_TREND_T = 6.0  # a steady series gets past this about once in 30,000 times
_u = np.uint64

# What is known of one ratio. Each step fills in its own fields.
RATIO = np.dtype(
    [
        # Given.
        ("n", "i8"),  # the number of its values
        ("divisor", "f8"),  # which gives it its unit, as from nanoseconds to seconds
        ("least", "f8"),  # that it can be
        ("most", "f8"),
        # From `survey`.
        ("total", "f8"),
        ("weight", "f8"),
        ("largest", "f8"),  # the size of the largest sum; infinite if one is no number
        ("filled", "f8"),  # the batches that have a weight
        ("deviation", "f8"),  # the size of the largest batch's residual
        ("trend", "f8"),  # 1 if it rises throughout, -1 if it falls, and else 0
        ("bursts", "f8"),  # the stretches with a sum
        ("lulls", "f8"),  # the stretches in which a sum falls short of its weight
        # From `short_spreads` or `long_spreads`: how it would vary from one run to the next.
        ("error", "f8"),  # the standard error of its total
        ("skew", "f8"),
        ("t", "f8"),  # its half-width with no skew, as a multiple of the error
        ("lopsided", "f8"),  # 1 if one batch holds all the variance, and near 0 if all share it
        ("batches", "f8"),  # that a short memory leaves
        ("correlations", "f8", (3,)),  # of neighbours: among the batches as given, CHECKED_BATCHES and FEWEST_BATCHES
        # From `bound`, in its unit.
        ("value", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        ("faults", "i8"),
    ]
)
Facts = Annotated[NDArray[np.void], array_type(RATIO)]


def survey(
    sums: Rows, weights: Rows, facts: Facts, starts: Ints | None = None, are_given: bool = False, pulled: bool = True
) -> tuple[RowsOut, RowsOut]:
    """Returns each row's pulls by block, over its divisor, if they are to be `pulled`; and its residuals by batch.

    One row of `weights` may serve all. Batches begin at the blocks `starts`, or each block is one. Unless they
    `are_given`, a burst may span several.
    """
    rows, blocks = sums.shape
    edges = _each_block(blocks) if starts is None else np.concatenate([[0], starts[1:], [blocks]])
    pulls, residuals = np.empty((rows, blocks if pulled else 0)), np.empty((rows, len(edges) - 1))
    sums, weights = np.ascontiguousarray(sums, np.float64), np.ascontiguousarray(weights, np.float64)
    stretches = len(edges) if are_given else CHECKED_BATCHES
    _survey(sums, weights, edges, stretches, pulls, residuals, np.empty((4, len(edges))), facts)
    return pulls, residuals


def short_spreads(residuals: Rows, facts: Facts, may_merge: bool, are_independent: bool) -> None:
    """Under a memory that is short beside the batches. It leaves `t` to the caller."""
    _short_spreads(residuals, may_merge, are_independent, np.empty(residuals.shape[1]), facts)


@functools.lru_cache(maxsize=8)
def _each_block(blocks: int) -> Ints:
    return np.arange(blocks + 1)


@kernel
def _survey(
    sums: Rows,
    weights: Rows,
    starts: Ints,
    stretches: int,
    pulls: RowsOut,
    residuals: RowsOut,
    scratch: RowsOut,
    facts: Facts,
) -> None:
    count, tops, bottoms, short = len(starts) - 1, scratch[0], scratch[1], scratch[2]
    for row in range(len(sums)):
        own, its_sums, its_weights = facts[row], sums[row], weights[row % len(weights)]
        total = weight = largest = filled = deviation = 0.0
        for batch in range(count):
            top = bottom = lacks = 0.0
            for block in range(_u(starts[batch]), _u(starts[batch + 1])):
                value, its_weight = its_sums[block], its_weights[block]
                top, bottom, lacks = top + value, bottom + its_weight, lacks + (its_weight - value > 1e-9 * its_weight)
                total, weight, largest = total + value, weight + its_weight, max(largest, abs(value))
            tops[batch], bottoms[batch], short[batch], filled = top, bottom, lacks, filled + (bottom != 0)
        mean, scale = total / weight, weight * own.divisor
        for block in range(pulls.shape[1]):
            pulls[row, block] = (its_sums[block] - mean * its_weights[block]) / scale
        for batch in range(count):
            residuals[row, batch] = residual = tops[batch] - mean * bottoms[batch]
            deviation = max(deviation, abs(residual))
        regroup(short, count, stretches, short)
        for stretch in range(regroup(tops, count, stretches, scratch[3])):
            own.bursts += scratch[3, stretch] != 0
            own.lulls += short[stretch] != 0
        regroup(tops, count, STRETCHES, tops)
        own.trend = _trend(tops, bottoms, regroup(bottoms, count, STRETCHES, bottoms))
        own.total, own.weight, own.filled, own.deviation = total, weight, filled, deviation
        own.largest = largest if total == total else math.inf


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
def _short_spreads(residuals: Rows, may_merge: bool, are_independent: bool, scratch: FloatsOut, facts: Facts) -> None:
    given = residuals.shape[1]
    for row in range(len(residuals)):
        own, values = facts[row], residuals[row]
        own.correlations[0] = _correlation(scratch, regroup(values, given, given, scratch))
        # A run's draining is an outlier that would mask a correlation.
        own.correlations[1] = _correlation(scratch, regroup(values, given, CHECKED_BATCHES, scratch) - 1)
        own.correlations[2] = _correlation(scratch, regroup(values, given, FEWEST_BATCHES, scratch) - 1)
        count = regroup(values, given, _merged(values, scratch) if may_merge else given, scratch)
        # A negative correlation is most likely noise, and would narrow the interval.
        correlation = 0.0 if are_independent else min(max(_correlation(scratch, count), 0.0), 0.9)
        deviation, skew = moments(scratch, count)
        own.error = math.sqrt((1 + correlation) / (1 - correlation) * count) * deviation
        own.skew, own.batches = skew / math.sqrt(count), count
        own.lopsided = abs(own.skew) if count >= FEWEST_BATCHES else 0.0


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
