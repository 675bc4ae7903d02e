"""A run, fully specified and checked before anything is simulated. The same plan always gives the same jobs."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.errors import ModelError, TraceError, listed, quoted
from .._base.messages import Message
from .._base.settings import name_of
from .._base.units import NEVER, SECOND
from .._components.network import Network
from .._components.node import Node
from .._components.wiring import NEXT_USE
from .._engine.engine import Engine
from .._random.distributions import Distribution
from .._random.streams import Streams
from .._scripting.standalone import open_offer
from .._trace.captured import has_turns
from .._trace.data import TraceData
from .._workload.model import generator_of
from .arrivals import Workload
from .metrics import ExpressionMetric, Metric, default_names, expression_metric, parse_metric
from .option_checks import check_paced, check_savable, check_without_workload
from .options import Live, Point, RunOptions
from .regeneration import find_regeneration

DEFAULT_JOBS = 100_000
TRAJECTORY_STEPS = 100


@dataclasses.dataclass(frozen=True)
class Plan:
    model: Network
    workload: Workload
    options: RunOptions
    metrics: tuple[Metric, ...]
    trajectories: tuple[ExpressionMetric, ...]
    model_is_random: bool
    is_plain: bool  # whether the model is one plain FIFO station
    if_short: tuple[tuple[int, Message], ...] = ()  # a time, and a warning for a run that ends before it

    @property
    def services(self) -> list[Distribution]:
        """The distributions that service times are drawn from."""
        own = [pool.service for pool in self.model.pools.values()]
        brought = (
            [part.service for part in self.workload.synthetic.values()] if any(each is None for each in own) else []
        )
        return [each for each in own + brought if isinstance(each, Distribution)]

    def sheds(self, server: Node[Any]) -> bool:
        """Whether its queue stays bounded under any load."""
        only_loops = self.workload.has_loops and not self.workload.sources
        return only_loops or server.sheds("patience" in self.workload.offer.roles)

    @property
    def can_lose(self) -> bool:
        return any(node.loses("patience" in self.workload.offer.roles) for node in self.model.nodes.values())

    @property
    def probed(self) -> list[ExpressionMetric]:
        return [metric for metric in (*self.metrics, *self.trajectories) if isinstance(metric, ExpressionMetric)]

    @property
    def until(self) -> Point:
        return self.options.until or Point()

    @property
    def is_cut(self) -> bool:
        """Whether the clock ends the arrivals, as against a count or the trace."""
        workload = self.workload
        return self.until.is_time and (
            bool(workload.synthetic) or (self.until.time < workload.end and not workload.closed)
        )

    @property
    def is_random(self) -> bool:
        picked = isinstance(self.options.initial, int) and self.options.initial > 0
        return bool(self.workload.synthetic) or self.model_is_random or picked

    @property
    def expected_jobs(self) -> float:
        """Roughly, in one replication. It is infinite where only a run can tell."""
        workload, until = self.workload, self.until
        gaps = [each.arrivals.mean if each.arrivals else 0 for each in workload.sources.values()]
        if workload.has_loops or not all(gaps):
            return until.jobs if until.jobs < NEVER else math.inf
        drawn = sum(min(until.time, workload.end) / SECOND / gap for gap in gaps)
        return min(until.jobs, len(workload.trace or ()) + drawn)

    @property
    def by_replication(self) -> bool:
        """Whether replications are the units of analysis. Those of a trace share it, so they are not independent."""
        return self.options.replications > 1 and self.workload.trace is None

    @property
    def has_long_memory(self) -> bool:
        """Whether its load may wander on any scale of time, as a recorded one does."""
        models = [generator_of(each.model) for each in self.workload.sources.values() if each.model]
        return self.workload.trace is not None or any(each.has_long_memory for each in models)

    def streams(self, replication: int) -> Streams:
        if self.options.antithetic:
            return Streams(self.options.seed, replication // 2, mirrored=bool(replication % 2))
        return Streams(self.options.seed, replication)

    def with_trace(self, trace: TraceData | None) -> "Plan":
        """With just this one, as it travels to a worker apart from the rest."""
        workload = copy.copy(self.workload)
        workload.trace, workload.recorded, workload.fills = trace, None, []
        return dataclasses.replace(self, workload=workload)

    def by_fill(self) -> list["Plan"]:
        """The plan for each fill of the trace's gaps. It is itself that for the first."""
        return [self, *map(self.with_trace, self.workload.fills[1:])]

    def settings(self) -> dict[str, Any]:
        """Of the model and the workload, as plain data."""
        trace, sources = (
            self.workload.trace,
            {name: part.model_dump() for name, part in self.workload.synthetic.items()},
        )
        return ({"trace": trace.options.given()} if trace else {}) | {
            "model": self.model.settings(),
            "source": sources,
        }

    def changed(self, **options: Any) -> "Plan":
        return dataclasses.replace(self, options=self.options.model_copy(update=options))


def make_plan(
    model: Network, workload: Workload, options: RunOptions, note: Callable[[Message], None], live: Live | None = None
) -> Plan:
    if workload.trace and has_turns(workload.trace) and not model.has_senders:
        if not model.has_packets:
            raise ModelError(
                "A closed replay of a capture needs a link that queues packets. Pass one, like --rate 10Mbit/s."
            )
        model = model.behind_tcp(workload.trace.options.mtu)
    if model.has_senders and "flow" not in workload.offer.roles:  # they give each connection its own
        workload = workload.offering(dataclasses.replace(workload.offer, roles=[*workload.offer.roles, "flow"]))
    if options.start_from or (live and (live.checkpoint or live.resume)):
        check_savable(model, options)
        spare = [role for role in ("priority", "deadline", "key") if role in workload.offer.roles]
        workload = workload.offering(
            dataclasses.replace(workload.offer, may_be_plain=False, is_saved=True, spare_roles=spare)
        )
    if live and live.pace:
        check_paced(options)
    if workload.is_empty:
        check_without_workload(model, options)
        workload = workload.offering(open_offer(model.everything))
    usual = [
        name
        for name in default_names(model, workload.offer)
        if not workload.is_empty or name.partition(".")[0] in model.components
    ]
    metrics = [parse_metric(name, model) for name in dict.fromkeys([*usual, *options.metrics])]
    # It compiles nothing.
    rehearsal = model.wire(Engine(options.max_population), dataclasses.replace(workload.offer, is_rehearsal=True))
    workload = _studied(model, workload.serving(rehearsal.needs, options, note), options, note)
    workload.warnings += rehearsal.warnings
    if model.only_pool and workload.trace and "width" in workload.trace.roles and "@width" not in rehearsal.needs:
        text = f"Each job takes one server of {model.entry}, whatever its width. For a cluster, pass --processors."
        workload.warnings.append(Message("width_unused", text, model.entry))
    for message in rehearsal.notes:
        note(message)
    plan = Plan(model, workload, options, tuple(metrics), (), rehearsal.is_random, not rehearsal.engine.has_visits)
    plan = dataclasses.replace(plan, if_short=tuple(rehearsal.if_short))
    if options.initial and workload.has_loops:
        raise ModelError("A closed loop has no jobs but its clients' own. Leave out --initial.")
    if NEXT_USE in workload.needs and (
        workload.has_loops or options.initial or (options.precision and options.replications == 1)
    ):
        raise ModelError(
            f"{workload.needs[NEXT_USE]} must know all requests beforehand, "
            "so it takes no closed loop, --initial or --precision."
        )
    if workload.trace is not None and not workload.trace.has_times:
        _check_untimed(plan)
    points = [place for metric in plan.probed for place in metric.at]
    if (
        workload.synthetic
        and workload.trace is None
        and not options.until
        and not (options.precision and options.replications == 1)
    ):
        times = [place.time for place in points if place.is_time]
        until = (
            Point(time=max(max(times), 1)) if times else Point(jobs=max((p.jobs for p in points), default=DEFAULT_JOBS))
        )
        plan = plan.changed(until=until)
        note(Message("default_until", f"each run goes until {until} (see --until)"))
    for metric in plan.probed:
        _check_reached(metric, plan)
    if not plan.is_random and (options.replications > 1 or options.antithetic):
        raise ModelError(
            "Nothing in this replay is random, so every replication would be the same. "
            "Leave out --replications, and whatever needs them, like --indifference."
        )
    if options.per and plan.by_replication:
        raise ModelError("--per divides one run into periods. Leave out --replications, and lengthen it with --until.")
    if options.precision and workload.trace is not None:
        raise ModelError("--precision lengthens a synthetic run, but a trace is as long as it is. Leave it out.")
    if options.precision and options.replications == 1 and points:
        raise ModelError(
            "A value at one instant gets precise by more replications. Start from some, like --replications 20."
        )
    if options.regenerate_at is not None:
        find_regeneration(model, workload, options.regenerate_at)
    return dataclasses.replace(plan, trajectories=tuple(_trajectory(text, plan) for text in options.trajectory))


def _studied(model: Network, workload: Workload, options: RunOptions, note: Callable[[Message], None]) -> Workload:
    is_as_recorded = not (
        workload.synthetic or workload.closed or workload.fills or options.initial or workload.offer.is_saved
    )
    studied = {}
    for name, node in model.nodes.items():
        studied[name] = node.study(name, workload.trace, workload.is_swept and is_as_recorded and len(model.nodes) == 1)
        for message in node.notes(name, studied[name]):
            note(message)
    return workload.offering(dataclasses.replace(workload.offer, studied=studied))


def _check_untimed(plan: Plan) -> None:
    options = plan.options
    users = [name for name, node in plan.model.nodes.items() if node.needs_times()] + list(plan.workload.synthetic)
    users += [
        name_of(RunOptions, name)
        for name in ("until", "warmup", "cooldown")
        if getattr(getattr(options, name), "time", 0) not in (0, NEVER)
    ]
    users += [name_of(RunOptions, "per")] if options.per else []
    if users and plan.workload.trace is not None:
        raise TraceError(
            f"{plan.workload.trace.name} has no column that is plainly the time of arrival, which {users[0]} needs. "
            "Name one with --time, or give a pace like --gap 1ms. "
            f"The columns are: {listed(plan.workload.trace.columns)}."
        )


def _check_reached(metric: ExpressionMetric, plan: Plan) -> None:
    """Taking only the runs that happen to get there would bias the estimate."""
    for place in metric.at if plan.workload.trace is None else ():
        have, need = (plan.until.time, place.time) if place.is_time else (plan.until.jobs, place.jobs)
        if plan.until != Point() and (plan.until.is_time != place.is_time or have < need):
            raise ModelError(
                f"The metric {quoted(metric.name)} needs every run to get that far. Pass --until {place} or more."
            )


def _trajectory(text: str, plan: Plan) -> ExpressionMetric:
    of_jobs = expression_metric(text, text, plan.model).of_jobs
    if plan.until == Point() or plan.until.is_time == of_jobs:
        raise ModelError(
            f"The trajectory of {quoted(text)} needs an end, like --until {'500jobs' if of_jobs else '60s'}."
        )
    ends = (1, plan.until.jobs) if of_jobs else (0, plan.until.time)
    steps = np.unique(
        np.minimum(np.rint(np.linspace(0, ends[1], TRAJECTORY_STEPS + 1)).astype(np.int64), ends[1]).clip(ends[0])
    )
    return expression_metric(
        text, text, plan.model, [Point(jobs=step) if of_jobs else Point(time=step) for step in steps.tolist()]
    )
