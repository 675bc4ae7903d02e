"""What the real system did, by one streamed pass: its latency, its concurrency, its back ends and its statuses."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base.units import MISSING, NEVER, SECOND
from .arrays import as_text, values_of
from .data import TraceData
from .roles import parse_header

_STEP = np.log(1.002)  # from one bin of a latency to the next
_BINS = int(np.log(2.0**63) / _STEP) + 2
_LISTED, _COUNTED = 64, 100_000
_STATUSES = (
    "conclusion status statuscode responsecode downstreamstatus scstatus responsestatus datatagsstatus code state"
)


def measurements(trace: TraceData) -> dict[str, Any]:
    found = {role: _latency(trace, role) for role in ("measured_response", "measured_wait")}
    has_responses = found["measured_response"] and trace.rows.last > trace.rows.first
    stems = {parse_header(name).stem: name for name in trace.other_columns}
    status = next((stems[each] for each in _STATUSES.split() if each in stems), None)
    return found | {
        "concurrency": _concurrency(trace) if has_responses else None,
        "backends": _counts(trace.rows.batches(False), "backend") if "backend" in trace.roles else {},
        "statuses": _counts(trace.with_others(), status) if status else {},
    }


def _latency(trace: TraceData, role: str) -> dict[str, float] | None:
    """A percentile is the greatest value in its bin, and so right to within 0.2%."""
    counts, greatest, total = np.zeros(_BINS, np.int64), np.zeros(_BINS, np.int64), 0.0
    for batch in trace.rows.batches(False) if role in trace.roles else ():
        values = values_of(batch[role])
        values = values[values != MISSING]
        bins = (np.log1p(values) / _STEP).astype(np.int64)
        counts += np.bincount(bins, minlength=_BINS)
        np.maximum.at(greatest, bins, values)
        total += float(values.sum(dtype=np.float64))
    if not (count := int(counts.sum())):
        return None
    ranks = {f"p{percent}": -(-percent * count // 100) for percent in (50, 95, 99)} | {"max": count}
    tail = {name: int(greatest[np.searchsorted(counts.cumsum(), rank)]) / SECOND for name, rank in ranks.items()}
    return {"n": count, "mean": total / count / SECOND} | tail


def _concurrency(trace: TraceData) -> dict[str, float]:
    """The jobs that were in the system at once, from the first arrival to the last departure."""
    still_in, peak, area, last = np.empty(0, np.int64), 0, 0.0, trace.rows.last
    for batch in trace.rows.batches(False):
        responses = values_of(batch["measured_response"])
        if (stayed := responses > 0).any():
            times, responses = values_of(batch["time"])[stayed], responses[stayed]
            ends = np.sort(np.concatenate([still_in, times + np.minimum(responses, NEVER - np.maximum(times, 0))]))
            present = len(still_in) + np.arange(1, len(times) + 1) - np.searchsorted(ends, times, "right")
            peak, area, last = (
                max(peak, int(present.max())),
                area + responses.sum(dtype=np.float64),
                max(last, int(ends[-1])),
            )
            still_in = ends[ends > times[-1]]
    return {"mean": float(area / (last - trace.rows.first)), "max": peak}


def _counts(batches: Iterable[pa.RecordBatch], name: str) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for batch in batches:
        counts.update({each["values"]: each["counts"] for each in pc.value_counts(as_text(batch[name])).to_pylist()})
        if len(counts) > _COUNTED:
            counts = Counter(dict(counts.most_common(_COUNTED // 2)))
    return {label: count for label, count in counts.most_common(_LISTED) if label}
