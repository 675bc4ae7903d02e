"""A trace as users see it: times and durations in their own types, nulls for what is missing, other columns typed."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base import progress
from ..._base.errors import printable
from ..._base.messages import Message
from ..._base.units import MISSING, show_duration
from ..arrays import Mask, arrow, as_text, mask_of, matches, values_of
from ..cells import NO_VALUE
from ..formats.parquet import TRACE_VERSION
from ..roles import ROLES
from .tables import is_csv, table_writer

if TYPE_CHECKING:
    import pandas as pd

LABELS = {name for name, role in ROLES.items() if role.kind == "label"} - {"job_class"}
# Only what converts without loss: no leading zeros, and no more digits than the type holds.
_NUMBERS = {
    pa.int64(): r"^\s*-?(0|[1-9]\d{0,17}|[1-8]\d{18})\s*$",
    pa.float64(): r"^\s*-?(0|[1-9]\d{0,14})(\.\d*)?([eE][-+]?\d\d?)?\s*$",
}
_TOO_EXACT = r"[1-9](\.?\d){17}"


@dataclass(frozen=True)
class Layout:
    roles: Sequence[str]
    calendar: bool
    others: Mapping[str, pa.DataType]
    textual: Collection[str]  # those of the others that come from text, and may spell numbers
    is_recovered: bool = False
    gaps: Sequence[tuple[int, int]] = ()  # those that were declared


def show_time(nanoseconds: int, calendar: bool) -> str:
    if not calendar:
        return show_duration(nanoseconds)
    return str(np.datetime64(nanoseconds, "ns")).replace("T", " ").rstrip("0").rstrip(".") + " UTC"


def to_arrow(batches: Iterable[pa.RecordBatch], layout: Layout) -> pa.Table:
    held = list(batches)
    schema = _schema(held, layout)
    return pa.Table.from_batches([_public(batch, schema, layout) for batch in held], schema)


def in_batches(
    passes: Callable[[], Iterable[pa.RecordBatch]], layout: Layout
) -> Callable[[], Iterator[pa.RecordBatch]]:
    """Passes over the rows that `to_arrow` would hold."""
    schema = _schema(passes(), layout)
    return lambda: (_public(batch, schema, layout) for batch in passes())


def to_pandas(table: pa.Table) -> "pd.DataFrame":
    import pandas as pd

    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and pa.types.is_integer(column.type):
            nullable = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
            frame[name] = column.to_pandas(types_mapper={column.type: nullable}.get)
    return frame


def write(
    path: str | os.PathLike[str],
    passes: Callable[[], Iterable[pa.RecordBatch]],
    layout: Layout,
    rows: int | None = None,
) -> list[Message]:
    """Returns warnings. With the number of `rows` it shows its progress; without, that is left to `passes`."""
    schema = _schema(passes(), Layout(layout.roles, layout.calendar, layout.others, ()) if is_csv(path) else layout)
    about = {"version": TRACE_VERSION, "roles": list(layout.roles), "recovered": layout.is_recovered}
    task = progress.task(f"Writing {printable(path)}", rows) if rows else nullcontext(lambda amount: None)
    with (
        task as advance,
        table_writer(path, schema, about | ({"gaps": list(layout.gaps)} if layout.gaps else {})) as writer,
    ):
        for batch in passes():
            writer.write(_public(batch, schema, layout))
            advance(len(batch))
    warnings = writer.warnings()
    if is_csv(path) and layout.is_recovered:
        text = "A CSV file cannot mark service times as recovered, so never validate on it. Parquet can."
        warnings.append(Message("recovery_not_stored", text))
    if is_csv(path) and layout.gaps:
        text = "A CSV file cannot hold the declared gaps, so declare them again when you read it. Parquet can."
        warnings.append(Message("gaps_not_stored", text))
    return warnings


def _schema(batches: Iterable[pa.RecordBatch], layout: Layout) -> pa.Schema:
    """A column of text becomes numbers only if all of it allows that, which takes a pass."""
    possible = {name: list(_NUMBERS) for name in layout.textual}
    labels: dict[str, pa.DataType] = {}
    for batch in batches:
        labels = labels or {role: batch[role].type for role in LABELS.intersection(layout.roles)}
        for name, kinds in possible.items():
            if kinds:
                text = batch[name].filter(arrow(~_absent(batch[name])))
                kinds[:] = [kind for kind in kinds if matches(text, _NUMBERS[kind]).all()]
                if pa.float64() in kinds and matches(text, _TOO_EXACT).any():
                    kinds.remove(pa.float64())
        if not any(possible.values()):
            break
    kinds_of_roles = {
        "instant": pa.timestamp("ns", "UTC") if layout.calendar else pa.duration("ns"),
        "duration": pa.duration("ns"),
        "whole": pa.int64(),
        "flag": pa.bool_(),
        "label": pa.string(),
    }
    roles = {
        role: (possible.get(role) or [None])[0]
        or labels.get(role, kinds_of_roles[ROLES["time" if role == "deadline" else role].kind])
        for role in layout.roles
    }
    return pa.schema(roles | {name: (possible.get(name) or [kind])[0] for name, kind in layout.others.items()})


def _absent(text: pa.Array) -> Mask:
    return matches(text, NO_VALUE) | mask_of(text.is_null())


def as_public(role: str, column: pa.Array) -> pa.Array:
    """Of a whole number or a label."""
    return column if ROLES[role].kind == "label" else arrow(values_of(column), valid=values_of(column) != MISSING)


def _public(batch: pa.RecordBatch, schema: pa.Schema, layout: Layout) -> pa.RecordBatch:
    columns = []
    for name, kind in zip(schema.names, schema.types, strict=True):
        column = batch[name]
        if name in layout.roles and ROLES[name].kind != "label":
            values = values_of(column)
            if name == "deadline":  # kept as the time allowed, so that it follows a moved arrival
                values = np.where(values == MISSING, MISSING, values + values_of(batch["time"]))
            column = arrow(values > 0) if kind == pa.bool_() else arrow(values, kind, values != MISSING)
        elif column.type != kind and kind in _NUMBERS:
            present = pc.if_else(arrow(_absent(column)), pa.nulls(len(column), pa.string()), column)
            column = pc.cast(pc.utf8_trim_whitespace(present), kind)
        elif column.type != kind:
            column = as_text(column)
        columns.append(column)
    return pa.record_batch(columns, schema=schema)
