"""What happened when, where and to which job, as a table."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import BeforeValidator

from .._base import units
from .._base.declarations import Takes, option
from .._base.errors import ModelError, quoted, suggest
from .._base.settings import Settings
from .._base.units import MISSING, NEVER
from .._engine.engine import Engine, Observer
from .._engine.notes import KINDS
from .._trace.arrays import arrow, mask_of, texts, values_of

SCHEMA = pa.schema({"time_ns": pa.int64(), "component": pa.string(), "event": pa.string(), "job": pa.int64()})
_Time = Annotated[int, BeforeValidator(units.duration), Takes("str | float | timedelta")]


def _several(value: Any) -> Any:
    return (
        [each.strip() for each in value.split(",")]
        if isinstance(value, str)
        else value
        if hasattr(value, "__iter__")
        else [value]
    )


class Filter(Settings):
    start: _Time = option(0, "Only events from this time on.")
    end: _Time = option(NEVER, "Only events up to and with this time.")
    component: Annotated[tuple[str, ...], BeforeValidator(_several), Takes("str | Iterable[str]")] = option(
        (), "Only those at these components. A group's name stands for its members, and a function's for its processes."
    )
    job: Annotated[tuple[int, ...], BeforeValidator(_several), Takes("int | str | Iterable[int]")] = option(
        (), "Only those of the jobs with these numbers."
    )

    def check(self, names: list[str]) -> None:
        if wrong := [name for name in self.component if name.partition("[")[0] not in names]:
            raise ModelError(f"{quoted(wrong[0])} is not a component. {suggest(wrong[0], names)}")

    def of(self, events: pa.RecordBatch) -> pa.RecordBatch:
        times, places = values_of(events["time_ns"]), events["component"].dictionary_encode()
        keep = (times >= self.start) & (times <= self.end)
        if self.job:
            keep &= np.isin(values_of(events["job"]), self.job) & mask_of(events["job"].is_valid())
        if self.component:
            names = places.dictionary.to_pylist()
            wanted = [
                bool({name, name.partition("[")[0], name.rpartition(" ")[0]} & set(self.component)) for name in names
            ]
            keep &= np.array(wanted, np.bool_)[values_of(places.indices, np.int32)]
        return events.filter(arrow(keep))


class EventLog(Observer):
    """Passes on the notes of the compiled components and of Python, in the order in which they were made."""

    def __init__(self, engine: Engine, take: Callable[[pa.RecordBatch], None]) -> None:
        self._engine, self._take = engine, take
        self._places, self._kinds = texts(engine.places or ()), texts(KINDS)
        self._written: list[tuple[int, str, str, int]] = []
        engine.observers.append(self)

    def notes(self, notes: NDArray[Any]) -> None:
        self.flush()
        named = (names.take(arrow(notes[field])) for names, field in ((self._places, "place"), (self._kinds, "kind")))
        self._take(pa.record_batch([arrow(notes["time"].copy()), *named, arrow(notes["job"].copy())], schema=SCHEMA))

    def write(self, component: str, event: str, job: int | None) -> None:
        self._engine.pass_notes()
        self._written.append((self._engine.now, component, event, MISSING if job is None else job))
        if len(self._written) == 4096:
            self.flush()

    def flush(self) -> None:
        if self._written:
            times, components, events, jobs = zip(*self._written, strict=True)
            numbers = np.array(jobs)
            columns = [
                arrow(np.array(times)),
                texts(components),
                texts(events),
                arrow(numbers, valid=numbers != MISSING),
            ]
            self._take(pa.record_batch(columns, schema=SCHEMA))
        self._written = []
