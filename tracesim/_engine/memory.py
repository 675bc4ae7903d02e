"""The arrays of an engine. Python owns them all, and makes room between two visits to the loop."""

import ctypes
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.units import NEVER
from . import events, state

Column = NDArray[np.int64]
_BUFFER = 1 << 16  # changes of gauges, or passages, from one visit
_VALUE, _NO_VALUE = "value of ", int(np.array(np.nan).view(np.int64))


class HasAddress(Protocol):
    @property
    def address(self) -> int: ...

    @property
    def name(self) -> str: ...


class _SimRecord(ctypes.Structure):
    """SIM, as Python sees it. Its fields are read and set in a fifth of the time of those of numpy's records."""

    _fields_ = [(name, ctypes.c_int64) for name in state.SIM.names or ()]
    __slots__ = ()
    __getitem__, __setitem__ = ctypes.Structure.__getattribute__, ctypes.Structure.__setattr__


class Memory:
    """Components add ports, gauges and columns; `seal` ends that, and compiles their handlers."""

    def __init__(self) -> None:
        self.record: Any = _SimRecord()
        self.record["address"], self.record["reserve"] = ctypes.addressof(self.record), 8
        self.gauge_names: list[str] = []
        self.column_names: list[str] = []
        self.value_names: list[str] = []
        self.has_visits = False
        self.levels: dict[int, int] = {}  # of the gauges that do not start at 0
        self.growers: list[Callable[[int], None]] = []  # each makes room for so many more of a component's own things
        self._growing: dict[str, Callable[[int, int], int]] = {}
        self._arrays: dict[str, NDArray[Any]] = {}
        # Ports, and what compiled code knows only by its address, are named for their `owner`, for checkpoints.
        self.owner = ""
        self.port_names: list[str] = []
        self.kept: dict[str, NDArray[Any]] = {}
        self._ordinals: dict[str, int] = {}
        self._held: set[int] = set()
        self._homes: dict[str, Any] = {}
        self._ports: list[tuple[HasAddress, NDArray[Any], bool]] = []
        dtypes = {
            "jobs": state.JOB,
            "visits": state.VISIT,
            "links": state.LINK,
            "events": state.EVENT,
            "free": np.dtype(np.int64),
            "departures": np.dtype(np.int64),
        }
        for name, dtype in dtypes.items():  # compiled code never looks at the address of an empty array
            self._arrays[name], self._homes[name] = np.empty(0, dtype), self.record
        self.bind("listed_events", np.zeros(events.LISTED + 1, state.EVENT))["time"] = NEVER

    @property
    def jobs(self) -> NDArray[Any]:
        return self._arrays["jobs"]

    @property
    def gauges(self) -> NDArray[Any]:
        return self._arrays["gauges"]

    @property
    def visits(self) -> NDArray[Any]:
        return self._arrays["visits"]

    @property
    def arrays(self) -> Mapping[str, NDArray[Any]]:
        """All that are bound, for a checkpoint."""
        return self._arrays

    def column(self, name: str) -> Column:
        """By slot."""
        return self._arrays["columns"][self.column_names.index(name)]

    def bind(self, name: str, array: NDArray[Any], owner: str = "", record: Any = None) -> NDArray[Any]:
        """Let compiled code see `array` under `name`: in the engine's record, or that of a component, `owner`."""
        path, record = f"{owner}.{name}" if owner else name, self.record if record is None else record
        self._arrays[path], self._homes[path] = array, record
        record[name], record[name + "_length"] = array.ctypes.data, array.size
        return array

    def rebind(self, path: str, array: NDArray[Any]) -> None:
        owner, _, name = path.rpartition(".")
        self.bind(name, array, owner, self._homes[path])

    def bound(self, name: str, owner: str) -> NDArray[Any]:
        return self._arrays[f"{owner}.{name}"]

    def bind_growing(
        self, name: str, dtype: np.dtype[Any], owner: str, record: Any, needed: Callable[[int, int], int]
    ) -> None:
        """Bind an array that always has `needed(slots in the pool, spare entries for the next events)` entries."""
        self.bind(name, np.zeros(0, dtype), owner, record)
        self._growing[f"{owner}.{name}"] = needed

    def keep(self, array: NDArray[Any]) -> int:
        """Its address, which stays valid."""
        if id(array) not in self._held:
            self._held.add(id(array))
            self.kept[self._label(array.dtype.names[0] if array.dtype.names else array.dtype.kind)] = array
        return array.ctypes.data

    def add_ports(self, handler: HasAddress, components: NDArray[Any], guarded: bool = False, name: str = "") -> Column:
        """For each record of `components`, a number under which jobs reach `handler` with that record as its state."""
        self._ports.append((handler, components, guarded))
        self.keep(components)
        self.port_names += [self._label(name or handler.name) for _ in range(len(components))]
        return np.arange(len(self.port_names) - len(components), len(self.port_names))

    def _label(self, kind: str) -> str:
        stem = f"{self.owner}/{kind}"
        self._ordinals[stem] = self._ordinals.get(stem, 0) + 1
        return f"{stem}/{self._ordinals[stem]}"

    def add_gauge(self, name: str) -> int:
        return _index(self.gauge_names, name)

    def add_column(self, name: str) -> int:
        """A 64-bit cell for each job. It comes with the job's row, or else starts at 0."""
        return _index(self.column_names, name)

    def add_value(self, name: str) -> int:
        """A column of floats, for a value that a component gives each job. It starts as NaN."""
        _index(self.value_names, name)
        return self.add_column(_VALUE + name)

    def values(self, name: str) -> NDArray[np.float64]:
        """By slot."""
        return self.column(_VALUE + name).view(np.float64)

    def first_cell(self, column: str) -> int:
        """What a job starts with, where its row has nothing."""
        return _NO_VALUE if column.startswith(_VALUE) else 0

    def seal(self) -> None:
        ports = self.bind("ports", np.zeros(len(self.port_names), state.PORT))
        sizes = np.array([len(components) for _, components, _ in self._ports], np.int64)
        ports["handler"] = np.repeat([handler.address for handler, _, _ in self._ports], sizes)
        ports["component"] = np.concatenate([sizes[:0], *(addresses(components) for _, components, _ in self._ports)])
        self._guarded = np.repeat([guarded for _, _, guarded in self._ports], sizes)
        gauges = self.bind("gauges", np.zeros(len(self.gauge_names), state.GAUGE))
        gauges["level"][list(self.levels)] = list(self.levels.values())
        self.bind("columns", np.zeros((len(self.column_names), 0), np.int64))
        self.bind("value_columns", np.array([self.add_value(name) for name in self.value_names], np.int64))
        self.record["column_count"] = len(self.column_names)

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(each.nbytes for each in (*self._arrays.values(), *self.kept.values()))

    def snapshot(self) -> Callable[[], None]:
        """A function that puts all back as it is now. It holds on to the arrays, so their addresses stay valid."""
        arrays, homes = dict(self._arrays), dict(self._homes)
        changing = (each for each in (*arrays.values(), *self.kept.values()) if each.size and each.flags.writeable)
        views = [memoryview(self.record).cast("B"), *(each.reshape(-1).view(np.uint8).data for each in changing)]
        contents = list(map(bytes, views))

        def restore() -> None:
            self._arrays, self._homes = dict(arrays), dict(homes)
            for view, content in zip(views, contents, strict=True):
                view[:] = content

        return restore

    def watch(self) -> None:
        """Report every change of a gauge to the observers."""
        self.bind("changes", np.empty(_BUFFER + 2 * self.record["reserve"], state.CHANGE))
        self.record["watched"] = 1

    def expect_notes(self) -> None:
        self.bind("notes", np.zeros(_BUFFER + 2 * self.record["reserve"], state.NOTE))

    def expect_passages(self) -> None:
        self.bind("passages", np.zeros(_BUFFER + 2 * self.record["reserve"], state.JOB))

    def take_slots(self, rows: Mapping[str, Column]) -> Column:
        """Slots for these rows, with their columns filled in."""
        count = len(rows["time"])
        self.make_room(count)
        self.record["free_count"] -= count
        slots = self._arrays["free"][self.record["free_count"] :][:count].copy()
        for name, column in zip(self.column_names, self._arrays["columns"], strict=True):
            column[slots] = rows.get(name, self.first_cell(name))
        return slots

    def release(self, slots: Column) -> None:
        self._arrays["free"][self.record["free_count"] :][: len(slots)] = slots
        self.record["free_count"] += len(slots)

    def make_room(self, jobs: int = 0, events: int = 0) -> None:
        """For so many jobs and events, and beyond them for what many events can take."""
        spare = 4 * self.record["reserve"] + 256
        for grow in self.growers:
            grow(spare)
        if self.record["free_count"] < jobs + spare:
            old = len(self.jobs)
            size = old + max(jobs + 2 * spare, old // 2)
            of_visits = ("visits", "links") if self.has_visits else ()
            for name in ("jobs", "free", "columns", "departures", *of_visits):
                self.bind(name, grown(self._arrays[name], size))
            self.release(np.arange(old, size))
        for path, needed in self._growing.items():
            if len(self._arrays[path]) < (size := needed(len(self.jobs), spare)):
                self.rebind(path, grown(self._arrays[path], size + size // 2))
        if self.record["events_length"] - self.record["heaped"] < events + spare:
            live = self._live_events()
            self.bind("events", grown(live, 2 * len(live) + events + 4 * spare + 4096))
            self.record["heaped"] = len(live)

    def _live_events(self) -> NDArray[Any]:
        """The heap without the events that were called off. Sorted, it is a heap again."""
        heap = self._arrays["events"][: self.record["heaped"]]
        guarded = np.flatnonzero(self._guarded[heap["port"]] if self._guarded.any() else [])
        if not len(guarded):
            return heap
        visits, slots, orders = self._arrays["visits"], heap["job"][guarded], heap["order"][guarded]
        live = np.delete(heap, guarded[(visits["timer"][slots] != orders) & (visits["alarm"][slots] != orders)])
        return heap if len(live) == len(heap) else live[np.lexsort((live["order"], live["time"]))]


def addresses(records: NDArray[Any]) -> Column:
    return records.ctypes.data + np.arange(len(records)) * records.strides[0]


def _index(names: list[str], name: str) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)


def grown(array: NDArray[Any], size: int) -> NDArray[Any]:
    larger = np.zeros((*array.shape[:-1], size), array.dtype)
    if array.size:
        larger[..., : array.shape[-1]] = array
    return larger
