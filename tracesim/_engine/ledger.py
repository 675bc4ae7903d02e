"""What is kept of the jobs that left: sums and log-scaled histograms, for each group of jobs and block of arrivals.

A histogram's bins are the leading bits of a float: 128 to an octave, each under 0.8% wide. Each bin's least and
greatest value are kept too, and how often the least occurred, so that atoms and small runs give exact percentiles.
"""

import copy
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Ints, IntsOut, Record, array_type, float_bits, inline, kernel
from .state import DONE, OUTCOMES, OUTSIDE, Jobs

QUANTITIES = ("wait", "response", "slowdown")
# The first four count the jobs by outcome. "departures" counts by the block in which a job finished, the rest by
# the block in which it arrived. "slowed" counts the jobs that have a slowdown.
SUMS = (*OUTCOMES, *QUANTITIES, "service", "slowed", "work", "departures")
_WAIT, _RESPONSE, _SLOWDOWN, _SERVICE, _SLOWED, _WORK, _DEPARTURES = range(4, len(SUMS))
_OCTAVES, _BINS = 65, 128  # octave 0 holds the zeros, octave 1 the values from 1 to 2

_ENTRY = np.dtype(
    [(name, "i4") for name in ("group", "block", "outcome", "left_in")]
    + [("work", "f8"), ("served", "f8"), ("values", "f8", (len(QUANTITIES),))]  # a value is -1 where there is none
)
_Entries = Annotated[NDArray[np.void], array_type(_ENTRY)]
_Sums = Annotated[NDArray[np.float64], array_type(np.float64, 3)]
_Counts = Annotated[NDArray[np.uint32], array_type(np.uint32, 5)]
_Ends = Annotated[NDArray[np.float64], array_type(np.float64, 4)]
_ONE_GROUP = np.empty(0, np.int64)


class Ledger:
    """`fold` is the power of two by which its blocks are longer than the run's: many groups get fewer blocks each."""

    def __init__(self, groups: int, blocks: int, fold: int = 0) -> None:
        self.fold = fold
        blocks = -(-blocks >> fold)
        self.sums = np.zeros((groups, blocks, len(SUMS)))
        # Octaves come first so that unused ones are never touched, and cost no memory. The spare block keeps the
        # stride off a power of two, which would map all octaves to the same cache lines.
        self._counts = np.zeros((len(QUANTITIES), _OCTAVES, groups, blocks + 1, _BINS), np.uint32)
        self._ends = np.empty((groups, len(QUANTITIES), _OCTAVES * _BINS, 3))
        self._ends[:] = np.inf, -np.inf, 0

    def add(self, jobs: Jobs, slots: Ints, groups: Ints = _ONE_GROUP) -> Ints:
        """Enter the jobs that arrived in the window. Returns the count of each outcome among all of them."""
        outcomes = np.zeros(len(OUTCOMES), np.int64)
        _add(jobs, slots, groups, self.fold, np.empty(128, _ENTRY), outcomes, self.sums, self._counts, self._ends)
        return outcomes

    def with_own_sums(self) -> "Ledger":
        twin = copy.copy(self)
        twin.sums = self.sums.copy()
        return twin

    def merge_neighbours(self) -> None:
        blocks = self.sums.shape[1]
        for quantity, used in enumerate(self._used_octaves()):
            _halve(self._counts[quantity, used, :, :blocks])
        _halve(self.sums)

    def absorb(self, other: "Ledger", block: int) -> None:
        """Add the blocks of `other` to those from `block` on."""
        count = other.sums.shape[1]
        self.sums[:, block : block + count] += other.sums
        for quantity, used in enumerate(other._used_octaves()):
            self._counts[quantity, used, :, block : block + count] += other._counts[quantity, used, :, :count]
        filled = other._ends[..., 2] > 0
        mine, theirs = self._ends[filled].T, other._ends[filled].T
        least = np.minimum(mine[0], theirs[0])
        repeats = mine[2] * (mine[0] == least) + theirs[2] * (theirs[0] == least)
        self._ends[filled] = np.stack([least, np.maximum(mine[1], theirs[1]), repeats], axis=1)

    def histogram(self, group: int, quantity: str, blocks: int) -> tuple[NDArray[np.uint32], NDArray[np.float64]]:
        """Counts by [octave, block, bin], and by [octave, bin] the least, the greatest, and the least's count."""
        index = QUANTITIES.index(quantity)
        ends = self._ends[group, index].reshape(_OCTAVES, _BINS, 3)
        used = _span(ends[..., 1].max(axis=1) >= 0)
        return self._counts[index, used, group, :blocks], ends[used]

    def _used_octaves(self) -> list[slice]:
        greatest = self._ends[..., 1].reshape(-1, len(QUANTITIES), _OCTAVES, _BINS).max(axis=(0, 3))
        return [_span(octaves >= 0) for octaves in greatest]


def _span(used: NDArray[np.bool_]) -> slice:
    where = np.flatnonzero(used)
    return slice(where[0], where[-1] + 1) if len(where) else slice(0, 0)


def _halve(array: NDArray[np.float64] | NDArray[np.uint32]) -> None:
    """Add up neighbours along the last axis but one, in place."""
    merged = array[..., 0::2, :] + array[..., 1::2, :]
    array[..., : merged.shape[-2], :] = merged
    array[..., merged.shape[-2] :, :] = 0


@kernel
def _add(
    jobs: Jobs,
    slots: Ints,
    groups: Ints,
    fold: int,
    scratch: _Entries,
    outcomes: IntsOut,
    sums: _Sums,
    counts: _Counts,
    ends: _Ends,
) -> None:
    """Work out a handful of entries, then scatter them. Mixed, each load would wait for the stores before it."""
    for start in range(0, len(slots), len(scratch)):
        size = min(len(scratch), len(slots) - start)
        for index in range(size):
            slot = _at(slots[_at(start + index)])
            _prepare(scratch[index], jobs[slot], groups[slot] if len(groups) else 0, fold)
        _add_sums(scratch, size, outcomes, sums)
        for quantity in range(len(QUANTITIES)):
            for index in range(size):
                entry = scratch[index]
                value = entry.values[quantity]
                if value >= 0:
                    place, group = max((float_bits(value) >> 45) - 1022 * _BINS, 0), _at(entry.group)
                    counts[quantity, _at(place >> 7), group, _at(entry.block), _at(place & 127)] += 1
                    bin_ends = ends[group, quantity, _at(place)]
                    if value < bin_ends[0]:
                        bin_ends[0], bin_ends[2] = value, 0
                    bin_ends[2] += value == bin_ends[0]
                    if value > bin_ends[1]:
                        bin_ends[1] = value


@inline
def _at(index: int) -> np.uint64:
    """An unsigned index spares Numba's check for a negative one."""
    return np.uint64(index)


@inline
def _prepare(entry: Record, job: Record, group: int, fold: int) -> None:
    response, served, outcome, block = job.left - job.arrival, job.served, job.outcome, job.block >> fold
    counted = outcome == DONE and block != OUTSIDE
    entry.group, entry.block, entry.outcome, entry.left_in = group, block, outcome, job.left_in >> fold
    entry.work, entry.served = job.service, served
    entry.values[0] = response - served if counted else -1
    entry.values[1] = response if counted else -1
    entry.values[2] = response / served if counted and served > 0 else -1


@inline
def _add_sums(scratch: _Entries, size: int, outcomes: IntsOut, sums: _Sums) -> None:
    for index in range(size):
        entry = scratch[index]
        wait, response, slowdown = entry.values[0], entry.values[1], entry.values[2]
        group, block, outcome, left_in = _at(entry.group), entry.block, entry.outcome, entry.left_in
        work, served = entry.work, entry.served
        outcomes[_at(outcome)] += 1
        if block != OUTSIDE:
            row = sums[group, _at(block)]
            row[_at(outcome)] += 1
            row[_WORK] += work
            if outcome == DONE:
                row[_WAIT] += wait
                row[_RESPONSE] += response
                row[_SERVICE] += served
            if slowdown >= 0:
                row[_SLOWED] += 1
                row[_SLOWDOWN] += slowdown
        if outcome == DONE and left_in != OUTSIDE:
            sums[group, _at(left_in), _DEPARTURES] += 1
