"""Whole arrays of roles as a trace's batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._base.units import MISSING
from .._trace.arrays import Ints, arrow, texts
from .._trace.roles import ROLES

_SLICE = 1 << 16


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
