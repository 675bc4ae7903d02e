"""How much a series remembers, and whether two series move together."""

import dataclasses
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import TracesimError
from ._estimate import Estimate, bare, doubted
from ._formulas import Floats
from ._input import usable
from ._series import mean


def autocorrelation(series: ArrayLike, lags: int = 50) -> Floats:
    """The correlation at each lag from 0 to `lags`. A series that does not vary has none: NaN, with a warning."""
    if not isinstance(lags, int | np.integer) or lags < 0:
        raise TracesimError(f"lags is {lags!r}, but it must be a whole number of at least 0.")
    values = _varying(series)
    return np.full(lags + 1, np.nan) if values is None else all_lags(values)[: lags + 1]


def effective_size(series: ArrayLike) -> float:
    """How many independent values would give the mean as precisely. NaN, with a warning, if it does not vary."""
    values = _varying(series)
    if values is None:
        return float("nan")
    n = len(values)
    # These estimates already carry the factor 1 - lag/n. They are summed in pairs for as long as those are positive
    # (Geyer's rule): further lags add only noise, and the sum over all of them is always zero.
    pairs = all_lags(values)[: n - n % 2].reshape(-1, 2).sum(axis=1)
    positive = pairs[: np.argmax(pairs <= 0)] if (pairs <= 0).any() else pairs
    return n / max(2 * float(positive.sum()) - 1, 1 / max(np.log10(n), 1))


def correlation(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Estimate:
    """The correlation of two runs, value by value. They pass as uncorrelated if the interval is reliable and holds 0.

    Each series may be correlated with itself, which makes the usual test find a link where there is none.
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


def all_lags(values: Floats) -> Floats:
    size = 1 << (2 * len(values)).bit_length()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(values - values.mean(), size)) ** 2, size)[: len(values)]
    return covariances / covariances[0]


def _varying(series: ArrayLike) -> Floats | None:
    (values,), left_out = usable(series=series)
    if left_out:
        warnings.warn(left_out, stacklevel=3)
    if len(values) < 2 or values.min() == values.max():
        warnings.warn("the series is empty or constant, so it has no correlation", stacklevel=3)
        return None
    return values
