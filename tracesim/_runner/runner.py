"""Carry out a plan: find its warm-up, and run it once, many times, or until it is precise enough."""

import contextlib
import dataclasses
import signal
import threading
from collections.abc import Iterator

import numpy as np

from .._base import progress
from .._base.errors import ModelError, counted, listed
from .._base.messages import Message
from .._base.units import NEVER, show_duration
from .._engine.engine import Column, Observer
from .._engine.recorder import BLOCKS, Recording
from .._engine.state import DONE
from .._estimation.batching import expected_load, judge, show_load
from .._estimation.estimates import Estimator, Floats
from .._plan.metrics import usual_metric
from .._plan.options import MAX_REPLICATIONS, Live, Point
from .._plan.plan import DEFAULT_JOBS, Plan
from .._replication.replication import OnProgress, Replication, Stop
from .._replication.reuse import Reuse
from ..stats._scheme import FEWEST_UNITS
from ..stats._warmup import ACROSS_REPLICATIONS, FEWEST_REPLICATIONS, find_warmup
from .workers import Workers

_PILOT_REPLICATIONS = 100
_PILOT_VALUES = 2_000_000
_FIRST_LOOK = 20_000  # jobs
_WATCHED = ("wait.mean", "response.mean")


class Runner:
    """Afterwards `plan` has everything settled that was left open: running it again gives the same jobs."""

    def __init__(
        self,
        plan: Plan,
        notes: list[Message],
        warnings: list[Message],
        on_progress: OnProgress | None = None,
        workers: Workers | None = None,
        live: Live | None = None,
    ) -> None:
        """Without `on_progress` it shows its own, and Ctrl-C ends it with what it has. `workers` take replications."""
        self.plan, self._notes, self._warnings, self._workers = plan, notes, warnings, workers
        self.interrupted, self._live = False, live
        self.lateness: dict[str, float | None] | None = None
        self._is_alone, self._advance = on_progress is None, on_progress or (lambda count: None)

    def run(self) -> Recording:
        self.plan = settled(self.plan, self._notes, self._warnings)
        if not self._is_alone:
            return self._carry_out()
        options, trace = self.plan.options, self.plan.workload.trace
        jobs = min(self.plan.until.jobs, len(trace) if trace else NEVER)
        total = None if options.precision or jobs == NEVER else jobs * options.replications
        with self._catching_ctrl_c(), progress.task("Simulating", total) as self._advance:
            return self._carry_out()

    def _carry_out(self) -> Recording:
        if self.plan.options.replications > 1:
            return self._replicate()
        replay = Replication(self.plan, 0, self._on_progress, live=self._live)
        pacer = replay.engine.pacer
        try:
            return self._lengthen(replay) if self.plan.options.precision else replay.run()
        except Stop:
            if not self.interrupted:
                raise
            replay.save()
            if not replay.is_open:
                raise KeyboardInterrupt from None
            until, recording = replay.pause()
            self.plan = self.plan.changed(until=until, cooldown=None, precision=None)
            return recording
        finally:
            self.lateness = pacer.lateness.to_dict() if pacer else None
            if replay.saved_at and self._live:
                time, jobs = replay.saved_at
                self._notes.append(
                    Message(
                        "checkpoint_written",
                        f"wrote the state after {show_duration(time)} and {counted(jobs, 'job')} to "
                        f"{self._live.checkpoint}",
                    )
                )

    def _on_progress(self, count: int) -> None:
        self._advance(count)
        if self.interrupted:
            raise Stop

    @contextlib.contextmanager
    def _catching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C ends the run where its state is whole. A second one acts as usual."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        if ours:
            signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)

    def _replicate(self) -> Recording:
        """Independent replications are each a block. Those of a trace add up block by block."""
        plan, options = self.plan, self.plan.options
        step = 2 if options.antithetic else 1
        total: Recording | None = None
        done, wanted, per_block = 0, options.replications, step
        while done < wanted:
            try:
                for parts in self._recordings(range(done, wanted), step):
                    total = total or parts[0].emptied()
                    if plan.by_replication and done == per_block * BLOCKS:
                        total.merge_neighbours()
                        per_block *= 2
                    for part in parts:
                        total.absorb(part, done // per_block if plan.by_replication else 0)
                    done += step
                    self._on_progress(0)
            except Stop:
                if not self.interrupted:
                    raise
                if done < 2:
                    raise KeyboardInterrupt from None
                break
            assert total
            if options.precision and (factor := self._shortfall(total)):
                affordable = min(options.budget * done // max(sum(total.counts.values()), 1), MAX_REPLICATIONS)
                wanted = min(max(int(done * factor), done + step, FEWEST_UNITS * step), affordable) // step * step
                if wanted <= done:
                    self._warn_of_budget(total)
        assert total
        self.plan = plan.changed(replications=done, precision=None)
        return total

    def _recordings(self, replications: range, step: int) -> Iterator[list[Recording]]:
        """In their order, which keeps the sums the same to the bit however many workers there are."""
        assert self._workers
        size = (
            max(min(len(replications) // (4 * self._workers.width), 16 if self.plan.by_replication else 0) // step, 1)
            * step
        )
        shares = (replications[start : start + size] for start in range(0, len(replications), size))
        for recordings in self._workers.replicate(_replicate, self.plan, self._on_progress, shares):
            yield from (recordings[start : start + step] for start in range(0, len(recordings), step))

    def _lengthen(self, replay: Replication) -> Recording:
        budget = self.plan.options.budget
        load = expected_load(self.plan) or 0
        if load >= 1 and not any(map(self.plan.sheds, self.plan.model.servers.values())):
            raise ModelError(
                f"Overload: the work that arrives is {show_load(load)} the capacity, so no length of run gives "
                "a precise answer. Add servers or a buffer."
            )
        replay.start(None)
        skipped, count = replay.arrived, _FIRST_LOOK
        while True:
            replay.advance(Point(jobs=min(skipped + count, max(budget, skipped + 1))))
            until, recording = replay.pause()
            factor = self._shortfall(recording)
            if factor and replay.arrived >= budget:
                self._warn_of_budget(recording)
            if not factor or replay.arrived >= budget:
                self.plan = self.plan.changed(until=until, precision=None)
                return recording
            count = int(count * factor)

    def _imprecise(self, recording: Recording) -> dict[str, float]:
        """The watched metrics that miss the target, with their error as a multiple of it."""
        plan, precision = self.plan, self.plan.options.precision or 0
        estimator, errors = Estimator(plan, recording, judge(plan, recording).scheme), {}
        watched = plan.options.metrics or (
            (usual_metric(plan.model, has_workload=False),) if plan.workload.is_empty else _WATCHED
        )
        for metric in (metric for metric in plan.metrics if metric.name in watched):
            for name, estimate in estimator.estimates(metric).items():
                value, low, high = estimate.value, estimate.low, estimate.high
                if value is None or low is None or high is None or not estimate.reliable:
                    errors[name] = np.inf
                # The larger half-width: a run that looks calm stops early, and it errs on that side.
                elif (half_width := max(high - value, value - low)) > abs(value) * precision:
                    allowed = abs(value) * precision
                    errors[name] = half_width / allowed if allowed else np.inf
        if watched is _WATCHED and "response.mean" not in errors and self._waits_are_negligible(estimator):
            errors.pop("wait.mean", None)
        return errors

    def _waits_are_negligible(self, estimator: Estimator) -> bool:
        """A wait of next to nothing would take the whole budget to pin down in relative terms."""
        means = {
            metric.name: float(estimator.estimates(metric)[metric.name])
            for metric in self.plan.metrics
            if metric.name in _WATCHED
        }
        return means["wait.mean"] < 1e-3 * means["response.mean"]

    def _shortfall(self, recording: Recording) -> float | None:
        """By what factor to go on. Few, long steps: every look is another chance to stop on a lucky one."""
        errors = self._imprecise(recording)
        return min(max(max(errors.values()) ** 2, 1.25), 2.0) if errors else None

    def _warn_of_budget(self, recording: Recording) -> None:
        self._warnings.append(
            Message(
                "budget_spent",
                f"The budget of {counted(self.plan.options.budget, 'job')} ran out before "
                f"{listed(self._imprecise(recording))} reached "
                f"a reliable precision of {100 * (self.plan.options.precision or 0):g}%. Raise --budget.",
            )
        )


def settled(plan: Plan, notes: list[Message], warnings: list[Message]) -> Plan:
    """With a count of jobs in place of a warm-up method."""
    if not isinstance(method := plan.options.warmup, str):
        return plan
    with progress.task("Finding the warm-up", None) as advance:
        drop, doubt = find_warmup_of(plan, advance)
    if doubt:
        warnings.append(Message("warmup_doubtful", f"Warm-up ({method}): {doubt}."))
    notes.append(
        Message("warmup_found", f"the warm-up is {counted(drop, 'job')}, by the method {method} on the response times")
    )
    return plan.changed(warmup=Point(jobs=drop) if drop else None)


def _replicate(plan: Plan, on_progress: OnProgress, replications: range, reuse: Reuse | None = None) -> list[Recording]:
    blocks = 1 if plan.by_replication else BLOCKS
    reuse = reuse or (Reuse() if len(replications) > 1 else None)
    return [Replication(plan, each, on_progress, blocks, reuse=reuse).run() for each in replications]


def find_warmup_of(plan: Plan, on_progress: OnProgress) -> tuple[int, str | None]:
    """In jobs, with any doubt, from the response times of a pilot run with the same draws."""
    options, method = plan.options, str(plan.options.warmup)
    if method in ACROSS_REPLICATIONS and options.replications < FEWEST_REPLICATIONS:
        raise ModelError(
            f"The warm-up method {method} compares runs. Pass --replications {FEWEST_REPLICATIONS} or more."
        )
    pilot = dataclasses.replace(plan, metrics=(), trajectories=()).changed(warmup=None, cooldown=None)
    if options.precision and options.replications == 1:
        pilot = pilot.changed(until=Point(jobs=min(DEFAULT_JOBS, options.budget)))
    replications = range(min(options.replications, _PILOT_REPLICATIONS))
    reuse = Reuse() if len(replications) > 1 else None
    count = min(
        Replication(pilot, each, on_progress, 1, reuse=reuse).extent(False, True)[0] or 0 for each in replications
    )
    size, rows = max(-(-count * len(replications) // _PILOT_VALUES), 1), []
    for each in replications:
        replay = Replication(pilot, each, on_progress, 1, reuse=reuse)
        replay.engine.observers.append(responses := _Responses(replay, size, count // size))
        replay.run()
        rows.append(responses.means())
    drop, doubt = find_warmup(np.array(rows), method)
    return min(drop * size, count // 2), doubt


class _Responses(Observer):
    """The mean response of each `size` consecutive arrivals."""

    def __init__(self, replay: Replication, size: int, count: int) -> None:
        self._engine, self._initial, self._size = replay.engine, replay.initial, size
        self._sums, self._counts = np.zeros(count), np.zeros(count)

    def departures(self, slots: Column) -> None:
        jobs = self._engine.jobs[slots]
        places = (jobs["number"] - self._initial) // self._size
        keep = (jobs["outcome"] == DONE) & (places >= 0) & (places < len(self._sums))
        np.add.at(self._sums, places[keep], (jobs["left"] - jobs["arrival"])[keep].astype(np.float64))
        np.add.at(self._counts, places[keep], 1.0)

    def means(self) -> Floats:
        """A job that was dropped takes the value of its neighbours."""
        seen = np.flatnonzero(self._counts)
        return (
            np.interp(np.arange(len(self._sums)), seen, self._sums[seen] / self._counts[seen])
            if len(seen)
            else self._sums
        )
