"""One replication of a plan: take the engine to the end, and open and close the measured window on the way."""

import dataclasses

from .._base.errors import ModelError
from .._base.units import NEVER
from .._engine.recorder import BLOCKS, Recording
from .._plan.options import Point
from .rig import COOLING, MEASURING, WARMING, Rig

_OPEN_END = Point()


class Replication(Rig):
    def run(self) -> Recording:
        """From the start to the plan's end."""
        if self.plan.workload.is_empty:
            return self.in_steps(getattr(self.plan.options.warmup, "time", 0), self.plan.until.time)
        cooldown, until, engine = self.plan.options.cooldown, self.plan.until, self.engine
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
            self._script.sim._check_deadlock()
        return self._recording()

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
        self._recorder.open(options.batch_size or max(-(-left // BLOCKS), 1))
        if len(self._switches) % 2:
            self._recorder.suspend()
        self.stage = MEASURING

    def advance(self, place: Point) -> None:
        """To a time, or to just after a count of arrivals; but only to the last arrival if the trace ends the run."""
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
