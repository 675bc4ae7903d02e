"""The recorder cuts the measured window into blocks of arrivals, and keeps bounded summaries for each.

A job counts in the block in which it arrived, so two runs on one trace pair up block by block. States are integrated
over the time from one block's first arrival to the next one's. When the blocks run out, neighbours are merged.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._base.messages import Message
from .._base.units import NEVER, SECOND
from .engine import Column, Engine, Observer
from .ledger import Ledger, add_jobs
from .state import DONE, OUTCOMES, OUTSIDE

BLOCKS = 512
MAX_CLASSES = 64
UNOBSERVED = "(unobserved)"  # a counter of the nanoseconds in which measuring was suspended
_OF_THE_WINDOW = ("block", "next_edge", "block_size", "cycles")


class Probe(Observer):
    """An observer that sums things of its own for each block: `totals` is [block, thing, sum or weight]."""

    def __init__(self, engine: Engine, blocks: int, things: int) -> None:
        self.engine = engine
        self.totals = np.zeros((blocks, things, 2))

    def settle(self) -> None:
        """Bring the totals up to the present. Called before and after the recorder changes the current block."""

    def state(self) -> dict[str, NDArray[Any]]:
        return {"totals": self.totals}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        self.totals[:] = saved["totals"]


class Collected:
    """What a Collector found in a run."""

    def followed_by(self, later: Self) -> Self:
        """With a further replication's. By default the first replication stands for all."""
        return self

    def warnings(self) -> list[Message]:
        return []


class Collector(Observer):
    """An observer that a layer above brings, for sums that do not go by block."""

    def collected(self) -> Collected:
        raise NotImplementedError


@dataclass
class Recording:
    """Sums by block. The first `blocks` of every array are in use; further replications add to them."""

    blocks: int
    block_size: int
    start: int  # of the window
    counts: dict[str, int]  # jobs by outcome, inside the window or not
    cycles: int
    lengths: NDArray[np.float64]  # the nanoseconds for which each block was measured
    areas: dict[str, NDArray[np.float64]]  # by gauge: level times nanoseconds
    ledgers: dict[str, Ledger]  # `overall`; where there are any, `classes`, `parts`, and those of `value_ledger`
    probes: list[NDArray[np.float64]]
    collected: dict[str, Collected] = field(default_factory=dict)  # by the collector's name

    @property
    def spans(self) -> NDArray[np.float64]:
        """The nanoseconds from each block's start to its end."""
        return self.lengths + self.areas.get(UNOBSERVED, 0)

    def merge_neighbours(self) -> None:
        self.blocks, self.block_size = -(-self.blocks // 2), 2 * self.block_size
        for array in (self.lengths, *self.areas.values(), *self.probes):
            _merge(array)
        for ledger in self.ledgers.values():
            ledger.merge_neighbours()

    def absorb(self, other: "Recording", block: int) -> None:
        """Add the blocks of `other` to those from `block` on."""
        self.blocks = max(self.blocks, block + other.blocks)
        self.cycles += other.cycles
        for name, later in other.collected.items():
            self.collected[name] = self.collected[name].followed_by(later) if name in self.collected else later
        self.counts = {outcome: count + other.counts[outcome] for outcome, count in self.counts.items()}
        mine, theirs = ((each.lengths, *each.areas.values(), *each.probes) for each in (self, other))
        for total, part in zip(mine, theirs, strict=True):
            total[block : block + len(part)] += part
        for name, ledger in self.ledgers.items():
            ledger.absorb(other.ledgers[name], block >> ledger.fold)

    def only(self, block: int) -> "Recording":
        """That one block, to be read. No ledger may be folded."""
        rows = slice(block, block + 1)
        return replace(
            self,
            blocks=1,
            lengths=self.lengths[rows],
            areas={name: each[rows] for name, each in self.areas.items()},
            ledgers={name: each.only(block) for name, each in self.ledgers.items()},
            probes=[each[rows] for each in self.probes],
        )

    def emptied(self) -> "Recording":
        """A recording of the same things with nothing in it, and room for all blocks."""
        return Recording(
            blocks=0,
            block_size=self.block_size,
            start=self.start,
            counts=dict.fromkeys(self.counts, 0),
            cycles=0,
            lengths=np.zeros(BLOCKS),
            areas={name: np.zeros(BLOCKS) for name in self.areas},
            ledgers=_ledgers(BLOCKS, {name: len(ledger.sums) for name, ledger in self.ledgers.items()}),
            probes=[np.zeros((BLOCKS, *totals.shape[1:])) for totals in self.probes],
        )


def _ledgers(blocks: int, groups: Mapping[str, int]) -> dict[str, Ledger]:
    """Many classes get fewer blocks each."""
    fold = min(2, (groups.get("classes", 1) - 1).bit_length() // 2)
    return {
        name: Ledger(count, blocks, fold if name.partition(":")[0] == "classes" else 0)
        for name, count in groups.items()
        if count
    }


def value_ledger(value: str, among: str) -> str:
    """The name of the ledger that has a value of each job, `overall` or among the `classes`."""
    return f"{among}:{value}:"


def _merge(array: NDArray[np.float64]) -> None:
    half = len(array) // 2
    array[:half] = array[0::2] + array[1::2]
    array[half:] = 0


class Recorder(Observer):
    """With `blocks` = 1 the whole window is one block, as in one replication among many."""

    def __init__(
        self, engine: Engine, blocks: int, classes: int, parts: int, probes: Sequence[Probe], values: Mapping[str, str]
    ) -> None:
        """`values` has the unit of each value that components give the jobs."""
        self._engine, self._sim, self._probes = engine, engine.record, probes
        self._values, groups = values, {"overall": 1, "classes": classes}
        of_values = {value_ledger(value, among): count for value in values for among, count in groups.items()}
        self._ledgers = _ledgers(blocks, groups | {"parts": parts} | of_values)
        self._edges = engine.bind("edges", np.zeros(blocks + 1, np.int64))
        self._areas = engine.bind("areas", np.zeros((blocks + 1, len(engine.gauges))))
        self._counts = np.zeros(len(OUTCOMES), np.int64)
        self._first = self._blocks = 0
        self._suspended: tuple[int, int, int, int, NDArray[np.float64]] | None = None
        engine.observers += [self, *probes]

    def open(self, block_size: int, jobs: int = 0) -> None:
        """Start measuring, now. `jobs` are those to come, where that is known."""
        for ledger in self._ledgers.values():
            ledger.expect(jobs)
        self._settle()
        self._first = self._engine.arrived
        self._sim["block"], self._sim["block_size"] = 0, block_size
        self._sim["next_edge"] = min(self._first + block_size, NEVER) if len(self._edges) > 2 else NEVER
        self._mark(0)
        self._settle()

    def cut(self) -> None:
        """Start the next block, now: for a window that goes by time, and not by arrivals."""
        was_suspended = self._suspended is not None
        self.resume()
        if self._sim["block"] != OUTSIDE:
            self._settle()
            self._sim["block"] += 1
            self._mark(self._sim["block"])
            self._settle()
        if was_suspended:
            self.suspend()

    def close(self) -> None:
        """Stop measuring, now. Jobs that arrived in the window are still followed to their end."""
        self._end_block()
        self._sim["block"], self._sim["next_edge"] = OUTSIDE, NEVER
        self._settle()

    def suspend(self) -> None:
        """Leave the time from now until `resume` out of the window. The engine needs the gauge UNOBSERVED."""
        sim = self._sim
        if sim["block"] != OUTSIDE:
            self._settle()
            self._suspended = (
                sim["block"],
                sim["next_edge"],
                self._engine.now,
                self._engine.arrived,
                self._integrals(),
            )
            sim["block"], sim["next_edge"] = OUTSIDE, NEVER
            self._settle()

    def resume(self) -> None:
        if self._suspended:
            self._settle()
            (block, edge, since, arrived, areas), self._suspended = self._suspended, None
            engine, unmeasured = self._engine, self._engine.arrived - arrived
            self._areas[: block + 1] += self._integrals() - areas
            engine.gauges["area"][engine.gauge_names.index(UNOBSERVED)] += engine.now - since
            self._sim["block"], self._sim["next_edge"] = block, min(edge + unmeasured, NEVER)
            self._first += unmeasured
            self._settle()

    def make_room(self) -> int:
        """Merge neighbours if all blocks are full. Returns the number of arrivals up to which there is room."""
        sim, room = self._sim, len(self._edges) - 1
        if sim["next_edge"] == NEVER:
            return NEVER
        if sim["arrived"] >= self._first + room * sim["block_size"]:
            self._settle()
            for array in (self._edges, self._areas):
                array[: room // 2 + 1] = array[0::2].copy()
            for ledger in self._whole_ledgers().values():
                ledger.merge_neighbours()
            for probe in self._probes:
                _merge(probe.totals)
            self._engine.jobs["block"] >>= 1
            sim["block"] >>= 1
            sim["block_size"] *= 2
            sim["next_edge"] = self._first + (sim["block"] + 1) * sim["block_size"]
            self._settle()
        return min(self._first + room * sim["block_size"], NEVER)

    def passages(self, passages: NDArray[Any]) -> None:
        parts = np.ascontiguousarray(passages["number"])
        add_jobs(passages, np.arange(len(passages)), (), [self._ledgers["parts"]], parts)

    def departures(self, slots: Column) -> None:
        self._enter(slots, self._ledgers, self._counts)
        for name, unit in self._values.items():
            self._enter_values(slots, name, 1 if unit == "duration" else SECOND)

    def recording(self) -> Recording:
        """All that was seen up to now, with the jobs in the system as unfinished. It is stale once the run goes on."""
        self._end_block()
        ledgers = {name: ledger.with_own_sums() for name, ledger in self._whole_ledgers().items()}
        counts = self._counts.copy()
        self._enter(self._engine.unfinished(), ledgers, counts)
        if counts.sum() != self._engine.arrived or counts[-1] != self._sim["population"]:
            raise AssertionError(f"{self._engine.arrived} jobs arrived, but the outcomes are {counts}")
        areas = dict(zip(self._engine.gauge_names, self._by_block(self._areas).T, strict=True))
        return Recording(
            blocks=self._blocks,
            block_size=self._sim["block_size"],
            start=int(self._edges[0]),
            counts=dict(zip(OUTCOMES, counts.tolist(), strict=True)),
            cycles=self._sim["cycles"],
            lengths=self._by_block(self._edges) - areas.get(UNOBSERVED, 0),
            areas=areas,
            ledgers=ledgers,
            probes=[probe.totals.copy() for probe in self._probes],
        )

    def state(self) -> dict[str, NDArray[Any]]:
        *numbers, areas = self._suspended or (np.zeros(0),)
        own = {"edges": self._edges, "areas": self._areas, "counts": self._counts, "suspended_areas": areas}
        own["suspended"] = np.array(numbers, np.int64)
        own["window"] = np.array([self._first, self._blocks, *(self._sim[name] for name in _OF_THE_WINDOW)])
        return own | {
            f"{name} {part}": array
            for name, ledger in self._whole_ledgers().items()
            for part, array in ledger.__getstate__().items()
        }

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        """Given the counts alone, it has yet to open its window."""
        self._counts[:] = saved["counts"]
        if "window" not in saved:
            return
        self._edges[:], self._areas[:] = saved["edges"], saved["areas"]
        self._first, self._blocks, *fields = saved["window"].tolist()
        for name, value in zip(_OF_THE_WINDOW, fields, strict=True):
            self._sim[name] = value
        if len(saved["suspended"]):
            block, edge, since, arrived = saved["suspended"].tolist()
            self._suspended = block, edge, since, arrived, saved["suspended_areas"]
        for name, ledger in self._ledgers.items():
            ledger.__setstate__(
                {key.removeprefix(f"{name} "): array for key, array in saved.items() if key.startswith(f"{name} ")}
            )

    def _whole_ledgers(self) -> dict[str, Ledger]:
        """To be read. Where there are classes, only their bins are kept up to date."""
        if "classes" in self._ledgers:
            self._ledgers["overall"].take_bins(self._ledgers["classes"])
        return self._ledgers

    def _enter(self, slots: Column, ledgers: dict[str, Ledger], counts: Column) -> None:
        if len(slots):
            by_class = ([ledgers["classes"]], self._engine.column("group")) if "classes" in ledgers else ()
            counts += add_jobs(self._engine.jobs, slots, [ledgers["overall"]], *by_class)

    def _enter_values(self, slots: Column, name: str, scale: int) -> None:
        """Of the jobs that finished, and have one."""
        jobs, values = self._engine.jobs, self._engine.values(name)
        slots = slots[(jobs["outcome"][slots] == DONE) & (jobs["block"][slots] != OUTSIDE) & np.isfinite(values[slots])]
        own, blocks = values[slots] * scale, jobs["block"][slots].astype(np.int64)
        self._ledgers[value_ledger(name, "overall")].add_values(own, blocks, np.zeros(len(slots), np.int64))
        if "classes" in self._ledgers:
            self._ledgers[value_ledger(name, "classes")].add_values(own, blocks, self._engine.column("group")[slots])

    def _by_block(self, running: NDArray[Any]) -> NDArray[np.float64]:
        steps = (running[1:] - running[:-1]).astype(np.float64)
        steps[self._blocks :] = 0
        return steps

    def _end_block(self) -> None:
        self.resume()
        self._settle()
        if self._sim["block"] != OUTSIDE:
            self._blocks = self._sim["block"] + 1
            self._mark(self._blocks)

    def _mark(self, edge: int) -> None:
        self._edges[edge], self._areas[edge] = self._engine.now, self._integrals()

    def _integrals(self) -> NDArray[np.float64]:
        gauges = self._engine.gauges
        return gauges["area"] + gauges["level"] * (self._engine.now - gauges["since"]).astype(np.float64)

    def _settle(self) -> None:
        for probe in self._probes:
            probe.settle()
