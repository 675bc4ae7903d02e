"""Choose how a recording's blocks become batches, and say where it has no steady state."""

import dataclasses
import functools
from typing import cast

import numpy as np

from .._base.errors import counted
from .._base.messages import Message
from .._base.units import DAY, SECOND, WEEK, show_duration
from .._engine.recorder import Recording
from .._engine.state import OUTCOMES
from .._engine.tally import SUMS
from .._plan.plan import Plan
from .._random.distributions import Distribution
from .._workload.model import generator_of
from ..stats._batches import FEWEST_VALUES
from ..stats._formulas import Floats
from ..stats._scheme import FEWEST_DAYS, Scheme, plain_scheme
from ..stats._series import by_regeneration
from ..stats._steadiness import Cycles, drift, find_cycles, profile


@dataclasses.dataclass(frozen=True)
class Judgement:
    scheme: Scheme
    meaning: str  # what the intervals describe
    warnings: list[Message]
    is_overloaded: bool


def expected_load(plan: Plan) -> float | None:
    """Where it follows from the settings: of synthetic sources at one station of fixed capacity."""
    pool, workload = plan.model.only_pool, plan.workload
    if pool is None or workload.trace is not None or workload.has_loops:
        return None
    if pool.is_elastic or isinstance(pool.service, str) or any(each.model for each in workload.sources.values()):
        return None
    work = 0.0
    for source in workload.sources.values():
        service, gaps = cast(Distribution, pool.service or source.service), cast(Distribution, source.arrivals)
        work += (service.mean / pool.speed + pool.overhead) / gaps.mean
    return work / pool.servers


def _overload(plan: Plan, recording: Recording, jobs: Floats) -> tuple[str, float] | None:
    """The first component that gets more work than it can do, and keeps it all. The last block is left out."""
    for name, server in plan.model.servers.items():
        offered, capacity, queue = (
            recording.areas[f"{name}.{gauge}"][: len(jobs)].sum() for gauge in ("offered", "servers", "queue")
        )
        if plan.is_plain and (pool := server.pool()):  # it counts the work as it came
            offered = offered / pool.speed + jobs.sum() * pool.overhead * SECOND
        load = expected_load(plan)
        if load is None:
            load = offered / max(capacity, 1) if jobs.sum() >= FEWEST_VALUES * plan.options.replications else 0
        if not plan.sheds(server) and (load > 1 + 1e-9 or (load >= 1 - 1e-9 and queue > 0)):
            return name, load
    return None


def show_load(load: float) -> str:
    return f"{load:.0%} of" if load < 1e6 else "far beyond"


def counts_of_components(plan: Plan, recording: Recording) -> dict[str, dict[str, int]]:
    return {
        name: {counter: round(float(recording.areas[f"{name}.{counter}"].sum())) for counter in node.counters}
        for name, node in plan.model.nodes.items()
        if node.counters
    }


def doubts_of_components(plan: Plan, recording: Recording) -> list[Message]:
    counts = counts_of_components(plan, recording).items()
    doubts = [text for name, own in counts for text in plan.model.nodes[name].warnings(name, own)]
    end = recording.start + recording.spans.sum() / plan.options.replications
    doubts += [text for time, text in plan.if_short if end < time]
    return doubts + [text for each in recording.collected.values() for text in each.warnings()]


def judge(plan: Plan, recording: Recording) -> Judgement:
    options, trace = plan.options, plan.workload.trace
    sums = dict(zip(SUMS, recording.ledgers["overall"].sums[0, : recording.blocks].T, strict=True))
    arrived = np.sum([sums[outcome] for outcome in OUTCOMES], axis=0)
    durations = recording.lengths[: recording.blocks]
    scheme, warnings = scheme_of(plan, recording.cycles, recording.block_size), doubts_of_components(plan, recording)
    if sums["unfinished"].sum() > 0.01 * arrived.sum():
        warnings.append(
            Message(
                "unfinished_jobs",
                f"{counted(int(sums['unfinished'].sum()), 'job')} had not finished at the end. "
                "The jobs' statistics leave them out, which favours short waits; "
                "--cooldown auto follows them to their end, if they have one.",
            )
        )

    # The last block lasts until the system has drained, which says nothing of the load.
    jobs, span = arrived[:-1], durations[:-1]
    offered = (recording.areas[f"{name}.offered"][: len(jobs)] for name in plan.model.servers)
    work = sum(offered, np.zeros(len(jobs)))
    if overload := _overload(plan, recording, arrived if plan.by_replication else jobs):
        warnings.append(
            Message(
                "overload",
                f"Overload: the work that arrives at {overload[0]} is {show_load(overload[1])} its capacity, "
                "so the queue grows without end and the figures depend on the run's length. "
                "Add capacity or a buffer, or check the units.",
                about=overload[0],
            )
        )
        if not plan.by_replication:
            scheme = dataclasses.replace(scheme, unsteady="overload: there is no steady state")
    spans = recording.spans[: recording.blocks] / options.replications
    if trace is None:
        scheme = scheme if plan.by_replication else _by_modelled_cycles(plan, spans, scheme)
        meaning = "the expected value of a run like this" if plan.by_replication else "the long-run value"
        return Judgement(scheme, meaning, warnings, bool(overload))

    series = [(np.append(a, 0), np.append(b, 0)) for a, b in ((work, span), (jobs, span))]
    response = np.append(sums["response"][:-1], 0), np.append(sums["done"][:-1], 0)
    scheme = _by_recorded_cycles(plan, spans, scheme, find_cycles(spans, *series, response))
    if len(span) >= 16:
        if not scheme.unsteady:
            scheme = _at_recorded_load(scheme, series, warnings)
        if span.max() > 0.5 * durations.sum():
            warnings.append(
                Message(
                    "long_silence",
                    f"One silence of about {show_duration(span.max() / options.replications)} takes up most of the "
                    "trace, and dilutes its rates and time averages. "
                    "If stray times cause it, cut them with --from and --to; tracesim inspect shows them.",
                )
            )
    scheme = dataclasses.replace(scheme, doubt=trace.coarse or scheme.doubt)
    return Judgement(scheme, meaning_on_trace(plan, scheme), warnings, bool(overload))


def meaning_on_trace(plan: Plan, scheme: Scheme) -> str:
    trace = plan.workload.trace
    assert trace is not None
    days = min(plan.workload.end, plan.until.time) * plan.workload.offer.calendar.options.speedup / DAY
    if scheme.profile:
        meaning = "the value under a load that moves like this one; it knows nothing of other days"
    elif days < FEWEST_DAYS and not scheme.unit:
        meaning = (
            f"the long-run value at the recorded load; it knows {'nothing' if days < 2 else 'little'} of other days"
        )
    else:
        meaning = "the long-run value of this workload, not the next recording's"
    noises = ["other fills of the gaps"] * bool(trace.marks) + ["other random draws"] * plan.is_random
    return meaning + (f". It allows for {' and '.join(noises)}" if noises else "")


def _by_recorded_cycles(plan: Plan, spans: Floats, scheme: Scheme, found: Cycles | None) -> Scheme:
    hidden = plan.workload.cycle
    if hidden and hidden.unit and len(spans) * hidden.period >= 4 * spans.sum() >= 8 * hidden.period:
        found = Cycles(hidden.unit, hidden.period, spans)
    if found and scheme.unit:
        return dataclasses.replace(scheme, doubt=f"the load has a cycle of a {found.unit}, which these batches ignore")
    return scheme.by_cycles(found) if found else scheme


def _at_recorded_load(scheme: Scheme, loads: list[tuple[Floats, Floats]], warnings: list[Message]) -> Scheme:
    """A ramp or a hump is taken as given. Batches that the user chose cannot allow for one."""
    batched = (np.array([scheme.batches(sums), scheme.batches(weights)]).tobytes() for sums, weights in loads)
    course = next(filter(None, (_course(each, scheme.long_memory) for each in batched)), None)
    if not course:
        return scheme
    effect = "the intervals hold only for a load that does the same" if scheme.long_memory else "there are no intervals"
    text = f"The load {course} over the trace, so {effect}. --per shows its parts, and --from and --to select one."
    warnings.append(Message("load_drifts", text))
    if scheme.long_memory:
        return dataclasses.replace(scheme, profile=course)
    return dataclasses.replace(scheme, unsteady="the load drifts: there is no steady state")


@functools.lru_cache(maxsize=8)
def _course(sums_and_weights: bytes, long_memory: bool) -> str | None:
    """The alternatives of a comparison mostly have the same load."""
    return (profile if long_memory else drift)(*np.frombuffer(sums_and_weights).reshape(2, -1))


def _by_modelled_cycles(plan: Plan, spans: Floats, scheme: Scheme) -> Scheme:
    """Where a workload model's cycle is longer than a few blocks, whole cycles are the batches."""
    cycles = [generator_of(each.model).parts.cycle for each in plan.workload.sources.values() if each.model]
    period = max((cycle.period * SECOND for cycle in cycles if cycle), default=0)
    if period * len(spans) <= 4 * spans.sum():
        return scheme
    if scheme.unit or spans.sum() < 1.5 * period:
        doubt = f"the load has a cycle of {show_duration(period)}; run for 10 or more, with no other batches"
        return dataclasses.replace(scheme, doubt=doubt)
    return scheme.by_cycles(Cycles({DAY: "day", WEEK: "week"}.get(round(period), "cycle"), period, spans))


def scheme_of(plan: Plan, cycles: int = 0, block_size: int = 0) -> Scheme:
    """As the options have it. `cycles` are those of regeneration."""
    options = plan.options
    if plan.by_replication:
        unit = "antithetic pair" if options.antithetic else "replication"
        return Scheme(options.confidence, f"{unit}s", unit, independent=True)
    if options.regenerate_at is not None:
        return by_regeneration(cycles, options.confidence)
    if options.batch_size:
        return Scheme(options.confidence, f"batches of {block_size:,}", "batch")
    return plain_scheme(options.confidence, plan.has_long_memory)
