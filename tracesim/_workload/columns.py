"""A trace's roles as whole arrays, and such arrays as a trace's batches."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._base import progress
from .._base.units import MISSING
from .._trace.arrays import Ints, arrow, as_text, filled, texts, values_of
from .._trace.data import TraceData
from .._trace.roles import ROLES

_SLICE = 1 << 16


def whole_columns(
    trace: TraceData, roles: Iterable[str], most: int | None = None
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


def slices(count: int) -> Iterator[slice]:
    """Of so many rows, small enough that work on one takes little memory and time."""
    return (slice(start, min(start + _SLICE, count)) for start in range(0, count, _SLICE))


def mapped(function: Callable[[NDArray[Any]], NDArray[Any]], values: NDArray[Any], kind: type) -> NDArray[Any]:
    """An elementwise function, slice by slice, so that its temporary arrays stay small."""
    out: NDArray[Any] = np.empty(len(values), kind)
    for rows in slices(len(values)):
        out[rows] = function(values[rows])
    return out


def as_cells(role: str, labels: Sequence[str | None] | None) -> Callable[[Ints], pa.Array]:
    """From a role's numbers to the column that a reader would give."""
    if labels is None:
        return arrow
    names = texts([label or "" for label in labels])
    is_named = np.array([*(label is not None for label in labels), False])

    def cells(codes: Ints) -> pa.Array:
        places = np.maximum(codes, -1)
        indices = arrow(np.maximum(places, 0).astype(np.int32), valid=is_named[places])
        return pa.DictionaryArray.from_arrays(indices, names) if role == "job_class" else names.take(indices)

    return cells


def conformed(columns: Mapping[str, pa.Array], schema: pa.Schema, rows: int) -> pa.RecordBatch:
    """A role that `columns` lacks is missing."""

    def column(name: str, kind: pa.DataType) -> pa.Array:
        if name in columns:
            return columns[name] if columns[name].type == kind else columns[name].cast(kind)
        is_number = name in ROLES and ROLES[name].kind != "label"
        return arrow(np.full(rows, MISSING)) if is_number else pa.nulls(rows, kind)

    return pa.record_batch(list(map(column, schema.names, schema.types)), schema=schema)
