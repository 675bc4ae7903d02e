"""How much a series remembers, and whether two series move together."""

import dataclasses
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import TracesimError
from .._base.keywords import takes
from ._estimate import Estimate, bare, doubted
from ._formulas import Floats
from ._input import usable
from ._series import mean

_AT_ONCE = 1 << 18  # values
_SEGMENTS = 32  # at most, and at least half as many


def autocorrelation(series: ArrayLike, lags: int = 50) -> Floats:
    """How a series correlates with itself at each lag from 0. One that does not vary gives NaN, with a warning.

    Args:
        series: Numbers or durations, in the order in which they were observed.
        lags: The largest lag.
    """
    if not isinstance(lags, int | np.integer) or lags < 0:
        raise TracesimError(f"lags is {lags!r}, but it must be a whole number of at least 0.")
    values = _varying(series)
    return np.full(lags + 1, np.nan) if values is None else first_lags(values, lags + 1)


def effective_size(series: ArrayLike) -> float:
    """How many independent values would give the mean as precisely. NaN, with a warning, if it does not vary.

    Args:
        series: Numbers or durations, in the order in which they were observed.
    """
    values = _varying(series)
    if values is None:
        return float("nan")
    return memory_of(values)[1]


def memory_of(values: Floats) -> tuple[float, float]:
    """The correlation at lag 1 and the effective size, of finite values that vary."""
    n, blocks, total = len(values), lag_blocks(values), 0.0
    first = next(blocks)
    # These estimates already carry the factor 1 - lag/n. They are summed in pairs for as long as those are positive
    # (Geyer's rule): further lags add only noise, and the sum over all of them is always zero.
    for block in itertools.chain([first], blocks):
        pairs = block[: len(block) // 2 * 2].reshape(-1, 2).sum(axis=1)
        if (pairs <= 0).any():
            total += float(pairs[: np.argmax(pairs <= 0)].sum())
            break
        total += float(pairs.sum())
    return float(first[1]), n / max(2 * total - 1, 1 / max(np.log10(n), 1))


@takes()
def correlation(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Estimate:
    """Estimate the correlation of two runs, value by value. They are uncorrelated if a reliable interval holds 0.

    Each series may be correlated with itself, which makes the usual test find a link where there is none.

    Args:
        first: One series.
        second: The other, of the same length.
        confidence: How often the interval is to hold the true value.
    """
    (a, b), left_out = usable(first=first, second=second)
    if len(a) < 3 or a.min() == a.max() or b.min() == b.max():
        return doubted(bare(None, len(a), "a correlation needs two series of 3 or more values that vary"), left_out)
    a, b = (a - a.mean()) / a.std(), (b - b.mean()) / b.std()
    r = float(np.clip((a * b).mean(), -1, 1))
    influence = mean(a * b - r * (a * a + b * b) / 2, confidence)  # each pair's pull on r, to first order
    if influence.low is None or influence.high is None or abs(r) > 1 - 1e-12:
        return doubted(bare(r, len(a), influence.note or "one series is a linear function of the other"), left_out)
    low, high = max(r + influence.low, -1.0), min(r + influence.high, 1.0)
    return doubted(dataclasses.replace(influence, value=r, low=low, high=high), left_out)


def first_lags(values: Floats, count: int) -> Floats:
    """The correlations at the lags from 0 to `count` - 1, as far as the series has them."""
    found, blocks = list[Floats](), lag_blocks(values)
    while sum(map(len, found)) < min(count, len(values)):
        found.append(next(blocks))
    return np.concatenate(found)[:count]


def lag_blocks(values: Floats) -> Iterator[Floats]:
    """The correlations at all lags from 0, in blocks. All but the last have an even length.

    One transform of a long series takes over 100 bytes a value, and mostly only the first lags are wanted. So such a
    series is cut into segments, and each is correlated with the two that lie so many lags ahead.
    """
    n, centre = len(values), values.mean()
    if n <= _AT_ONCE:
        size = 1 << (2 * n).bit_length()
        covariances = np.fft.irfft(np.abs(np.fft.rfft(values - centre, size)) ** 2, size)[:n]
        yield covariances / covariances[0]
        return
    length, variance = 1 << (n // _SEGMENTS).bit_length(), 0.0
    for lag in range(0, n, length):
        spectrum = np.zeros(length + 1, np.complex128)
        for start in range(0, n - lag, length):
            own, ahead = values[start : start + length], values[start + lag : start + lag + 2 * length]
            spectrum += np.fft.rfft(own - centre, 2 * length).conj() * np.fft.rfft(ahead - centre, 2 * length)
        covariances = np.fft.irfft(spectrum)[: min(length, n - lag)]
        variance = variance if lag else covariances[0]
        yield covariances / variance


def _varying(series: ArrayLike) -> Floats | None:
    (values,), left_out = usable(series=series)
    if left_out:
        warnings.warn(left_out, stacklevel=3)
    if len(values) < 2 or values.min() == values.max():
        warnings.warn("the series is empty or constant, so it has no correlation", stacklevel=3)
        return None
    return values
