"""Does my model match what I measured?"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import progress
from ..._base.errors import ModelError, counted
from ..._base.messages import Message
from ..._base.settings import refuse
from ..._base.units import SECOND, show_duration
from ..._components.network import Network
from ..._estimation.batching import doubts_of_components, judge
from ..._estimation.fills import doubt_of, shares
from ..._plan.arrivals import Workload
from ..._plan.options import PAIRED, RunOptions
from ..._plan.plan import Plan, make_plan
from ..._replication.invented import invented_in
from ..._runner.runner import settled
from ..._trace.captured import has_only_packets, has_turns, requests_of
from ..._trace.data import TraceData
from ...stats._batches import FEWEST_VALUES
from ...stats._formulas import Floats
from ...stats._scheme import Scheme, plain_scheme
from . import paired, unpaired
from .diagnosis import Diagnosis, Jobs, local_load
from .independent import against_log, against_reported
from .log import Log, Replayed, log_of, replayed
from .safeguards import refuse_circle, weigh_capacity, weigh_losses
from .validation import ValidationFinding, together
from .verdicts import Match, Tolerance, over_fills, tells_apart, tolerances

_MOST_FILLED_CELLS = 0.01  # of the jobs


def validate(
    model: Network,
    workload: Any = None,
    *,
    tolerance: Any = 0.1,
    measured: Any = None,
    workloads: Mapping[str, Any] | None = None,
    **options: Any,
) -> ValidationFinding:
    is_scripted = model.script and workload is None and measured is not None
    if ((workload is None) == (not workloads) and not is_scripted) or not isinstance(workloads or {}, Mapping):
        raise ModelError("validate takes either a trace, or several as workloads={'monday': trace, ...}.")
    if workloads:
        return together(
            {
                str(name): validate(model, each, tolerance=tolerance, measured=measured, **options)
                for name, each in workloads.items()
            }
        )
    if measured is not None:
        warnings: list[Message] = []
        reported = unpaired.read_reported(measured, warnings)
        if reported is None:
            return against_log(model, Workload(workload), measured, tolerance, options)
        result = against_reported(model, Workload(workload), reported, tolerance, options)
        result.warnings += warnings
        return result
    notes: list[Message] = []
    plan = plan_for_pairing(model, workload, options, notes)
    return against_own(plan, log_of(plan), tolerance, notes)


def plan_for_pairing(model: Network, given: Any, options: Mapping[str, Any], notes: list[Message]) -> Plan:
    checked = RunOptions(**options)
    parts = Workload(given, checked.closed).parts
    for name, each in parts.items():
        if isinstance(each, TraceData):
            parts[name] = requests_of(each) if has_only_packets(each) and not model.has_packets else each.as_received()
    workload = Workload(parts, checked.closed)
    if workload.trace is None:
        raise ModelError("A synthetic workload has no measurements of its own. Name a file of them with --measured.")
    refuse_circle(workload.trace)
    if workload.trace.options.speedup != 1:
        raise ModelError("The log's measurements are of its own load, not of a faster one. Leave out --speedup.")
    refuse(checked, PAIRED)
    return make_plan(model, workload, checked, notes.append)


def against_own(plan: Plan, log: Log, tolerance: Any, notes: list[Message]) -> ValidationFinding:
    trace, warnings = plan.workload.trace, list(plan.workload.warnings)
    assert trace is not None
    quantities = {
        name: paired.quantity_of(name, log) for name in plan.options.metrics or paired.default_metrics(log, plan.model)
    }
    limits, settings = (
        tolerances(tolerance, {name: log.unit_of(quantity) for name, quantity in quantities.items()}),
        _settings(plan),
    )
    limits = limits if plan.options.metrics else paired.with_floor(limits, log)
    plan = settled(plan, notes, warnings)
    with progress.task("Simulating", len(trace)) as advance:
        replay = replayed(plan, log, advance)
    with progress.task("Comparing with the measurements", None) as advance:
        scheme, done = (
            plain_scheme(plan.options.confidence, True, trace.coarse),
            ~np.isnan(replay.simulated["response"]),
        )

        def agreements(log: Log, replay: Replayed) -> dict[str, Match]:
            return {
                name: paired.agreement(name, log.unit_of(each), *replay.sides(log, each), limits[name], scheme)
                for name, each in quantities.items()
            }

        by_fill, invented_by_fill = [agreements(log, replay)], [shares(invented_in(replay.recording))]
        unqueued = agreements(log, replay.without_queue())
        for fill in plan.by_fill()[1:]:
            by_fill.append(
                agreements(own := log_of(fill, plan.workload.recorded), again := replayed(fill, own, advance))
            )
            invented_by_fill.append(shares(invented_in(again.recording)))
    invented = np.mean(invented_by_fill, axis=0).tolist()
    doubt = doubt_of(invented) if len(by_fill) > 1 else None
    pooled = {name: over_fills([each[name] for each in by_fill], scheme.confidence, doubt) for name in quantities}
    result = ValidationFinding(pooled, plan.options.confidence, trace, settings)
    result.coverage = plan.workload.coverage(invented)
    first, quantity = next(iter(quantities.items()))
    is_unmeasured = np.isnan(log.measured[quantity])
    judged = replay.in_window & ~(is_unmeasured & has_turns(trace))  # the packets beside a capture's turns are no jobs
    total, compared = int(judged.sum()), int(replay.compared(log, quantity).sum())
    missing, lost = (int((judged & mask).sum()) for mask in (is_unmeasured, ~done))
    result.counts = {"arrived": total, "compared": compared, "unmeasured": missing, "not_finished": lost}
    if compared < total:
        notes.append(
            Message(
                "jobs_not_compared",
                f"left out on both sides: {counted(missing, 'job')} with no measured {quantity}, and {lost:,} that the "
                "model did not finish",
            )
        )
    both = missing + lost + compared - total
    weigh_losses(result, warnings, lost / (total or 1), missing / (total or 1), both / (total or 1))
    of_queue = [unqueued[name] for name, each in quantities.items() if each not in log.values]
    weigh_capacity(result, warnings, tells_apart(of_queue) if of_queue and compared else None)
    if log.unit_of(quantity) != "duration":  # the diagnosis is in time
        quantity, limits[first] = (
            "wait" if "wait" in log.measured else "response",
            limits[first] if limits[first].is_relative else Tolerance(0.1, True),
        )
    if invented[1] > _MOST_FILLED_CELLS:
        notes.append(
            Message(
                "no_diagnosis",
                "there is no diagnosis, since the filled cells also move the waits of the jobs around them",
            )
        )
    elif compared >= FEWEST_VALUES and quantity in log.measured:
        with progress.task("Looking for where they differ", None):
            kept = replay.compared(log, quantity)
            result.diagnosis = _diagnose(plan, log, replay, quantity, kept, limits[first], scheme)
            warnings += _doubts_of_log(*replay.sides(log, quantity)[1:], limits[first])
    judgement = judge(plan, replay.recording)
    result.notes = [*trace.notes, *notes]
    result.warnings = [
        *trace.warnings,
        *warnings,
        *doubts_of_components(plan, replay.recording),
        *(warning for warning in judgement.warnings if warning.code == "overload"),
    ]
    return result


def _doubts_of_log(simulated: Floats, measured: Floats, tolerance: Tolerance) -> list[Message]:
    doubts, tick = [], int(np.gcd.reduce(np.rint(measured * SECOND).astype(np.int64)))
    if (np.abs(simulated - measured) < 2e-9).mean() > 0.9 and tick:
        doubts.append(
            Message(
                "exact_match",
                "The model reproduces nearly every measurement exactly. If the service times were worked out from the "
                "measurements, that holds by construction and is no validation.",
            )
        )
    elif tick / SECOND > tolerance.around(float(measured.mean())) / 4:
        doubts.append(
            Message(
                "coarse_measurements",
                f"The measurements tick by {show_duration(tick)}. If they were cut off and not rounded, "
                f"that alone makes the model look {show_duration(tick / 2)} too slow.",
            )
        )
    return doubts


def _settings(plan: Plan) -> dict[str, Any]:
    return plan.settings() | {"run": plan.options.model_dump(mode="json")}


def _diagnose(
    plan: Plan, log: Log, replay: Replayed, quantity: str, kept: Any, tolerance: Tolerance, scheme: Scheme
) -> Diagnosis:
    pool = plan.model.only_pool
    work, is_share = np.ones(len(log.arrival)), False
    if pool and not pool.is_elastic and pool.service is None and log.service is not None:
        work, is_share = (log.service / pool.speed + pool.overhead) / pool.servers, True
    jobs = Jobs(
        log.arrival[kept],
        replay.simulated[quantity][kept],
        log.measured[quantity][kept],
        replay.simulated["wait"][kept] == 0,
        local_load(log.arrival, work)[kept],
        is_share,
        replay.labels[kept],
        plan.workload.labels,
    )
    return Diagnosis(quantity, jobs, tolerance, scheme)
