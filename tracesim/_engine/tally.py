"""The compiled code that enters jobs in ledgers, whose arrays it sees as flat.

It takes a handful of jobs through several short loops. Those that compute then use the processor's vectors, and those
that scatter have nothing to wait for; one loop that does it all takes twice as long.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._base.jit import FloatsOut, Ints, IntsOut, Record, array_at, array_type, float_bits, inline, kernel, prefetch
from .state import DONE, OUTCOMES, OUTSIDE, Jobs, layout

QUANTITIES = ("wait", "response", "slowdown")
JOB_TIMES = (*QUANTITIES, "service")  # what every job has
# The first four count the jobs by outcome. "departures" counts by the block in which a job finished, the rest by
# the block in which it arrived. "slowed" counts the jobs that have a slowdown.
SUMS = (*OUTCOMES, *QUANTITIES, "service", "slowed", "departures")
_WAIT, _RESPONSE, _SLOWDOWN, _SERVICE, _SLOWED, _DEPARTURES = range(4, len(SUMS))
OCTAVES, BINS = 65, 128  # octave 0 holds the zeros, octave 1 the values from 1 to 2
PLACES = OCTAVES * BINS

BIN = layout("", "least greatest repeats count")  # `repeats` is how often the least occurred
ENTRY = np.dtype([("block", "i4"), ("group", "i2"), ("places", "i2", (len(QUANTITIES),))])  # -1 for no value
# A ledger's shape, and the addresses of its arrays. If it has no `counts` by block, `listed` entries are written.
# It has no `bins` if those will come from another ledger.
BOOK = layout("groups blocks fold is_grouped sums bins used entries counts listed")

_HANDFUL = 96
_BIN_BYTES = BIN.itemsize
SCRATCH = np.dtype(
    [(name, "i8", (_HANDFUL,)) for name in ("response", "served", "by_block")]
    + [(name, "i4", (_HANDFUL,)) for name in ("group", "block", "left_in", "outcome", "row", "left_row", "cell")]
    + [("values", "f8", (len(QUANTITIES), _HANDFUL)), ("places", "i4", (len(QUANTITIES), _HANDFUL))]
)
_Scratch = Annotated[NDArray[np.void], array_type(SCRATCH)]
_Books = Annotated[NDArray[np.void], array_type(BOOK)]
_floats_at, _flags_at, _counts_at = (array_at(np.dtype(each)) for each in (np.float64, np.bool_, np.uint32))
_bins_at, _entries_at = array_at(BIN), array_at(ENTRY)
_u = np.uint64  # an unsigned index spares Numba's check for a negative one


@kernel
def enter(jobs: Jobs, slots: Ints, groups: Ints, books: _Books, scratch: _Scratch, outcomes: IntsOut) -> None:
    """Each group has a row of sums for each block, and a spare one that takes the jobs outside the window."""
    held = scratch[0]
    for start in range(0, len(slots), _HANDFUL):
        size = min(_HANDFUL, len(slots) - start)
        for index in range(size):
            job = jobs[_u(slots[_u(start + index)])]
            held.response[index], held.served[index] = job.left - job.arrival, job.served
            held.block[index], held.left_in[index], held.outcome[index] = job.block, job.left_in, job.outcome
        for index in range(size if len(groups) else 0):
            held.group[index] = groups[_u(slots[_u(start + index)])]
        are_alike = _work_out(held, size)
        for index in range(1 if are_alike else size):
            outcomes[_u(held.outcome[index])] += size if are_alike else 1
        for at in range(len(books)):
            book = books[at]
            sums = _floats_at(book.sums, book.groups * (book.blocks + 1) * len(SUMS))
            if are_alike and not book.is_grouped:
                _sum_alike(held, size, book.fold, sums)
            else:
                _sum_each(held, size, book, sums)
            for quantity in range(len(QUANTITIES)):
                _count(held, size, quantity, book)
            _list(held, 0 if book.counts else size, book, len(slots))


@inline
def _work_out(held: Record, size: int) -> bool:
    """Give each job its values and their bins, or -1. Says whether all have all, in the same blocks."""
    block, left_in, odd = held.block[0], held.left_in[0], held.left_in[0] == OUTSIDE
    for index in range(size):
        response, served = held.response[index], held.served[index]
        counted = (held.outcome[index] == DONE) & (held.block[index] != OUTSIDE)
        held.values[0, index] = response - served if counted else -1.0
        held.values[1, index] = response if counted else -1.0
        held.values[2, index] = response / served if counted & (served > 0) else -1.0
        odd |= (held.block[index] != block) | (held.left_in[index] != left_in) | (not counted) | (served == 0)
    for quantity in range(len(QUANTITIES)):
        for index in range(size):
            value = held.values[quantity, index]
            held.places[quantity, index] = max((float_bits(value) >> 45) - 1022 * BINS, 0) if value >= 0 else -1
    return not odd


@inline
def _sum_alike(held: Record, size: int, fold: int, sums: FloatsOut) -> None:
    """As `_sum_each`, to the bit, with the sums in registers."""
    row = (held.block[0] >> fold) * len(SUMS)
    wait, response, slowdown = sums[_u(row + _WAIT)], sums[_u(row + _RESPONSE)], sums[_u(row + _SLOWDOWN)]
    service = sums[_u(row + _SERVICE)]
    for index in range(size):
        wait += held.values[0, index]
        response += held.values[1, index]
        slowdown += held.values[2, index]
        service += held.served[index]
    sums[_u(row + _WAIT)], sums[_u(row + _RESPONSE)], sums[_u(row + _SLOWDOWN)] = wait, response, slowdown
    sums[_u(row + _SERVICE)] = service
    sums[_u(row + DONE)] += size
    sums[_u(row + _SLOWED)] += size
    sums[_u((held.left_in[0] >> fold) * len(SUMS) + _DEPARTURES)] += size


@inline
def _sum_each(held: Record, size: int, book: Record, sums: FloatsOut) -> None:
    blocks, fold, stride = book.blocks, book.fold, book.is_grouped * (book.blocks + 1)
    for index in range(size):
        first, block, left_in = held.group[index] * stride, held.block[index], held.left_in[index]
        held.row[index] = (first + (block >> fold if block != OUTSIDE else blocks)) * len(SUMS)
        held.left_row[index] = (first + (left_in >> fold if left_in != OUTSIDE else blocks)) * len(SUMS)
    for index in range(size):
        row, outcome = held.row[index], held.outcome[index]
        sums[_u(row + outcome)] += 1
        sums[_u(held.left_row[index] + _DEPARTURES)] += outcome == DONE
        if held.values[1, index] >= 0:
            sums[_u(row + _WAIT)] += held.values[0, index]
            sums[_u(row + _RESPONSE)] += held.values[1, index]
            sums[_u(row + _SERVICE)] += held.served[index]
        if held.values[2, index] >= 0:
            sums[_u(row + _SLOWDOWN)] += held.values[2, index]
            sums[_u(row + _SLOWED)] += 1


@inline
def _count(held: Record, size: int, quantity: int, book: Record) -> None:
    groups, is_grouped, rows, fold = book.groups, book.is_grouped, book.blocks + 1, book.fold
    counts = _counts_at(book.counts, len(QUANTITIES) * OCTAVES * groups * BINS * rows)
    for index in range(size):
        place = held.places[quantity, index]
        octave = (quantity * OCTAVES + (place >> 7)) * groups + is_grouped * held.group[index]
        held.cell[index] = octave * BINS + (place & 127) if place >= 0 else -1
        held.by_block[index] = (octave * rows + (held.block[index] >> fold)) * BINS + (place & 127)
    bins = book.bins
    for index in range(size if groups > 1 else 0):  # the bins of many groups outgrow the cache
        prefetch(bins + _BIN_BYTES * held.cell[index])
    for index in range(size if book.counts else 0):
        if held.cell[index] >= 0:
            counts[_u(held.by_block[index])] += 1
    if bins:
        _put_in_bins(held, size, quantity, book)


@inline
def _put_in_bins(held: Record, size: int, quantity: int, book: Record) -> None:
    """They lie by [quantity, octave, group, bin]. An octave's are cleared when its first value comes."""
    used, is_long = _flags_at(book.used, len(QUANTITIES) * OCTAVES * book.groups), book.counts != 0
    bins = _bins_at(book.bins, len(used) * BINS)
    for index in range(size):
        value, cell = held.values[quantity, index], held.cell[index]
        if cell < 0:
            continue
        own = bins[_u(cell)]
        # In a long run all bins are cleared, and nearly all values lie within their bin's ends.
        if is_long and (own.least <= value) & (value <= own.greatest):
            own.repeats, own.count = own.repeats + (value == own.least), own.count + 1
            continue
        if not used[_u(cell >> 7)]:
            used[_u(cell >> 7)] = True
            for place in range(BINS):
                other = bins[_u((cell & -BINS) + place)]
                other.least, other.greatest, other.repeats, other.count = np.inf, -np.inf, 0.0, 0.0
        # In a short run new ends come at random, so they must not take a branch.
        least, greatest = own.least, own.greatest
        own.repeats, own.count = own.repeats * (value >= least) + (value <= least), own.count + 1
        own.least, own.greatest = value if value < least else least, value if value > greatest else greatest


@inline
def _list(held: Record, size: int, book: Record, room: int) -> None:
    entries, listed, fold, is_grouped = _entries_at(book.entries, room), book.listed, book.fold, book.is_grouped
    for index in range(size):
        entry = entries[_u(listed)]
        entry.block, entry.group = held.block[index] >> fold, is_grouped * held.group[index]
        for quantity in range(len(QUANTITIES)):
            entry.places[quantity] = held.places[quantity, index]
        listed += held.places[1, index] >= 0
    book.listed = listed
