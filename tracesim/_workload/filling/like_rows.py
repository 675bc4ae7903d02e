"""For a row with a missing cell, a row like it to take the value from."""

from collections.abc import Sequence

import numpy as np

from ..._trace.arrays import Ints, Mask
from ..cycles import Floats

_NEIGHBOURS = 16  # on either side


def like_rows(missing: Mask, traits: Sequence[Ints], uniforms: Floats) -> Ints:
    """The rank of a row with a value, for each without.

    Rows are sorted by their traits, the weightiest first, and then by time. One of the nearest in that order is taken
    at random, from among those that share as many of the leading traits as any does. Where none shares even the first,
    that trait is passed over.
    """
    order = np.lexsort(tuple(reversed(traits))) if traits else np.arange(len(missing))
    places = np.flatnonzero(missing[order])
    at = places - np.arange(len(places))  # the donors, which are the rows with a value, before each place
    low, high = np.zeros((2, len(places)), np.int64)
    is_bound = np.zeros(len(order) + 1, np.bool_)
    is_bound[[0, -1]] = True
    for trait in traits or [np.zeros(len(order), np.int64)]:
        is_bound[1:-1] |= changes(trait[order])
        bounds = np.flatnonzero(is_bound)
        group = np.searchsorted(bounds, places, "right")
        first, last = (ends - np.searchsorted(places, ends) for ends in (bounds[group - 1], bounds[group]))
        low, high = np.where(last > first, first, low), np.where(last > first, last, high)
    # A long run of missing cells needs as many donors.
    reach = _NEIGHBOURS + np.searchsorted(at, at, "right") - np.searchsorted(at, at)
    low, high = np.maximum(low, at - reach), np.minimum(high, at + reach)
    by_rank = np.argsort(order[places])
    low, high = low[by_rank], high[by_rank]
    donors = np.minimum(low + (uniforms * (high - low)).astype(np.int64), len(order) - len(places) - 1)
    chosen = order[donors + np.searchsorted(at, donors, "right")]
    return chosen if (high > low).all() else np.where(high > low, chosen, like_rows(missing, traits[1:], uniforms))


def changes(values: Ints) -> Mask:
    """Whether each but the first differs from the one before."""
    return values[1:] != values[:-1]
