"""Empirical tests of a generator or a sampler. Passing them proves little; failing one proves a fault."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._base.errors import ModelError, quoted
from .._base.keywords import takes
from .._base.settings import Settings, Share, Whole
from .distributions import Floats
from .generators import Generator, Stream, inverse_of

_FEWEST = 1000
_LAGS = 10


class CheckOptions(Settings):
    count: Whole
    level: Share


@dataclass(frozen=True)
class Finding:
    """The outcome of one of the tests of `check`.

    Attributes:
        statistic: The test's statistic.
        p: The chance that a sound source gives a statistic at least as extreme.
        passed: Whether `p` is at least the `level` of the check.
    """

    statistic: float
    p: float
    passed: bool


@takes()
def check(source: Any, distribution: Any = None, *, count: int = 300_000, level: float = 0.001) -> dict[str, Finding]:
    """Test whether random numbers follow their distribution and are independent.

    Passing proves little, but a clear failure shows a fault.

    Args:
        source: A generator, a function that takes a count and gives that many values, or the values themselves.
        distribution: What the values should follow, in any form that `Stream.draw` takes. By default they should be
            uniform between 0 and 1.
        count: How many values to take from a generator or a function. The tests need at least 1,000.
        level: A test fails if its p-value is below this.

    Returns:
        Each test's `statistic`, `p` and `passed`, by name. The first test is `uniformity`, or `fit` with a
        `distribution`. Then come `serial_correlation`, `runs` and `triples`, on the values' ranks.

    Example:
        >>> ts.random.check(ts.random.Lehmer.randu())["triples"].passed
        False
    """
    options = CheckOptions(count=count, level=level)
    given = (
        source.uniform(options.count)
        if isinstance(source, Generator)
        else source(options.count)
        if callable(source)
        else source
    )
    try:
        values = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.ndim != 1 or len(values) < _FEWEST or not np.isfinite(values).all():
        raise ModelError(f"{quoted(source)} does not give a row of at least {_FEWEST:,} finite numbers to test.")
    ranks = np.empty(len(values))
    ranks[np.lexsort((Stream("ties").uniform(len(values)), values))] = (np.arange(len(values)) + 0.5) / len(values)
    first = (
        {"uniformity": _fit(values, "uniform(0, 1)")} if distribution is None else {"fit": _fit(values, distribution)}
    )
    found = first | {"serial_correlation": _serial_correlation(ranks), "runs": _runs(ranks), "triples": _triples(ranks)}
    return {name: Finding(statistic, p, p >= options.level) for name, (statistic, p) in found.items()}


def _chi_square(counts: NDArray[Any], expected: Floats | float, freedom: int) -> tuple[float, float]:
    """Counts that are too even are as suspect as those that are not even enough."""
    statistic = float(((counts - expected) ** 2 / expected).sum())
    return statistic, min(
        2 * float(special.chdtrc(freedom, statistic)),
        2 * float(special.chdtr(freedom, statistic)) if freedom > 10 else 1,
        1.0,
    )


def _fit(values: Floats, distribution: Any) -> tuple[float, float]:
    """In bins of about equal chance. That of each edge is found by bisection, so steps and atoms are allowed for."""
    inverse, bins = inverse_of(distribution), min(len(values) // 50, 200)
    least, most = inverse(np.array([1e-15, 1 - 1e-15])).tolist()
    if values.min() < least - 1e-9 * abs(least) - 1e-12 or values.max() > most + 1e-9 * abs(most):
        return math.inf, 0.0
    edges = np.unique(inverse(np.arange(1, bins) / bins))
    low, high = np.zeros(len(edges)), np.ones(len(edges))
    for _ in range(45):
        is_within = inverse(middle := (low + high) / 2) <= edges
        low, high = np.where(is_within, middle, low), np.where(is_within, high, middle)
    kept = (1 - low) * len(values) >= 5
    counts = np.bincount(np.searchsorted(edges[kept], values), minlength=int(kept.sum()) + 1)
    return (
        _chi_square(counts, np.diff(low[kept], prepend=0, append=1) * len(values), len(counts) - 1)
        if kept.any()
        else (0.0, 1.0)
    )


def _serial_correlation(ranks: Floats) -> tuple[float, float]:
    """Ljung and Box's statistic."""
    centred, count = ranks - 0.5, len(ranks)
    squares = [
        (float(centred[lag:] @ centred[:-lag]) / float(centred @ centred)) ** 2 / (count - lag)
        for lag in range(1, _LAGS + 1)
    ]
    return (statistic := count * (count + 2) * sum(squares)), float(special.chdtrc(_LAGS, statistic))


def _runs(ranks: Floats) -> tuple[float, float]:
    """The number of runs up and down, as a standard score."""
    count, runs = len(ranks), 1 + int(np.count_nonzero(np.diff(np.diff(ranks) > 0)))
    score = (runs - (2 * count - 1) / 3) / math.sqrt((16 * count - 29) / 90)
    return score, 2 * float(special.ndtr(-abs(score)))


def _triples(ranks: Floats) -> tuple[float, float]:
    """Triples that do not overlap, in a grid of cubes. Ranks fill each slab evenly, which costs some freedom."""
    triples = ranks[: len(ranks) // 3 * 3].reshape(-1, 3)
    side = min(int((len(triples) / 5) ** (1 / 3)), 64)
    counts = np.bincount((triples * side).astype(np.int64) @ [side**2, side, 1], minlength=side**3)
    return _chi_square(counts, len(triples) / side**3, side**3 - side)
