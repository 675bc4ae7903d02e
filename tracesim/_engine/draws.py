"""Random numbers and durations inside compiled code. The numbers are those of `_random.streams`."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Record, helper, high_product, inline, record_at
from .._base.units import NEVER, SECOND
from .._random.distributions import Distribution
from .state import cell_of, job_of, layout, real, visit_of

# Where a duration comes from. The last four are drawn.
FOREVER, OF_JOB, OF_COLUMN, FIXED, EXPONENTIAL, ATOMS, CURVE, STEPS = range(8)
# `column` holds the duration, or else counts the job's draws for this purpose.
LENGTH = layout("kind column fixed tag table table_length", "mean")
length_at = record_at(LENGTH)

_KNOTS, _REACH = 16385, 36.8  # log odds out to which a table goes: those of the most extreme draw
_u = np.uint64


def describe(length: Any, drawn: Distribution) -> NDArray[np.float64]:
    """Fill in a LENGTH for a distribution. Returns its table, which the caller must keep."""
    table = np.empty(0)
    if drawn.memoryless:
        length["kind"], length["mean"] = EXPONENTIAL, drawn.mean * SECOND
    elif drawn.atoms is not None and len(drawn.atoms) == 1:
        length["kind"], length["fixed"] = FIXED, drawn.nanoseconds(np.array([0.5]))[0]
    else:
        length["kind"] = ATOMS if drawn.atoms is not None else STEPS if drawn.is_discrete else CURVE
        table = _table(drawn)
    length["table"], length["table_length"] = table.ctypes.data, len(table)
    return table


@functools.lru_cache(64)
def _table(drawn: Distribution) -> NDArray[np.float64]:
    """Quantiles at even steps of the log odds. Between them a line is right to about one part in 100,000."""
    if drawn.atoms is not None:
        return drawn.atoms * SECOND
    with np.errstate(all="ignore"):
        shares = np.clip(1 / (1 + np.exp(-np.linspace(-_REACH, _REACH, _KNOTS))), 2.0**-53, 1 - 2.0**-53)
        return np.minimum(np.fmax.accumulate(np.append(0, drawn.inverse(shares) * SECOND))[1:], 1e19)


@helper
def uniform(sim: Record, tag: int, identity: int, visit: int, lineage: int) -> float:
    a, b, c, d = _u(identity >> 2), _u(visit), _u(sim.replication), _u(lineage)
    first_key, second_key = _u(sim.seed), _u(tag)
    first, second = _u(0xD2E7470EE14C6C93), _u(0xCA5A826395121157)
    for _ in range(10):
        a, b, c, d = (
            high_product(second, c) ^ b ^ first_key,
            second * c,
            high_product(first, a) ^ d ^ second_key,
            first * a,
        )
        first_key, second_key = first_key + _u(0x9E3779B97F4A7C15), second_key + _u(0xBB67AE8584CAA73B)
    word = (d if identity & 1 else c) if identity & 2 else (b if identity & 1 else a)
    draw = (np.int64(word >> _u(12)) + 0.5) * 2.0**-52
    return 1 - draw if sim.mirrored else draw


@inline
def uniform_for(sim: Record, length: Record, slot: int) -> float:
    """The job's next number for the purpose of `length`."""
    visit, drawn = visit_of(sim, slot), cell_of(sim, length.column, slot)
    drawn.value += 1
    return uniform(sim, length.tag, visit.identity, drawn.value - 1, visit.lineage)


@helper
def invert(length: Record, u: float) -> int:
    if length.kind == FIXED:
        return length.fixed
    if length.kind == EXPONENTIAL:
        value = -length.mean * math.log(1 - u)
    elif length.kind == ATOMS:
        value = real(length.table, length.table_length, int(u * length.table_length)).value
    else:
        place = (math.log(u / (1 - u)) + _REACH) * ((_KNOTS - 1) / (2 * _REACH))
        knot = int(place)
        part = place - knot if length.kind == CURVE else np.rint(place - knot)
        below, above = real(length.table, _KNOTS, knot).value, real(length.table, _KNOTS, knot + 1).value
        value = below + (above - below) * part
    return int(value + 0.5) if value < 9.2e18 else NEVER


@inline
def length_for(sim: Record, address: int, slot: int) -> int:
    """A duration for this job, or NEVER where it has none."""
    length = length_at(address)
    if length.kind == OF_JOB:
        return job_of(sim, slot).service
    if length.kind == FOREVER:
        return NEVER
    if length.kind == OF_COLUMN:
        value = cell_of(sim, length.column, slot).value
        return value if value >= 0 else NEVER
    return length.fixed if length.kind == FIXED else invert(length, uniform_for(sim, length, slot))
