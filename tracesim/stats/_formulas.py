"""The textbook pieces that every interval is made of."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


@functools.lru_cache(maxsize=256)
def student(confidence: float, freedom: float) -> float:
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def lag_one(values: Floats) -> float:
    centred = values - values.mean()
    spread = float((centred * centred).sum())
    return float((centred[1:] * centred[:-1]).sum()) / spread if spread > 0 else 0.0


@functools.lru_cache(maxsize=256)
def clopper_pearson(successes: int, trials: int, confidence: float) -> tuple[float, float]:
    tail, failures = (1 - confidence) / 2, trials - successes
    low = special.betaincinv(successes, failures + 1, tail) if successes else 0
    high = special.betaincinv(successes + 1, failures, 1 - tail) if failures else 1
    return float(low), float(high)


def even_starts(count: int, groups: int) -> NDArray[np.int64]:
    """Where each of at most `groups` runs of nearly equal length starts, among `count` values."""
    groups = min(count, groups)
    return np.arange(groups) * count // groups


def regroup(values: Floats, groups: int) -> Floats:
    return np.add.reduceat(values, even_starts(len(values), groups))
