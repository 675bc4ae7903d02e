"""The table of jobs. A run does not keep it; it is made by running the settled plan again."""

import functools
from collections.abc import Callable

import numpy as np
import pyarrow as pa

from .._base import progress
from .._engine.engine import Column, Engine, Observer
from .._engine.state import DONE, OUTCOMES, OUTSIDE
from .._plan.plan import Plan
from .._trace.arrays import arrow, texts, values_of
from .._trace.ordering import joined
from .replication import Replication

VERSION = 1
_FLUSH = 1 << 17
_MOST_HELD = 1 << 22  # jobs that wait for an earlier one to leave; past this, the table gives up its order


def schema(plan: Plan) -> pa.Schema:
    options, workload = plan.options, plan.workload
    fields = dict.fromkeys(("row", "arrival_ns", "wait_ns", "response_ns"), pa.int64()) | {"outcome": pa.string()}
    for name, unit in plan.model.job_values().items():
        fields[_column_of(name, unit)] = pa.int64() if unit == "duration" else pa.float64()
    fields |= {"job_class": pa.string()} if workload.labels else {}
    fields |= {"synthetic": pa.bool_()} if workload.marks_synthetic else {}
    if options.warmup or options.cooldown or options.initial or options.start_from:
        fields["in_window"] = pa.bool_()
    return pa.schema(fields | ({"replication": pa.int64()} if options.replications > 1 else {}))


def _column_of(value: str, unit: str) -> str:
    return f"{value}_ns" if unit == "duration" else value


def stream(plan: Plan, fields: pa.Schema, take: Callable[[pa.RecordBatch], None]) -> None:
    """In the order of arrival."""
    with progress.task("Listing the jobs", None) as advance:
        for replication in range(plan.options.replications):
            replay = Replication(plan, replication, advance, blocks=1, detailed=True)
            lister = _Lister(replay.engine, plan, replication, fields, take)
            replay.engine.observers.append(lister)
            replay.run()
            lister.departures(replay.engine.unfinished())
            lister.flush(everything=True)


class _Lister(Observer):
    def __init__(
        self,
        engine: Engine,
        plan: Plan,
        replication: int,
        fields: pa.Schema,
        take: Callable[[pa.RecordBatch], None],
    ) -> None:
        self._engine, self._replication, self._fields, self._take = engine, replication, fields, take
        self._labels, self._outcomes = plan.workload.labels.array, texts(OUTCOMES)
        self._values = plan.model.job_values()
        self._held: list[pa.RecordBatch] = []
        self._count, self._next_flush = 0, _FLUSH

    def departures(self, slots: Column) -> None:
        if not len(slots):
            return
        jobs, extra = self._engine.jobs[slots], self._engine.column
        done, response = jobs["outcome"] == DONE, jobs["left"] - jobs["arrival"]
        columns: dict[str, Callable[[], pa.Array]] = {
            "row": lambda: arrow(extra("row")[slots], valid=extra("row")[slots] >= 0),
            "arrival_ns": lambda: arrow(jobs["arrival"]),
            "wait_ns": lambda: arrow(response - jobs["served"], valid=done),
            "response_ns": lambda: arrow(response, valid=done),
            "outcome": lambda: self._outcomes.take(arrow(jobs["outcome"])),
            "job_class": lambda: self._labels.take(arrow(extra("label")[slots])),
            "synthetic": lambda: arrow(extra("synthetic")[slots] > 0),
            "in_window": lambda: arrow(jobs["block"] != OUTSIDE),
            "replication": lambda: arrow(np.full(len(slots), self._replication)),
        }
        for name, unit in self._values.items():
            columns[_column_of(name, unit)] = functools.partial(self._of_value, name, unit, slots)
        self._held.append(
            pa.record_batch({name: columns[name]() for name in self._fields.names} | {"number": arrow(jobs["number"])})
        )
        self._count += len(slots)
        if self._count >= self._next_flush:
            self.flush(everything=self._count > _MOST_HELD)

    def _of_value(self, name: str, unit: str, slots: Column) -> pa.Array:
        values = self._engine.values(name)[slots]
        if unit != "duration":
            return arrow(values, valid=~np.isnan(values))
        known = np.abs(values) < 9.2e18
        return arrow(np.rint(np.where(known, values, 0)).astype(np.int64), valid=known)

    def flush(self, everything: bool) -> None:
        """Pass on the jobs that arrived before the oldest one still in the system."""
        if not self._held:
            return
        (batch,) = joined(self._held).to_batches()
        numbers = values_of(batch["number"])
        batch, ready = batch.take(arrow(np.argsort(numbers, kind="stable"))), len(batch)
        if not everything:
            oldest = self._engine.jobs["number"][self._engine.unfinished()].min(initial=self._engine.arrived)
            ready = int((numbers < oldest).sum())
        self._take(batch[:ready].drop_columns(["number"]))
        self._held, self._count = [batch[ready:]] if ready < len(batch) else [], len(batch) - ready
        self._next_flush = 2 * self._count + _FLUSH
