"""A trace's roles as whole arrays."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from ..._base import progress
from ..._base.units import MISSING
from ..arrays import Ints, arrow, as_text, filled, texts, values_of
from ..roles import ROLES

if TYPE_CHECKING:
    from ..data import TraceData


def whole_columns(
    trace: "TraceData", roles: Iterable[str], most: int | None = None
) -> tuple[dict[str, Ints], dict[str, tuple[str, ...]]]:
    """Of the first `most` rows in time order. A label is its position among the role's labels, the commonest first."""
    count = len(trace) if most is None else min(most, len(trace))
    columns = {role: np.empty(count, np.int64) for role in roles}
    if not columns:
        return {}, {}
    # By role: each batch's rows, and the labels among which their numbers are positions at first.
    parts: dict[str, list[tuple[slice, pa.Array]]] = {role: [] for role in columns if ROLES[role].kind == "label"}
    first = 0
    with progress.task("Loading the rows", count) as advance:
        for batch in trace.rows.batches(False):
            rows = slice(first, min(first + len(batch), count))
            for role, column in columns.items():
                cells = batch[role][: count - first]
                if role in parts:
                    encoded = as_text(cells).dictionary_encode()
                    column[rows] = filled(encoded.indices, np.int32, -1)
                    parts[role].append((rows, encoded.dictionary))
                else:
                    column[rows] = values_of(cells)
            advance(rows.stop - first)
            if (first := rows.stop) == count:
                break
        return columns, {role: _renumber(columns[role], parts.pop(role)) for role in list(parts)}


def _renumber(codes: Ints, parts: list[tuple[slice, pa.Array]]) -> tuple[str, ...]:
    """In place, from each batch's own numbers to shared ones. Returns the labels."""
    encoded = pa.chunked_array([own for _, own in parts if len(own)], pa.string()).dictionary_encode()
    labels = encoded.chunks[-1].dictionary if encoded.chunks else texts([])
    shared = np.concatenate([np.empty(0, np.int32), *(values_of(each.indices, np.int32) for each in encoded.chunks)])
    counts, first = np.zeros(len(labels), np.int64), 0
    for rows, own in parts:
        places, first = shared[first : first + len(own)], first + len(own)
        counts[places] += np.bincount(codes[rows] + 1, minlength=len(own) + 1)[1:]
        codes[rows] = np.append(places, -1)[codes[rows]]
    order = np.argsort(-counts, kind="stable")
    ranks = np.append(np.argsort(order), MISSING)
    for rows, _ in parts:
        codes[rows] = ranks[codes[rows]]
    return tuple(labels.take(arrow(order)).to_pylist())
