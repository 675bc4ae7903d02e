"""The compiled code that enters jobs in a ledger's arrays, all of which it sees as flat.

It takes a handful of jobs through several short loops. Those that compute then use the processor's vectors, and those
that scatter have nothing to wait for; one loop that does it all takes twice as long.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from .._base.jit import FloatsOut, Ints, IntsOut, Record, array_type, float_bits, inline, kernel
from .state import DONE, OUTCOMES, OUTSIDE, Jobs

QUANTITIES = ("wait", "response", "slowdown")
JOB_TIMES = (*QUANTITIES, "service")  # what every job has
# The first four count the jobs by outcome. "departures" counts by the block in which a job finished, the rest by
# the block in which it arrived. "slowed" counts the jobs that have a slowdown.
SUMS = (*OUTCOMES, *QUANTITIES, "service", "slowed", "departures")
_WAIT, _RESPONSE, _SLOWDOWN, _SERVICE, _SLOWED, _DEPARTURES = range(4, len(SUMS))
OCTAVES, BINS = 65, 128  # octave 0 holds the zeros, octave 1 the values from 1 to 2
UNUSED = 1  # a bin that no value reaches, which takes the jobs that have none

_HANDFUL = 96
SCRATCH = np.dtype(
    [(name, "i8", (_HANDFUL,)) for name in ("response", "served", "cells", "bins")]
    + [(name, "i4", (_HANDFUL,)) for name in ("group", "block", "left_in", "outcome")]
    + [("values", "f8", (len(QUANTITIES), _HANDFUL))]
)
_Scratch = Annotated[NDArray[np.void], array_type(SCRATCH)]
_Counts = Annotated[NDArray[np.uint32], array_type(np.uint32)]
_u = np.uint64  # an unsigned index spares Numba's check for a negative one


@kernel
def enter(
    jobs: Jobs,
    slots: Ints,
    groups: Ints,
    fold: int,
    blocks: int,
    scratch: _Scratch,
    outcomes: IntsOut,
    sums: FloatsOut,
    counts: _Counts,
    ends: FloatsOut,
) -> None:
    """Each group has `blocks` rows and a spare one, which takes the jobs outside the window."""
    held = scratch[0]
    for start in range(0, len(slots), _HANDFUL):
        size = min(_HANDFUL, len(slots) - start)
        for index in range(size):
            job = jobs[_u(slots[_u(start + index)])]
            held.response[index], held.served[index] = job.left - job.arrival, job.served
            held.block[index], held.left_in[index], held.outcome[index] = job.block, job.left_in, job.outcome
        for index in range(size if len(groups) else 0):
            held.group[index] = groups[_u(slots[_u(start + index)])]
        if _work_out(held, size, fold, blocks):
            outcomes[DONE] += size
            _sum_alike(held, size, sums)
        else:
            _sum_each(held, size, outcomes, sums)
        for quantity in range(len(QUANTITIES)):
            _count(held, size, quantity, len(sums) // len(SUMS), counts, ends)


@inline
def _work_out(held: Record, size: int, fold: int, blocks: int) -> bool:
    """Turn blocks into rows, and give each job its values, or -1. Says whether all have all, in the same rows."""
    block, left_in, group, odd = held.block[0], held.left_in[0], held.group[0], 0
    for index in range(size):
        response, served = held.response[index], held.served[index]
        counted = (held.outcome[index] == DONE) & (held.block[index] != OUTSIDE)
        held.values[0, index] = response - served if counted else -1.0
        held.values[1, index] = response if counted else -1.0
        held.values[2, index] = response / served if counted & (served > 0) else -1.0
        odd |= (held.block[index] ^ block) | (held.left_in[index] ^ left_in) | (held.group[index] ^ group)
        odd |= (not counted) | (served == 0)
    for index in range(size):
        first = held.group[index] * (blocks + 1)
        held.block[index] = first + (held.block[index] >> fold if held.block[index] != OUTSIDE else blocks)
        held.left_in[index] = first + (held.left_in[index] >> fold if held.left_in[index] != OUTSIDE else blocks)
    return odd == 0


@inline
def _sum_alike(held: Record, size: int, sums: FloatsOut) -> None:
    """As `_sum_each`, to the bit, with the sums in registers."""
    row = sums[held.block[0] * len(SUMS) :]
    wait, response, slowdown, service = row[_WAIT], row[_RESPONSE], row[_SLOWDOWN], row[_SERVICE]
    for index in range(size):
        wait, response, slowdown = (
            wait + held.values[0, index],
            response + held.values[1, index],
            slowdown + held.values[2, index],
        )
        service += held.served[index]
    row[_WAIT], row[_RESPONSE], row[_SLOWDOWN], row[_SERVICE] = wait, response, slowdown, service
    row[DONE] += size
    row[_SLOWED] += size
    sums[held.left_in[0] * len(SUMS) + _DEPARTURES] += size


@inline
def _sum_each(held: Record, size: int, outcomes: IntsOut, sums: FloatsOut) -> None:
    for index in range(size):
        row, outcome = held.block[index] * len(SUMS), held.outcome[index]
        outcomes[_u(outcome)] += 1
        sums[_u(row + outcome)] += 1
        sums[_u(held.left_in[index] * len(SUMS) + _DEPARTURES)] += outcome == DONE
        if held.values[1, index] >= 0:
            sums[_u(row + _WAIT)] += held.values[0, index]
            sums[_u(row + _RESPONSE)] += held.values[1, index]
            sums[_u(row + _SERVICE)] += held.served[index]
        if held.values[2, index] >= 0:
            sums[_u(row + _SLOWDOWN)] += held.values[2, index]
            sums[_u(row + _SLOWED)] += 1


@inline
def _count(held: Record, size: int, quantity: int, rows: int, counts: _Counts, ends: FloatsOut) -> None:
    for index in range(size):
        value = held.values[quantity, index]
        place = (float_bits(value) >> 45) - 1022 * BINS if value > 0 else 0 if value == 0 else UNUSED
        held.cells[index] = ((quantity * OCTAVES + (place >> 7)) * rows + held.block[index]) * BINS + (place & 127)
        held.bins[index] = ((held.group[index] * len(QUANTITIES) + quantity) * OCTAVES * BINS + place) * 3
    for index in range(size):
        value, cell, at = held.values[quantity, index], _u(held.cells[index]), _u(held.bins[index])
        least, greatest = ends[at], ends[at + _u(1)]
        counts[cell] += 1
        # Values at the least are common, as no wait is, and come at random: counting them must not take a branch.
        ends[at + _u(2)] += value == least
        if (value < least) | (value > greatest):
            ends[at], ends[at + _u(1)] = min(value, least), max(value, greatest)
            ends[at + _u(2)] = 1 if value < least else ends[at + _u(2)]
