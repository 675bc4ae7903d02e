"""A smooth inverse distribution function that is slow to work out, by a table."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_KNOTS, _REACH = 4096, 20.0  # in log odds; one draw in 240 million lies beyond
_STEP = 2 * _REACH / _KNOTS


def tabulated(inverse: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    """The same to about nine digits: its logarithm is a cubic through the four nearest knots."""

    @functools.cache
    def cubics() -> list[Floats]:
        shares = 1 / (1 + np.exp(_REACH - _STEP * np.arange(-1, _KNOTS + 3)))
        logs = np.log(np.maximum(inverse(shares), 1e-300))
        a, b, c, d = logs[:-3], logs[1:-2], logs[2:-1], logs[3:]
        return [(d - a) / 6 + (b - c) / 2, (a + c) / 2 - b, c - a / 3 - b / 2 - d / 6, b]

    def looked_up(shares: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            exact = (np.log(shares / (1 - shares)) + _REACH) / _STEP
        places = np.clip(exact, 0, _KNOTS)
        knots = places.astype(np.intp)
        parts, (highest, *lower) = places - knots, cubics()
        values = highest.take(knots)
        for coefficients in lower:
            values *= parts
            values += coefficients.take(knots)
        np.exp(values, out=values)
        if (is_beyond := places != exact).any():
            values[is_beyond] = inverse(shares[is_beyond])
        return values

    return looked_up
