"""From a table of totals to a job for each request, at a random instant in its row's interval."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from ..._base.errors import TraceError
from ..._random.streams import Streams
from ..arrays import arrow, values_of
from ..ordering import Ordered
from ..shaping import Batches, whole_ticks

MAX_IN_INTERVAL, MAX_JOBS = 20_000_000, 2_000_000_000
_ROWS = 1 << 17


def step_of(rows: Ordered) -> int:
    """The usual time from one stamp to the next, among the first."""
    times = np.empty(0, np.int64)
    for batch in rows.batches(False):
        if len(times := np.union1d(times, values_of(batch["time"]))) > 1000:
            break
    return int(np.sort(np.diff(times))[(len(times) - 2) // 2]) if len(times) > 1 else rows.tick


def only_rises(rows: Ordered) -> bool:
    """Whether the first counts, summed by stamp, look like a counter's readings: no load rises at every step."""
    batch = next(iter(rows.batches(False)))
    _, ticks = np.unique(values_of(batch["time"]), return_inverse=True)
    rises = np.diff(np.bincount(ticks, values_of(batch["count"], np.float64))[:-1])  # the last may be cut
    return bool(len(rises) >= 10 and rises.min() >= 0 and (rises > 0).mean() > 0.8)


def as_jobs(batches: Batches, name: str, step: int, per: int, shift: int, seed: int) -> Iterator[pa.RecordBatch]:
    """A count is for the time `per`, or with 0 for its row. Fractions are carried on, so that the total is right."""
    total, made = 0.0, 0
    for batch in whole_ticks(batches, "time"):
        sums = total + np.cumsum(values_of(batch["count"], np.float64) * (step / per if per else 1))
        times, total = values_of(batch["time"]), float(sums[-1])
        ticks = np.flatnonzero(np.append(np.diff(times) > 0, True))  # the last row of each
        if not total <= MAX_JOBS or np.diff(sums[ticks], prepend=made).max() > MAX_IN_INTERVAL:
            raise TraceError(
                f"{name} stands for more than the limit of {MAX_JOBS:,} jobs, or {MAX_IN_INTERVAL:,} in one interval. "
                "Check that --count is no running total, and its --unit; or scale it down, like --count 'rate / 100'."
            )
        ends = np.floor(sums + 0.5).astype(np.int64)
        for last in np.unique(ends[ticks][np.append(np.diff(ends[ticks] // _ROWS) > 0, True)]).tolist():
            if last > made:
                rows = np.searchsorted(ends, np.arange(made, last), "right")
                instants = (
                    times[rows] - shift + (Streams(seed).uniforms("totals", made, len(rows)) * step).astype(np.int64)
                )
                order = np.argsort(instants, kind="stable")
                jobs = batch.drop_columns([each for each in ("count", "synthetic") if each in batch.schema.names])
                jobs = jobs.take(arrow(rows[order]))
                jobs = jobs.set_column(jobs.schema.get_field_index("time"), "time", arrow(instants[order]))
                yield jobs.append_column("synthetic", arrow(np.ones(len(rows), np.int64)))
                made = last


def repeated(batches: Batches, name: str) -> Iterator[pa.RecordBatch]:
    """Each row as often as it counts, in its own place."""
    total = 0.0
    for batch in batches:
        counts = values_of(batch["count"], np.float64)
        if not (total := total + counts.sum()) <= MAX_JOBS or (counts != np.rint(counts)).any():
            raise TraceError(
                f"{name}: --count must be whole numbers, of at most {MAX_JOBS:,} requests in all. Check that column."
            )
        ends = np.cumsum(counts.astype(np.int64))
        for start in range(0, int(ends[-1]), _ROWS):
            rows = np.searchsorted(ends, np.arange(start, min(start + _ROWS, ends[-1])), "right")
            yield batch.drop_columns(["count"]).take(arrow(rows))
