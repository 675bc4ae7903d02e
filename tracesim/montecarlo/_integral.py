"""The mean of a function of uniform numbers, to a precision."""

import contextlib
import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from .._base import DEFAULT_SEED
from .._base.errors import ModelError, counted
from .._base.keywords import takes
from .._base.settings import Settings, Share, Whole
from .._random.streams import Streams
from ..stats import Estimate
from ..stats._batches import ratio_estimate
from ..stats._estimate import doubted
from ..stats._scheme import Scheme

_BLOCKS, _FIRST_SIZE, _AT_ONCE = 256, 32, 1 << 18


class MeanOptions(Settings):
    precision: Share
    confidence: Share
    antithetic: bool
    seed: Whole
    budget: Annotated[Whole, Field(ge=2 * _BLOCKS * _FIRST_SIZE)]
    dimensions: Annotated[Whole, Field(ge=1, le=10_000)]


@takes()
def mean(
    function: Callable[..., Any],
    dimensions: int = 1,
    *,
    precision: Any = 0.01,
    antithetic: bool = False,
    confidence: float = 0.95,
    seed: int = DEFAULT_SEED,
    budget: int = 100_000_000,
) -> Estimate:
    """Estimate the mean of a function of uniform numbers, which is its integral over the unit cube.

    It samples until the interval is reliable and meets `precision`, or until the `budget` is spent.

    Args:
        function: Takes an array of uniforms for each dimension, and gives an array of values.
        dimensions: How many arrays the function takes.
        precision: The largest half-width of the interval, relative to the value, like 0.01 or "1%".
        antithetic: Whether to pair each point u with 1 - u, which helps if the function is monotonic.
        confidence: The confidence level of the interval.
        seed: The same seed gives the same result.
        budget: The most values to compute. If it runs out, the Estimate is marked as unreliable.

    Example:
        >>> area = ts.montecarlo.mean(lambda x, y: 4 * (x**2 + y**2 < 1), dimensions=2)
        >>> abs(area.value - np.pi) < 0.05
        True
    """
    options = MeanOptions(
        precision=precision,
        confidence=confidence,
        antithetic=antithetic,
        seed=seed,
        budget=budget,
        dimensions=dimensions,
    )
    with contextlib.suppress(ValueError):  # some built-in functions have no signature
        try:
            inspect.signature(function).bind(*range(options.dimensions))
        except TypeError as error:
            raise ModelError(
                f"The function must take {counted(options.dimensions, 'array')}: {error}. See dimensions."
            ) from None
    each = 2 if antithetic else 1
    scheme = Scheme(
        options.confidence, "antithetic pairs" if antithetic else "independent values", "block", independent=True
    )
    sums, done, more = np.zeros(_BLOCKS), 0, _BLOCKS * _FIRST_SIZE
    while True:
        step = max(_AT_ONCE // options.dimensions // _BLOCKS, 1) * _BLOCKS
        for first in range(done, done + more, step):
            count = min(step, done + more - first)
            values = sum(
                _values(function, Streams(options.seed, 0, bool(side)), options.dimensions, first, count)
                for side in range(each)
            )
            sums += np.reshape(values, (-1, _BLOCKS)).sum(axis=0) / each
        done += more
        found = ratio_estimate(
            sums, np.full(_BLOCKS, done / _BLOCKS), done * each, scheme, 0 if sums.min() >= 0 else -np.inf
        )
        found, allowed = dataclasses.replace(found, _pulls=None), options.precision * abs(float(found))
        half_width = (
            max(found.high - float(found), float(found) - found.low)
            if found.low is not None and found.high is not None
            else np.inf
        )
        is_constant = found.low is None and found.value and done >= 1 << 20
        if (found.reliable and half_width <= allowed) or is_constant:
            return found
        factor = min(max((half_width / allowed) ** 2, 1.25), 4) if allowed and half_width < np.inf else 4
        more = min(int(done * (factor - 1)), options.budget // each - done) // _BLOCKS * _BLOCKS
        if more <= 0:
            return doubted(found, f"the budget of {counted(options.budget, 'value')} ran out before that precision")


def _values(function: Callable[..., Any], streams: Streams, dimensions: int, first: int, count: int) -> Any:
    values = np.asarray(function(*(streams.uniforms(f"dimension {each}", first, count) for each in range(dimensions))))
    if values.shape != (count,) or values.dtype.kind not in "biuf":
        raise ModelError(
            f"The function gave {values.dtype} in the shape {values.shape} for arrays of {count:,} uniforms. "
            "It must give a number for each, as numpy's operations do."
        )
    if not np.isfinite(values).all():
        raise ModelError(
            f"The function gave {values[~np.isfinite(values)][0]}, which has no mean. "
            "Guard it, like np.where(x > 0, ...)."
        )
    return values.astype(np.float64)
