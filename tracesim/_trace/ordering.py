"""Rows in time order, as often as they are wanted, in bounded memory."""

import copy
import tempfile
from collections.abc import Callable, Iterable, Iterator
from typing import IO

import numpy as np
import pyarrow as pa

from .._base.errors import TraceError
from .._base.units import DAY, HOUR, MISSING, NEVER, SECOND
from .arrays import Ints, arrow, values_of
from .classes import ClassCounts
from .timeline import Timeline

KEPT_BYTES = 128 << 20  # a trace up to this size stays in memory; a larger one is read again for each use
RUN_BYTES = 48 << 20  # sorted at once, when sorting on disk
_ROWS = 1 << 15
_TICKS = (DAY, HOUR, 300 * SECOND, 60 * SECOND, *(10**power for power in range(9, -1, -1)))  # each divides those before

# A fresh pass over all rows; with the source's other columns, if asked.
Passes = Callable[[bool], Iterable[pa.RecordBatch]]


class Ordered:
    """One pass checks every row and gathers the facts below. Rows with equal keys stay in the order of the pass."""

    def __init__(self, passes: Passes, keep_bytes: int | None, key: str = "time") -> None:
        """`keep_bytes` is the most that may stay in memory, or None for no limit."""
        self._passes, self._key, self.keep_bytes = passes, key, keep_bytes
        self.rows, self.first, self.last = 0, NEVER, -NEVER
        self.first_stamp, self.last_stamp = NEVER, -NEVER  # as recorded, which may be at a job's end
        self.work = 0.0  # the sum of the service times
        self._responses, self._responded = 0.0, 0
        self.without_service = self.synthetic = 0
        self.classes = ClassCounts()
        self.schema: pa.Schema | None = None
        self._in_order, self._tick, self._ties = True, 0, 0
        kept: list[pa.RecordBatch] | None = []
        size, before, timeline = 0, None, Timeline()
        for batch in passes(False):
            before = self._note(batch, before)
            size += batch.nbytes
            if kept is not None and (keep_bytes is None or size <= keep_bytes):
                kept.append(batch)
            else:  # a pass is dear now, so this one also gathers what the search for gaps needs
                for each in [*(kept or ()), batch] if self._in_order and key == "time" else ():
                    timeline.add(values_of(each["time"]))
                kept = None
        self._timeline = timeline if self._in_order and timeline.rows else None
        if self.rows and self.last - self.first >= NEVER:
            raise TraceError("The trace spans more than the clock's range of 292 years. Cut stray times with --where.")
        self._kept = kept if kept is None or self._in_order else _sorted(kept, key)
        if self._kept and not self._in_order and "stamp" not in self._kept[0].schema.names:
            self._ties = sum(_ties(values_of(batch["time"])) for batch in self._kept)

    @property
    def tick(self) -> int:
        """The resolution of the clock that stamped the rows. A few round stamps are no proof of one above a second."""
        return next(tick for tick in _TICKS[self._tick :] if tick <= SECOND or 10 * tick <= self.last - self.first)

    @property
    def ties(self) -> int:
        """At least so many rows have the stamp of another."""
        return max(self._ties, self.rows - 1 - (self.last - self.first) // self.tick)

    @property
    def timeline(self) -> Timeline:
        if self._timeline is None:
            timeline = Timeline()
            for batch in self.batches(False):
                timeline.add(values_of(batch["time"]))
            self._timeline = timeline
        return self._timeline

    @property
    def mean_service(self) -> float | None:
        known = self.rows - self.without_service
        return self.work / known if known and self.schema and "service" in self.schema.names else None

    @property
    def mean_response(self) -> float | None:
        """As measured."""
        return self._responses / self._responded if self._responded else None

    def batches(self, with_others: bool) -> Iterable[pa.RecordBatch]:
        if self._kept is not None and not with_others:
            return self._kept
        batches = self._passes(with_others)
        return batches if self._in_order else _sorted_on_disk(batches, self._key)

    def held(self) -> "Ordered":
        """The same with all rows in memory, and nothing that leads back to their source."""
        twin = copy.copy(self)
        twin._kept = list(self.batches(False))
        del twin._passes
        twin._timeline = None
        return twin

    def _note(self, batch: pa.RecordBatch, before: int | None) -> int:
        names, keys = batch.schema.names, values_of(batch[self._key])
        self.schema, self.rows = batch.schema, self.rows + len(batch)
        rising = not (keys[1:] < keys[:-1]).any()
        self._in_order &= bool(rising and (before is None or keys[0] >= before))
        least, most = (keys[0], keys[-1]) if rising else (keys.min(), keys.max())
        self.first, self.last = min(self.first, int(least)), max(self.last, int(most))
        stamps = values_of(batch["stamp"]) if "stamp" in names else keys
        while _TICKS[self._tick] > 1 and not all(_divides(_TICKS[self._tick], part) for part in (stamps[:64], stamps)):
            self._tick += 1
        self._ties += _ties(stamps)
        least, most = (stamps.min(), stamps.max()) if "stamp" in names else (least, most)
        self.first_stamp, self.last_stamp = min(self.first_stamp, int(least)), max(self.last_stamp, int(most))
        if "service" in names:
            service = values_of(batch["service"])
            known = service if service.min() != MISSING else service[service != MISSING]
            self.work += float(known.sum(dtype=np.float64))
            self.without_service += len(service) - len(known)
        if "measured_response" in names:
            responses = values_of(batch["measured_response"])
            known = responses if responses.min() != MISSING else responses[responses != MISSING]
            self._responses += float(known.sum(dtype=np.float64))
            self._responded += len(known)
        if "synthetic" in names:
            self.synthetic += int(np.count_nonzero(values_of(batch["synthetic"]) > 0))
        if "job_class" in names:
            self.classes.add(batch["job_class"])
        return int(keys[-1])


def _divides(tick: int, stamps: Ints) -> bool:
    return bool((stamps // tick * tick == stamps).all())


def _ties(stamps: Ints) -> int:
    return int(np.count_nonzero(stamps[1:] == stamps[:-1]))


def joined(batches: list[pa.RecordBatch]) -> pa.Table:
    return pa.Table.from_batches(batches).combine_chunks()


def _sorted(batches: list[pa.RecordBatch], key: str) -> list[pa.RecordBatch]:
    order = np.argsort(np.concatenate([values_of(batch[key]) for batch in batches]), kind="stable")
    return joined(batches).take(arrow(order)).to_batches(_ROWS)


def _sorted_on_disk(batches: Iterable[pa.RecordBatch], key: str) -> Iterator[pa.RecordBatch]:
    """A merge sort whose runs lie in one temporary file. Input that fits in one run never touches the disk."""
    try:
        with tempfile.TemporaryFile(prefix="tracesim-") as file:
            runs: list[Iterator[pa.RecordBatch]] = []
            waiting, size = [], 0
            for batch in batches:
                waiting.append(batch)
                size += batch.nbytes
                if size >= RUN_BYTES:
                    runs.append(_read_run(file, [_write(file, part) for part in _sorted(waiting, key)]))
                    waiting, size = [], 0
            yield from merged([*runs, iter(_sorted(waiting, key))] if waiting else runs, key)
    except OSError as error:
        raise TraceError(
            f"Sorting needs temporary space: {error.strerror}. Point TMPDIR at a folder with room."
        ) from None


def _write(file: IO[bytes], batch: pa.RecordBatch) -> tuple[int, int]:
    start = file.tell()
    with pa.ipc.new_stream(file, batch.schema) as writer:
        writer.write_batch(batch)
    return start, file.tell() - start


def _read_run(file: IO[bytes], spans: list[tuple[int, int]]) -> Iterator[pa.RecordBatch]:
    for start, length in spans:
        file.seek(start)
        yield pa.ipc.open_stream(file.read(length)).read_next_batch()


def merged(runs: list[Iterator[pa.RecordBatch]], key: str) -> Iterator[pa.RecordBatch]:
    """Merge sorted runs. Among equal keys the earlier run goes first."""
    heads = {run: head for run in runs if (head := next(run, None)) is not None}
    while heads:
        # All is known up to the head that ends first. Later runs must hold back their ties with its last row.
        limiting = min(heads, key=lambda run: values_of(heads[run][key])[-1])
        bound, ready, behind = values_of(heads[limiting][key])[-1], [], False
        for run, head in list(heads.items()):
            count = int(np.searchsorted(values_of(head[key]), bound, "left" if behind else "right"))
            behind |= run is limiting
            ready += [head[:count]] if count else []
            heads[run] = head[count:] if count < len(head) else next(run, None)
            if heads[run] is None:
                del heads[run]
        yield from ready if len(ready) == 1 else _sorted(ready, key)
