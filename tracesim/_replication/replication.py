"""One replication of a plan: set the engine up, take it to the end, and open and close the window on the way."""

import dataclasses
import itertools
import weakref
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from .._base.errors import ModelError
from .._base.units import NEVER
from .._components.clients import connect_clients
from .._components.wiring import Wiring
from .._engine.engine import Engine, Observer
from .._engine.recorder import BLOCKS, UNOBSERVED, Recorder, Recording
from .._engine.state import ANY
from .._plan.arrivals import INVENTED
from .._plan.initial import initial_rows
from .._plan.options import Live, Point
from .._plan.plan import Plan
from .._plan.regeneration import find_regeneration
from .._scripting.event_log import EventLog
from .checkpoints import resuming
from .checkpoints.matching import changed_components
from .invented import InventedCounts
from .probes import probe_for
from .reuse import Reuse

WARMING, MEASURING, COOLING = "warming", "measuring", "cooling"
_FEW_FLOWS = 32
_OPEN_END = Point()

OnProgress = Callable[[int], None]  # hears how many more jobs have arrived


class Stop(Exception):
    """Raised by a listener to progress, to end a replication between two visits to the engine."""


class Replication:
    def __init__(
        self,
        plan: Plan,
        replication: int,
        on_progress: OnProgress,
        blocks: int = BLOCKS,
        detailed: bool = False,
        live: Live | None = None,
        log: Callable[[pa.RecordBatch], None] | None = None,
        cuts: Sequence[int] | None = None,
        reuse: Reuse | None = None,
    ) -> None:
        """`detailed` keeps the columns of the table of jobs. `cuts` are the times at which further blocks begin, if
        those are not to go by arrivals; classes are then not told apart."""
        self._cuts = None if cuts is None else sorted(cuts, reverse=True)
        self.plan, self._replication, self._streams = plan, replication, plan.streams(replication)
        self._blocks, self._is_logged = blocks if cuts is None else len(cuts) + 1, log is not None
        self._detailed = detailed or bool(live and (live.checkpoint or live.resume))  # a what-if may list the jobs
        options, workload = plan.options, plan.workload
        self.initial = options.initial if isinstance(options.initial, int) else len(options.initial)
        # The times at which measuring is suspended and resumed in turn, the next one last.
        self._switches = [time for start, end in workload.unobserved if start + 1 < end for time in (start + 1, end)]
        self._switches.reverse()
        resumed = live and live.resume
        self._saved = saved = resumed or options.start_from
        self._changed = changed_components(plan, saved, is_what_if=not resumed) if saved else []
        self._file, self._save_at = (live.checkpoint, live.checkpoint_at) if live else (None, None)
        wiring = reuse.wiring(plan, self.wired) if reuse else self.wired()
        self.engine = engine = wiring.engine
        if not (reuse and reuse.has_engine):
            weakref.finalize(self, engine.detach).atexit = False
        self._script = wiring.script
        engine.use(self._streams)
        engine.record["initial"], engine.on_progress = self.initial, on_progress
        engine.rows = itertools.chain(
            initial_rows(plan, self._streams, self.initial), workload.rows(self._streams, plan.until)
        )
        self.stage = WARMING
        if saved:
            resuming.restore_engine(self, saved, keeps_window=bool(resumed))
            self._switches = [
                time
                for time in self._switches
                if time > engine.now or (time == engine.now and saved.header["switch_is_due"])
            ]
        self._observe(wiring)
        if saved:
            resuming.restore_observers(self, saved, keeps_window=bool(resumed))
            self.stage = saved.header["stage"] if resumed else WARMING
        self.log = EventLog(engine, log) if log else None
        if self._script:
            self._script.start(self._streams, self.log, workload.trace)
        engine.pacer = live.pacer(getattr(engine.callbacks, "alarm", None)) if live else None
        self.saved_at: tuple[int, int] | None = None  # the time and the arrivals of the checkpoint that was written

    def wired(self) -> Wiring:
        """A fresh engine with the model in it."""
        plan, workload = self.plan, self.plan.workload
        engine = Engine(plan.options.max_population, self._is_logged)
        wiring = plan.model.wire(engine, workload.offer)
        if workload.labels:
            engine.add_column("group")
        if self._detailed or wiring.collectors:
            for column in ("row", "label", "synthetic"):
                engine.add_column(column)
        if workload.has_invented:
            engine.add_column(INVENTED)
        if workload.requests:
            connect_clients(wiring, workload.requests)
        if any(start + 1 < end for start, end in workload.unobserved):
            engine.add_gauge(UNOBSERVED)
        if self._saved:
            adapters = {name: plan.model.nodes[name].adapter(wiring) for name in self._changed}
            ports = (engine.add_ports(adapter, wiring.states[name]) for name, adapter in adapters.items() if adapter)
            engine.starters = [port for each in ports for port in each.tolist()]
        engine.seal()
        return wiring

    def _observe(self, wiring: Wiring) -> None:
        plan, workload, engine = self.plan, self.plan.workload, self.engine
        if plan.options.regenerate_at is not None:
            point = find_regeneration(plan.model, workload, plan.options.regenerate_at)
            engine.bind("edge_levels", np.array([point.levels.get(name, ANY) for name in engine.gauge_names]))
            for field in ("instant", "population", "client"):
                engine.record[f"edge_{field}"] = getattr(point, field)
        if plan.model.parts:
            engine.expect_passages()
        classes, values = len(workload.classes) if self._cuts is None else 0, plan.model.job_values()
        watching = [probe_for(metric, engine, self._blocks, classes, values) for metric in plan.probed]
        self._recorder = Recorder(engine, self._blocks, classes, len(plan.model.parts), watching, values)
        self._collectors = {name: make(engine) for name, make in wiring.collectors.items()}
        if workload.has_invented:
            self._collectors[INVENTED] = InventedCounts(engine, classes)
        engine.observers += self._collectors.values()
        self.observers: dict[str, Observer] = {"recorder": self._recorder, **self._collectors}
        self.observers |= {f"probe {index}": probe for index, probe in enumerate(watching)}

    @property
    def arrived(self) -> int:
        """Without the jobs that were there at the start."""
        return self.engine.arrived - self.initial

    @property
    def switch_is_due(self) -> bool:
        return bool(self._switches) and self._switches[-1] == self.engine.now

    def save(self) -> None:
        """If a checkpoint is still to be written."""
        if self._file:
            resuming.save(self, self._file)
            self._file, self.saved_at = None, (self.engine.now, self.arrived)

    def _recording(self) -> Recording:
        recording = self._recorder.recording()
        if self._script:
            self._script.add_to(recording)
        recording.collected = {name: each.collected() for name, each in self._collectors.items()}
        return recording

    def run(self) -> Recording:
        """From the start to the plan's end."""
        if self.plan.workload.is_empty:
            return self.in_steps(getattr(self.plan.options.warmup, "time", 0), self.plan.until.time)
        cooldown, until, engine = self.plan.options.cooldown, self.plan.until, self.engine
        if self._has_only_long_flows():
            return self.in_steps(getattr(self.plan.options.warmup, "time", 0), until.time)
        count, last = self.extent(with_end=bool(cooldown and cooldown.is_time and cooldown.time), needed=bool(cooldown))
        close = until if cooldown else _OPEN_END
        if cooldown and cooldown.is_time and cooldown.time:
            close = Point(time=(until.time if self.plan.is_cut else last) - cooldown.time)
        elif cooldown and not cooldown.is_time:
            close = Point(jobs=(count or 0) - cooldown.jobs)
        if self.stage == WARMING:
            self.start(count if count is None else min(count, close.jobs), close)
        if cooldown and self.stage == MEASURING:
            self.advance(close)
            self._recorder.close()
            self.stage = COOLING
        self.advance(until)
        self.save()
        engine.close_doors()
        engine.drain(NEVER if cooldown else until.time)
        if self._script and engine.record["population"] and (cooldown or not until.is_time):
            self._script.check_deadlock()
        return self._recording()

    def _has_only_long_flows(self) -> bool:
        """Blocks of arrivals cannot divide a run in which a few transfers go on for all of the time."""
        plan, warmup = self.plan, self.plan.options.warmup or Point(time=0)
        if not (plan.model.has_senders and plan.until.is_time and warmup.time < plan.until.time):
            return False
        if plan.options.cooldown or plan.workload.offer.is_saved or plan.by_replication or self._cuts is not None:
            return False
        count, last = self.extent(with_end=True, needed=False)
        return count is not None and (count <= _FEW_FLOWS or last < warmup.time)

    def in_steps(self, start: int, end: int) -> Recording:
        """With equal stretches of time as the blocks, whatever the plan's window and the trace's gaps."""
        self._switches = []
        self.engine.start()
        if start:
            self._run_to(start)
        self._recorder.open(NEVER)
        self.stage = MEASURING
        for block in range(1, self._blocks):
            self._run_to(start + (end - start) * block // self._blocks)
            self._recorder.cut()
        self._run_to(end)
        return self._recording()

    def _run_to(self, time: int) -> None:
        engine, until = self.engine, self.plan.until
        if self.plan.workload.is_empty:
            self._script.run_out(time)
            return
        self._go_to(Point(time, until.jobs))
        if self.arrived >= until.jobs or not engine.expects_arrivals():
            engine.close_doors()
            engine.run_to(time)

    @property
    def is_open(self) -> bool:
        return self.stage != WARMING

    def extent(self, with_end: bool, needed: bool) -> tuple[int | None, int]:
        """The number of arrivals and the time of the last. In a closed loop they cost a run, made only if `needed`."""
        plan = self.plan
        known = plan.workload.extent(self._streams, plan.until, with_end)
        if known or not needed:
            return known or (None, NEVER)
        pilot = Replication(
            dataclasses.replace(plan, metrics=(), trajectories=()), self._replication, lambda _: None, blocks=1
        )
        pilot.engine.start()
        pilot.advance(plan.until)
        return pilot.arrived, min(pilot.engine.now, plan.until.time - 1)

    def start(self, count: int | None, close: Point = _OPEN_END) -> None:
        """Go through the warm-up and open the window. `count` is the arrivals up to its end, if known."""
        options, engine, until = self.plan.options, self.engine, self.plan.until
        engine.start()
        self.advance(Point(jobs=0))
        if options.warmup:
            self.advance(Point(min(options.warmup.time, until.time), min(options.warmup.jobs, until.jobs)))
        left, end = (count or 0) - self.arrived, min(close.time, until.time)
        empty = (count is not None and left <= 0) or not engine.expects_arrivals() or engine.now >= end
        # One among many replications may have no job in its window, if it has the time for one.
        if (
            (options.warmup or options.cooldown or options.start_from)
            and empty
            and not (self.plan.by_replication and engine.now < end < NEVER)
        ):
            raise ModelError(
                "No job comes after the checkpoint. Make it earlier, with --checkpoint-at, or lengthen the run."
                if options.start_from
                else "The warm-up and the cool-down leave no job to measure. Shorten them, or lengthen the run."
            )
        self._recorder.open(options.batch_size or max(-(-left // BLOCKS), 1) if self._cuts is None else NEVER, left)
        if len(self._switches) % 2:
            self._recorder.suspend()
        self.stage = MEASURING

    def advance(self, place: Point) -> None:
        """To a time, or to just after a count of arrivals; but only to the last arrival if the trace ends the run."""
        while self._cuts and self._cuts[-1] <= place.time:
            self._pass_gaps(Point(self._cuts[-1], place.jobs))
            if self.engine.now < self._cuts[-1]:
                break
            self._cuts.pop()
            self._recorder.cut()
        self._pass_gaps(place)

    def _pass_gaps(self, place: Point) -> None:
        while self._switches and self._switches[-1] <= place.time:
            self._advance(Point(self._switches[-1], place.jobs))
            if self.engine.now < self._switches[-1]:
                break
            self._switches.pop()
            (self._recorder.suspend if len(self._switches) % 2 else self._recorder.resume)()
        self._advance(place)

    def _advance(self, place: Point) -> None:
        if self._file and (at := self._save_at):
            self._go_to(Point(min(at.time, place.time), min(at.jobs, place.jobs)))
            if self.engine.now >= at.time or self.arrived >= at.jobs:
                self.save()
        self._go_to(place)

    def _go_to(self, place: Point) -> None:
        engine, arrivals = self.engine, min(place.jobs + self.initial, NEVER)
        if place.time < engine.now:  # as a warm-up is that ended before the checkpoint
            return
        while engine.arrived < arrivals and engine.expects_arrivals():
            room = self._recorder.make_room()
            engine.advance(place.time, min(arrivals, room))
            if engine.arrived < room:
                break
        if place.is_time and self.plan.is_cut and engine.arrived < arrivals and not engine.expects_arrivals():
            engine.run_to(place.time)

    def pause(self) -> tuple[Point, Recording]:
        """Finish the present instant. A plan that ends at the point returned has the same jobs."""
        engine, end = self.engine, Point(time=self.engine.now + 1)
        engine.on_progress, listener, engine.pacer = (lambda count: None), engine.on_progress, None
        self.advance(end)
        if not engine.expects_arrivals():
            engine.run_to(end.time)
        engine.on_progress = listener
        return end, self._recording()
