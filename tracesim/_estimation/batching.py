"""Choose how a recording's blocks become batches, and say where it has no steady state."""

import dataclasses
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
from ..stats._batches import FEWEST_VALUES, Scheme, by_cycles
from ..stats._formulas import Floats
from ..stats._series import by_regeneration
from ..stats._steadiness import drift, find_cycles, whole_cycles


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
    scheme, warnings = _scheme(plan, recording), doubts_of_components(plan, recording)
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

    series = [(jobs, span), (work, span), (sums["response"][:-1], sums["done"][:-1])]
    cycles = find_cycles(spans, *((np.append(a, 0), np.append(b, 0)) for a, b in series))
    if (
        (hidden := plan.workload.cycle)
        and hidden.unit
        and len(spans) * hidden.period >= 4 * spans.sum() >= 8 * hidden.period
    ):
        cycles = whole_cycles(hidden.unit, hidden.period, spans)
    if cycles and not scheme.unit:
        scheme = dataclasses.replace(by_cycles(cycles, options.confidence), unsteady=scheme.unsteady)
    elif cycles:
        scheme = dataclasses.replace(
            scheme, doubt=f"the load has a cycle of a {cycles.unit}, which these batches ignore"
        )
    if len(span) >= 16:
        whole = [(scheme.batches(np.append(a, 0)), scheme.batches(np.append(b, 0))) for a, b in series[:2]]
        if not scheme.unsteady and (trend := drift(*whole[1]) or drift(*whole[0])):
            scheme = dataclasses.replace(scheme, unsteady="the load drifts: there is no steady state")
            warnings.append(
                Message(
                    "load_drifts",
                    f"The load {trend} throughout, so there is no steady state: the figures are exact for this trace, "
                    "but have no intervals. Select a steady stretch with --from and --to.",
                )
            )
        if span.max() > 0.5 * durations.sum():
            warnings.append(
                Message(
                    "long_silence",
                    f"One silence of about {show_duration(span.max() / options.replications)} takes up most of the "
                    "trace, and dilutes its rates and time averages. "
                    "If stray times cause it, cut them with --from and --to; tracesim inspect shows them.",
                )
            )
    meaning = "how the figure would move on another recording of the same workload"
    noises = ["other fills of its gaps"] if trace.marks else []
    if plan.is_random:
        noises.append("other random draws")
    meaning += f", and with {' and '.join(noises)}" if noises else "; for this trace it is exact"
    return Judgement(dataclasses.replace(scheme, doubt=trace.coarse or scheme.doubt), meaning, warnings, bool(overload))


def _by_modelled_cycles(plan: Plan, spans: Floats, scheme: Scheme) -> Scheme:
    """Where a workload model's cycle is longer than a few blocks, whole cycles are the batches."""
    cycles = [generator_of(each.model).parts.cycle for each in plan.workload.sources.values() if each.model]
    period = max((cycle.period * SECOND for cycle in cycles if cycle), default=0)
    if period * len(spans) <= 4 * spans.sum():
        return scheme
    if scheme.unit or spans.sum() < 1.5 * period:
        doubt = f"the load has a cycle of {show_duration(period)}; run for 10 or more, with no other batches"
        return dataclasses.replace(scheme, doubt=doubt)
    cycles_of_run = whole_cycles({DAY: "day", WEEK: "week"}.get(round(period), "cycle"), period, spans)
    return dataclasses.replace(by_cycles(cycles_of_run, scheme.confidence), unsteady=scheme.unsteady)


def _scheme(plan: Plan, recording: Recording) -> Scheme:
    options = plan.options
    if plan.by_replication:
        unit = "antithetic pair" if options.antithetic else "replication"
        return Scheme(options.confidence, f"{unit}s", unit, independent=True)
    if options.regenerate_at is not None:
        return by_regeneration(recording.cycles, options.confidence)
    if options.batch_size:
        return Scheme(options.confidence, f"batches of {recording.block_size:,}", "batch")
    return Scheme(options.confidence)
