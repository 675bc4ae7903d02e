"""The compiled code that reads and merges a ledger's histograms. A series is quantity * groups + group."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Ints, RowsOut, array_type, brief_kernel, inline, kernel
from .state import layout
from .tally import BIN, BINS, ENTRY, PLACES, QUANTITIES

# The value at a rank, and how far the true one may be from it. Of its bin: the place, the least value, and how many
# values are in it and below it.
RANKED = layout("place", "value blur least tied below")

_Ranked = Annotated[NDArray[np.void], array_type(RANKED)]
_Entries = Annotated[NDArray[np.void], array_type(ENTRY)]
_Bins = Annotated[NDArray[np.void], array_type(BIN, 4)]  # [quantity, octave, group, bin]
_Used = Annotated[NDArray[np.bool_], array_type(np.bool_, 3)]
_Counts = Annotated[NDArray[np.uint32], array_type(np.uint32, 5)]  # [quantity, octave, group, block, bin]
_Segments = Annotated[NDArray[np.uint16], array_type(np.uint16, 2)]  # [series, place]
_BySegment = Annotated[NDArray[np.int64], array_type(np.int64, 3)]  # [series, block, segment]
_u = np.uint64


@brief_kernel
def at_ranks(bins: _Bins, used: _Used, series: Ints, ranks: Ints, found: _Ranked) -> None:
    """Ranks start at 1. It is fastest where those of a series stand together, and rise."""
    place, below = 0, 0.0
    for index in range(len(ranks)):
        quantity, group, rank = series[index] // used.shape[2], series[index] % used.shape[2], ranks[index]
        if not index or series[index] != series[index - 1] or rank <= below:
            place, below = 0, 0.0
        while place < PLACES:
            own = bins[_u(quantity), _u(place >> 7), _u(group), _u(place & 127)]
            if not used[_u(quantity), _u(place >> 7), _u(group)]:
                place += BINS
            elif below + own.count < rank:
                place, below = place + 1, below + own.count
            else:
                value, out = (
                    _within(own.least, own.greatest, own.count - own.repeats, below + own.count - rank),
                    found[index],
                )
                out.place, out.value, out.least, out.tied, out.below = place, value, own.least, own.count, below
                out.blur = (own.greatest - own.least) / math.sqrt(own.count) * (own.least < value < own.greatest)
                break


@inline
def _within(least: float, greatest: float, others: float, after: float) -> float:
    """The value of a bin that has so many `after` it. `others` are those above the least."""
    if after == 0 or after >= others:
        return least if after else greatest
    # The true value is anywhere in the bin: keep within 0.5% of both its ends.
    return min(max(greatest - (greatest - least) * after / others, greatest * 0.9951), least * 1.0049)


@kernel
def count_around(
    entries: _Entries,
    series: Ints,
    pivots: Ints,
    segments: _Segments,
    counts: _BySegment,
    above: RowsOut,
    tied: RowsOut,
) -> None:
    """Add up, by block, the entries above each pivot and in its bin. `segments` and `counts` start at 0.

    The pivots cut each series into segments, so that an entry is counted once however many they are.
    """
    for index in range(len(pivots)):
        own, pivot = _u(series[index]), pivots[index]
        segments[own, _u(pivot)] += 1
        for place in range(pivot + 1, PLACES):
            segments[own, _u(place)] += 2
    groups = len(segments) // len(QUANTITIES)
    for index in range(len(entries)):
        entry = entries[index]
        for quantity in range(len(QUANTITIES)):
            own, its_place = _u(quantity * groups + entry.group), entry.places[quantity]
            if its_place >= 0:
                counts[own, _u(entry.block), segments[own, _u(its_place)]] += 1
    for index in range(len(pivots)):
        own = _u(series[index])
        segment = segments[own, _u(pivots[index])]
        for block in range(above.shape[1]):
            tied[index, block] += counts[own, block, segment]
            for higher in range(segment + 1, counts.shape[2]):
                above[index, block] += counts[own, block, _u(higher)]


@kernel
def count_entries(entries: _Entries, counts: _Counts) -> None:
    for index in range(len(entries)):
        entry = entries[index]
        for quantity in range(len(QUANTITIES)):
            place = entry.places[quantity]
            if place >= 0:
                counts[quantity, _u(place >> 7), _u(entry.group), _u(entry.block), _u(place & 127)] += 1


@brief_kernel
def merge_bins(bins: _Bins, used: _Used, others: _Bins, others_used: _Used) -> None:
    """Each of the other groups goes to its own, or all to the only one."""
    for quantity in range(used.shape[0]):
        for octave in range(used.shape[1]):
            for group in range(others_used.shape[2]):
                if others_used[quantity, octave, group]:
                    goal = group % used.shape[2]
                    _merge(bins[quantity, octave, goal], used[quantity, octave, goal], others[quantity, octave, group])
                    used[quantity, octave, goal] = True


@inline
def _merge(bins: NDArray[Any], are_used: bool, others: NDArray[Any]) -> None:
    for place in range(BINS):
        own, other = bins[place], others[place]
        if not are_used:
            own.least, own.greatest, own.repeats, own.count = np.inf, -np.inf, 0.0, 0.0
        own.repeats = own.repeats * (other.least >= own.least) + other.repeats * (other.least <= own.least)
        own.least, own.greatest = min(own.least, other.least), max(own.greatest, other.greatest)
        own.count += other.count
