"""One replication of a plan: feed the engine, and open and close the measured window on the way."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from .._base.errors import ModelError
from .._base.units import NEVER
from .._engine.recorder import BLOCKS, Probe, Recorder, Recording
from .._engine.simulation import SLICE, Simulation
from .._random.streams import Streams
from . import probes
from .metrics import Written
from .options import Point
from .plan import Plan
from .workload import Rows


class Stop(Exception):
    """Raised by `on_rows` to end a replay between two slices."""


class Replay:
    def __init__(
        self, plan: Plan, replication: int, on_rows: Callable[[int], None], blocks: int = BLOCKS, detailed: bool = False
    ) -> None:
        """`on_rows` hears of every slice that has arrived. `detailed` brings the columns of the table of jobs along."""
        self._plan, self._streams, self._on_rows, self._detailed = plan, plan.streams(replication), on_rows, detailed
        options = plan.options
        self.simulation = Simulation(options.max_population)
        plan.model._build(self.simulation)
        if options.regenerate_at is not None:
            self.simulation.record["edge_population"] = options.regenerate_at
            self.simulation.record["edge_instant"] = plan.regeneration_instant()
        self.initial = options.initial if isinstance(options.initial, int) else len(options.initial)
        watching = [self._probe(metric, blocks) for metric in plan.probed]
        self._recorder = Recorder(self.simulation, blocks, len(plan.workload.classes), watching)
        self._rows = self._drawn(plan.workload.rows(self._streams, plan.until, detailed), self._streams)
        self._held: Rows | None = None
        self.is_open = False

    def run(self) -> Recording:
        """From the start to the plan's end."""
        cooldown, until = self._plan.options.cooldown, self._plan.until
        count, last = self._plan.workload.extent(self._streams, until, bool(cooldown and cooldown.is_time))
        cut = until.time < self._plan.workload.end  # whether the clock ends the arrivals
        close = until if cooldown and cut else Point()
        if cooldown and cooldown.is_time and cooldown.time:
            close = Point(time=(until.time if cut else last) - cooldown.time)
        elif cooldown and not cooldown.is_time:
            close = Point(jobs=count - cooldown.jobs)
        self.start(min(count, close.jobs), close)
        if cooldown:
            self._reach(close)
            self._recorder.close()
        self.feed(Point())
        if cooldown:
            self.simulation.drain()
        elif until.is_time and self._plan.workload.sources:
            self.simulation.run_to(until.time)
        else:
            self.simulation.drain(min(until.time, NEVER - 1))
        return self._recorder.recording()

    def start(self, count: int | None, close: Point = Point()) -> None:  # noqa: B008 - it is immutable
        """Go through the warm-up and open the window. `count` is the arrivals up to its end, if known."""
        options = self._plan.options
        self._feed_initial()
        if options.warmup:
            self._reach(options.warmup)
        left = (count or 0) - self.arrived
        following = self._next_time()
        empty = (count is not None and left <= 0) or following >= close.time
        # One among many replications may have no job in its window, if it has the time for one.
        timed = self._plan.by_replication and self.simulation.now < min(close.time, self._plan.until.time) < NEVER
        if (options.warmup or options.cooldown) and empty and not timed:
            raise ModelError(
                "The warm-up and the cool-down leave no job to measure. Shorten them, or lengthen the run."
            )
        self._recorder.open(options.batch_size or max(-(-left // BLOCKS), 1))
        self.is_open = True

    @property
    def arrived(self) -> int:
        """Without the jobs that were there at the start."""
        return self.simulation.arrived - self.initial

    def feed(self, limit: Point) -> None:
        """Let the jobs before `limit` arrive."""
        while self._next_time() < limit.time and self.arrived < limit.jobs:
            assert self._held
            rows, size = self._held, len(self._held["time"])
            count = min(int(np.searchsorted(rows["time"], limit.time)), limit.jobs - self.arrived)
            self._held = {name: column[count:] for name, column in rows.items()} if count < size else None
            self._recorder.expect(count)
            self.simulation.feed({name: column[:count] for name, column in rows.items()})
            self._on_rows(count)

    def pause(self) -> tuple[Point, Recording]:
        """Finish the present instant. A plan that ends at the point returned has the same jobs."""
        self._on_rows, listener = (lambda count: None), self._on_rows
        end = Point(time=self.simulation.now + 1)
        self._reach(end)
        self._on_rows = listener
        return end, self._recorder.recording()

    def _next_time(self) -> int:
        self._held = self._held or next(self._rows, None)
        return int(self._held["time"][0]) if self._held else NEVER

    def _reach(self, place: Point) -> None:
        """Set the clock to a time, or to the arrival that follows a count."""
        self.feed(place)
        time = place.time if place.is_time else self._next_time()
        if time != NEVER:
            self.simulation.run_to(min(time, self._plan.until.time))

    def _drawn(self, slices: Iterator[Rows], streams: Streams) -> Iterator[Rows]:
        service, first = self._plan.station.service, 0
        for rows in slices:
            if service:
                rows["service"] = service.nanoseconds(streams.uniforms("service", first, len(rows["time"])))
            first += len(rows["time"])
            yield rows

    def _feed_initial(self) -> None:
        """Jobs that are there at time 0 are picked at random from the first arrivals, unless told otherwise."""
        if not self.initial:
            return
        # Other draws than the run's own, or the first arrivals would repeat these service times.
        apart = dataclasses.replace(self._streams, seed=self._streams.seed + 2**63)
        like = next(self._drawn(self._plan.workload.rows(apart, Point(), self._detailed), apart))
        picks = (self._streams.uniforms("initial", 0, self.initial) * len(like["time"])).astype(np.int64)
        rows = {name: column[picks] for name, column in like.items()} | {"time": np.zeros(self.initial, np.int64)}
        if self._detailed:
            rows["row"] = np.full(self.initial, -1)
        if not isinstance(self._plan.options.initial, int):
            rows["service"] = np.array(self._plan.options.initial, np.int64)
        for start in range(0, self.initial, SLICE):
            self.simulation.feed({name: column[start : start + SLICE] for name, column in rows.items()})

    def _probe(self, metric: Written, blocks: int) -> Probe:
        simulation, node = self.simulation, metric.node
        if metric.at and metric.of_jobs:
            return probes.JobAt(simulation, blocks, node, [self.initial + place.jobs - 1 for place in metric.at])
        if metric.at:
            return probes.StateAt(simulation, blocks, node, [place.time for place in metric.at])
        if metric.of_jobs:
            return probes.JobMean(simulation, blocks, node, len(self._plan.workload.classes))
        return probes.StateMean(simulation, blocks, node, metric.by_level)
