"""How often each key or flow comes: Zipf's law over ones that are only numbers, 1 being the most popular."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import special

from .._base.jit import Floats, Ints
from .._base.settings import Settings
from .curves import Knots
from .stored import rounded

MOST_KEYS = 10**12


class Popularity(Settings):
    """The key of rank r is asked for in proportion to r ** -exponent. With `fixes_size` each key has one size."""

    count: Annotated[int, Field(ge=1, le=MOST_KEYS)]
    exponent: Annotated[float, Field(ge=0, le=10)]
    fixes_size: bool = False

    @property
    def knots(self) -> Knots:
        """A draw's whole part is the rank."""
        ranks = np.unique(np.append(np.geomspace(1, self.count + 1, 4096).astype(np.int64), self.count + 1))
        levels = np.append(0, np.cumsum(_weights(ranks.astype(np.float64), self.exponent)))
        return levels / levels[-1], ranks.astype(np.float64)


def _weights(ranks: Floats, exponent: float) -> Floats:
    """Of the keys from each rank up to the next."""
    return np.diff(ranks) * (ranks[:-1] * np.maximum(ranks[1:] - 1, ranks[:-1])) ** (-exponent / 2)


def fit_flows(counts: Ints) -> tuple[Popularity, float]:
    """The likeliest law for as many flows as were seen, and the largest error in the share of the n busiest.

    Unlike a cache with keys, a fair queue is not affected by flows that were never seen.
    """
    from scipy import optimize

    shares, logs = np.sort(counts)[::-1] / counts.sum(), np.log(np.arange(1, len(counts) + 1))
    mean_log = float(shares @ logs)
    best = optimize.minimize_scalar(
        lambda exponent: exponent * mean_log + np.log(np.exp(-exponent * logs).sum()), bounds=(0, 10), method="bounded"
    )
    exponent = round(float(best.x), 4) if len(counts) > 1 else 0.0
    weights = np.exp(-exponent * logs)
    distance = float(np.abs(np.cumsum(weights / weights.sum() - shares)).max())
    return Popularity(count=len(counts), exponent=exponent), distance


def fit_popularity(counts: Ints, fixes_size: bool) -> tuple[Popularity, float]:
    """With its distance: the largest error in the share of the requests that go to keys seen at most so often.

    Those shares are fitted, and not a line through the sorted counts, since that would ignore the keys never seen.
    """
    from scipy import optimize

    total = int(counts.sum())
    limits = np.unique(np.geomspace(1, 2 * counts.max(), 40).astype(np.int64))
    shares = np.array([counts[counts <= limit].sum() for limit in limits]) / total

    def errors(guess: Floats) -> Floats:
        keys = np.exp(guess[0])
        ranks = np.arange(1.0, min(int(keys), 64) + 1)
        ranks = np.append(ranks, np.geomspace(ranks[-1] + 1, keys + 1, 200))
        weights = _weights(ranks, guess[1])
        each = weights / weights.sum() / np.maximum(np.diff(ranks), 1e-12)
        return special.pdtr(limits[:, None] - 1, total * each) @ weights / weights.sum() - shares

    least = np.log(len(counts))
    bounds = [least, 0], [np.log(MOST_KEYS), 10]
    fits = [
        optimize.least_squares(errors, [least + more, slope], bounds=bounds)
        for more, slope in ((0.01, 0.3), (1, 1), (0.01, 2))
    ]
    best = min(fits, key=lambda fit: fit.cost)
    count = min(round(float(np.exp(best.x[0]))), MOST_KEYS)
    return Popularity(count=count, exponent=round(rounded(best.x[1], 4), 4), fixes_size=fixes_size), float(
        np.abs(best.fun).max()
    )
