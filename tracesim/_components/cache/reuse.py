"""What one pass over a trace's keys tells for all capacities: the working set, and LRU's stack distances.

A request's stack distance is the room that its object and all others take which were asked for since it last was
(Mattson and others, 1970). It hits in any LRU cache of at least that capacity.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._base.jit import Ints, IntsOut, kernel
from ..._base.numbering import Numbering
from ..._base.units import MISSING, NEVER
from ..._trace.cells.hashes import as_integers

MOST_ROWS = 50_000_000  # for distances, which take 32 bytes a row while they are worked out


class WorkingSet(NamedTuple):
    objects: int
    bytes: int  # each object with the size that it first had


class Distances(NamedTuple):
    by_row: Ints
    largest: int  # a smaller cache would not store every object, and so differs


def working_set(batches: Iterable[pa.RecordBatch]) -> WorkingSet:
    numbering, objects, total = Numbering(), 0, 0
    for batch in batches:
        known, keys = numbering.count, as_integers(batch["key"])
        numbers, firsts = np.unique(numbering.of(keys), return_index=True)
        firsts = firsts[(numbers >= known) & (keys[firsts] != MISSING)]
        objects += len(firsts)
        total += int(np.maximum(as_integers(batch["size"])[firsts], 0).sum()) if "size" in batch.schema.names else 0
    return WorkingSet(objects, total)


def distances(batches: Iterable[pa.RecordBatch], by_bytes: bool) -> Distances | None:
    """None where they do not tell: if a key or a size is missing, or an object's size changes."""
    numbering, numbers, weights = Numbering(), [], []
    for batch in batches:
        numbers.append(numbering.of(as_integers(batch["key"])))
        weights.append(as_integers(batch["size"]) if by_bytes else np.ones(len(batch), np.int64))
    objects, sizes = np.concatenate(numbers), np.concatenate(weights)
    if sizes.min() < 0 or MISSING in numbering.keys or sizes.sum(dtype=np.float64) > 9e18:
        return None
    found = np.empty(len(objects), np.int64)
    is_exact = _stack(objects, sizes, np.zeros(numbering.count, np.int64), np.zeros(len(objects) + 1, np.int64), found)
    return Distances(found, int(sizes.max())) if is_exact else None


@kernel
def _stack(objects: Ints, sizes: Ints, lasts: IntsOut, tree: IntsOut, found: IntsOut) -> bool:
    """A Fenwick tree holds each object's size at the row of its last request, from 1."""
    total = 0
    for row in range(len(objects)):
        last, size, before = lasts[objects[row]], sizes[row], 0
        if last and sizes[last - 1] != size:
            return False
        at = max(last - 1, 0)
        while at:
            before, at = before + tree[at], at & (at - 1)
        found[row], total = total - before if last else NEVER, total if last else total + size
        at = last
        while 0 < at < len(tree):
            tree[at], at = tree[at] - size, at + (at & -at)
        at = lasts[objects[row]] = row + 1
        while at < len(tree):
            tree[at], at = tree[at] + size, at + (at & -at)
    return True
