"""What a trace holds, and what is odd about it, from one streamed pass."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .._base.errors import counted
from .._base.messages import Message
from .._base.units import DAY, SECOND
from ..stats._steadiness import drift, find_cycles
from .arrays import Ints, arrow, as_text, filled, values_of
from .data import TraceData
from .measurements import measurements
from .shaping import whole_ticks
from .writing.export import show_time

_SHOWN_BINS = 60
_BINS = _SHOWN_BINS * 1024
_LISTED_SILENCES = 10
_LISTED_CLASSES = 64


def audit(trace: TraceData, gaps: Sequence[tuple[int, int]]) -> dict[str, Any]:
    """`gaps` are the stretches that were not observed, counted from the first row."""
    rows, recorded, warnings = trace.rows, trace.recorded, list(trace.warnings)
    largest = zip(*(each[:_LISTED_CLASSES].tolist() for each in rows.classes.ranked()), strict=True)
    found: dict[str, Any] = {
        "format": ", ".join(dict.fromkeys(reader.source.format for reader in trace.readers)),
        "rows": rows.rows,
        "first_ns": rows.first if rows.rows else None,
        "last_ns": rows.last if rows.rows else None,
        "calendar": trace.calendar,
        "columns": trace.roles | ({"count": trace.totals} if trace.totals else {}),
        "other_columns": list(trace.other_types()),
        "classes": {label: count for label, count in largest if label is not None},
        "missing": dict(trace.missing()),
        "skipped": sum(reader.row_counts.skipped for reader in trace.readers),
        "out_of_order": sum(reader.row_counts.out_of_order for reader in trace.readers),
        "tick_ns": recorded.tick if rows.rows else None,
        "coarse": trace.coarse is not None,
        "duplicates": _duplicates(trace.with_others()) if rows.ties else 0,
    }
    found["mean_service"] = None if rows.mean_service is None else rows.mean_service / SECOND
    found |= {"rate": None, "offered_load": None, "rate_over_time": [], "burstiness": None, "cycle": None}
    found |= {"drift": None, "stray": 0, "silences": []}
    if rows.rows and rows.last > rows.first and trace.has_times:
        found |= _timing(trace, gaps, found["mean_service"], warnings)
    found |= measurements(trace)
    if found["duplicates"]:
        warnings.append(
            Message(
                "duplicate_rows",
                f"{counted(found['duplicates'], 'duplicate row')}, equal to an earlier one in every column; kept.",
            )
        )
    return found | {"notes": list(trace.notes), "warnings": warnings}


def _times(trace: TraceData) -> Iterable[Ints]:
    return (values_of(batch["time"]) for batch in trace.rows.batches(False))


def _timing(
    trace: TraceData, holes: Sequence[tuple[int, int]], mean_service: float | None, warnings: list[Message]
) -> dict[str, Any]:
    """The statistics leave out stray times, each of which would otherwise stretch the span."""
    start, end, stray = bulk(trace)
    if stray:
        first, last = (show_time(time, trace.calendar) for time in (start, end))
        warnings.append(
            Message(
                "stray_times",
                f"{counted(stray, 'stray time')} far from the rest, which run from {first} to {last}. "
                "They stretch every rate and time average of a run; cut them with --from and --to.",
            )
        )
    count, span = len(trace) - stray, end - start
    counts, squares, before = np.zeros(_BINS), 0.0, start
    silences: list[tuple[int, int]] = []
    for times in _times(trace):
        times = times[(times >= start) & (times <= end)]
        gaps = np.diff(times, prepend=before)
        counts += np.bincount(np.minimum((times - start) / span * _BINS, _BINS - 1).astype(np.int64), minlength=_BINS)
        squares += float((gaps.astype(np.float64) ** 2).sum())
        long = np.flatnonzero(gaps > max(span // 100, 50 * span // count, trace.recorded.tick))
        silences += zip((times[long] - gaps[long]).tolist(), times[long].tolist(), strict=True)
        before = int(times[-1]) if len(times) else before
    edges, durations = np.linspace(0, span, _BINS + 1) + (start - trace.rows.first), np.full(_BINS, span / _BINS)
    seen = durations - sum(np.diff(np.clip(edges, *hole)) for hole in holes)
    seen[seen < 1e-6 * durations] = 0
    lost = sum(finish - begin for begin, finish in holes)
    squares -= sum(float(finish - begin) ** 2 for begin, finish in holes)
    rate, cycles = (count - 1) / max(span - lost, 1) * SECOND, find_cycles(durations, (counts, seen))
    # Windows that expect at least 10, 100 and 1,000 arrivals, while there are 30 of them. Poisson arrivals give 1.
    windows = {max(1, -(-expected * _BINS // count)) for expected in (10, 100, 1000) if count >= 30 * expected}
    dispersion = [
        {"window": width * span / _BINS / SECOND, "index": float(sums.var(ddof=1) / sums.mean())}
        for width in sorted(windows)
        if len(sums := _in_windows(counts, width)[_in_windows(seen, width) > 0.99 * width * durations[0]]) > 1
        and sums.any()
    ]
    longest = sorted(sorted(silences, key=lambda gap: gap[0] - gap[1])[:_LISTED_SILENCES])
    return {
        "rate": rate,
        "offered_load": None if mean_service is None else rate * mean_service,
        "rate_over_time": (counts.reshape(_SHOWN_BINS, -1).sum(axis=1) / span * _SHOWN_BINS * SECOND).tolist(),
        "burstiness": {
            "gap_cv": max(squares * (count - 1) / max(span - lost, 1) ** 2 - 1, 0) ** 0.5,
            "dispersion": dispersion,
        },
        "cycle": cycles and cycles.unit,
        "drift": drift(counts, seen),
        "stray": stray,
        "silences": [{"start_ns": begin, "end_ns": finish} for begin, finish in longest],
    }


def _in_windows(by_bin: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    return by_bin[: _BINS // width * width].reshape(-1, width).sum(axis=1)


def bulk(trace: TraceData) -> tuple[int, int, int]:
    """The first and last times that belong with the rest, and how many do not.

    A few rows at either end are stray if a silence of over half the span of the others cuts them off.
    """
    count = len(trace)
    few = min(max(count // 1000, min(3, count // 10)), 10_000) + 1
    head, tail = np.empty(0, np.int64), np.empty(0, np.int64)
    for times in _times(trace):
        head, tail = np.concatenate([head, times[: few - len(head)]]), np.concatenate([tail, times[-few:]])[-few:]
    core = int(tail[0]) - int(head[-1])
    reach = max(core // 2, DAY if trace.calendar else 10 * core)
    before, after = (np.flatnonzero((np.diff(ends) > reach) & (core > 0)) for ends in (head, tail))
    early, late = int(before[-1]) + 1 if len(before) else 0, few - 1 - int(after[0]) if len(after) else 0
    return int(head[early]), int(tail[few - 1 - late]), early + late


def _duplicates(batches: Iterable[pa.RecordBatch]) -> int:
    """Rows that equal an earlier one. Only rows with the same time can."""
    total = 0
    for batch in whole_ticks(batches, "time"):
        same = np.diff(values_of(batch["time"])) == 0
        tied = batch.drop_columns(["row"]).filter(arrow(np.append(same, False) | np.append(False, same)))
        identity = np.zeros(len(tied), np.int64)
        for column in tied.columns:
            codes = filled(
                (column if pa.types.is_integer(column.type) else as_text(column)).dictionary_encode().indices,
                np.int32,
                -1,
            )
            identity = np.unique(identity * (len(tied) + 1) + codes + 1, return_inverse=True)[1]
        total += len(tied) - int(identity.max(initial=-1)) - 1
    return total
