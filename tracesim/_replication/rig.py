"""The engine, set up for one replication of a plan: wired, observed, and perhaps at a checkpoint's state."""

import dataclasses
import itertools
import weakref
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa

from .._components.clients import connect_clients
from .._components.job_columns import Rows
from .._components.link.flow_sums import FlowSums
from .._components.wiring import Wiring
from .._engine.engine import SLICE, Engine, Observer
from .._engine.recorder import BLOCKS, UNOBSERVED, Probe, Recorder, Recording
from .._engine.state import ANY
from .._estimation.fills import INVENTED, InventedCounts
from .._plan.metrics import ExpressionMetric
from .._plan.options import Live, Point
from .._plan.plan import Plan
from .._plan.regeneration import find_regeneration
from .._random.streams import Streams
from .._scripting.event_log import EventLog
from . import probes
from .checkpoints import resuming
from .checkpoints.matching import changed_components

WARMING, MEASURING, COOLING = "warming", "measuring", "cooling"


class Rig:
    def __init__(
        self,
        plan: Plan,
        replication: int,
        on_progress: Callable[[int], None],
        blocks: int = BLOCKS,
        detailed: bool = False,
        live: Live | None = None,
        log: Callable[[pa.RecordBatch], None] | None = None,
    ) -> None:
        """`on_progress` hears how many more jobs have arrived. `detailed` keeps the columns of the table of jobs."""
        self.plan, self._replication, self._streams = plan, replication, plan.streams(replication)
        self._blocks, self._is_logged = blocks, log is not None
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
        wiring = self.wired()
        self.engine = engine = wiring.engine
        weakref.finalize(self, engine.detach).atexit = False
        self._script = wiring.script
        engine.use(self._streams)
        engine.record["initial"], engine.on_progress = self.initial, on_progress
        engine.rows = itertools.chain(
            _initial_rows(plan, self._streams, self.initial), workload.rows(self._streams, plan.until)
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
            self._script.start(self._streams, self.log)
        engine.pacer = live.pacer(getattr(engine.callbacks, "alarm", None)) if live else None
        self.saved_at: tuple[int, int] | None = None  # the time and the arrivals of the checkpoint that was written

    def wired(self) -> Wiring:
        """A fresh engine with the model in it."""
        plan, workload = self.plan, self.plan.workload
        engine = Engine(plan.options.max_population, self._is_logged)
        wiring = plan.model._wire(engine, workload.offer)
        lists_jobs = self._detailed or plan.model._has_packets
        for column in ["group"] * bool(workload.labels) + ["row", "label", "synthetic"] * lists_jobs:
            engine.add_column(column)
        if workload.has_invented:
            engine.add_column(INVENTED)
        if workload.requests:
            connect_clients(wiring, workload.requests)
        if any(start + 1 < end for start, end in workload.unobserved):
            engine.add_gauge(UNOBSERVED)
        if self._saved:
            adapters = {name: plan.model.components[name]._adapter(wiring) for name in self._changed}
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
        if plan.model._parts:
            engine.expect_passages()
        watching = [self._probe(metric, self._blocks) for metric in plan.probed]
        self._recorder = Recorder(engine, self._blocks, len(workload.classes), len(plan.model._parts), watching)
        self._flows = FlowSums(engine, wiring.flow_column) if plan.model._has_packets else None
        self._invented = InventedCounts(engine, len(workload.classes)) if workload.has_invented else None
        engine.observers += filter(None, (self._flows, self._invented))
        named: dict[str, Observer | None] = {
            "recorder": self._recorder,
            "flows": self._flows,
            "invented": self._invented,
        }
        named |= {f"probe {index}": probe for index, probe in enumerate(watching)}
        self.observers = {name: observer for name, observer in named.items() if observer}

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
        recording.invented = self._invented.counts.copy() if self._invented else None
        if self._flows:
            recording.flows, recording.reactive = self._flows.flows(), tuple(self._flows.reactive.tolist())
        return recording

    def _probe(self, metric: ExpressionMetric, blocks: int) -> Probe:
        engine, node = self.engine, metric.node
        if metric.at and metric.of_jobs:
            return probes.JobAt(engine, blocks, node, [self.initial + place.jobs - 1 for place in metric.at])
        if metric.at:
            return probes.StateAt(engine, blocks, node, [place.time for place in metric.at])
        if metric.of_jobs:
            return probes.JobMean(engine, blocks, node, len(self.plan.workload.classes))
        return probes.StateMean(engine, blocks, node, metric.by_level)


def _initial_rows(plan: Plan, streams: Streams, count: int) -> Iterator[Rows]:
    """Jobs that are there at time 0 are picked at random from the first arrivals, unless told otherwise."""
    if not count:
        return
    # Other draws than the run's own, or the first arrivals would repeat these service times.
    like = next(plan.workload.rows(dataclasses.replace(streams, seed=streams.seed + 2**63), Point()))
    picks = (streams.uniforms("initial", 0, count) * len(like["time"])).astype(np.int64)
    rows = {name: column[picks] for name, column in like.items()}
    rows |= {"time": np.zeros(count, np.int64), "row": np.full(count, -1)}
    if not isinstance(plan.options.initial, int):
        rows["service"] = np.array(plan.options.initial, np.int64)
    for start in range(0, count, SLICE):
        yield {name: column[start : start + SLICE] for name, column in rows.items()}
