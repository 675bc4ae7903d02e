"""A model against measurements from elsewhere: another log, or reported metrics. No job has a partner there."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._base import progress
from ..._base.errors import ModelError, TraceError, listed
from ..._base.messages import Message
from ..._components.network import Network
from ..._components.node import Unit
from ..._plan.arrivals import Workload
from ..._plan.metrics import parse_metric, split
from ..._plan.options import RunOptions
from ..._trace.arrays import values_of
from ..._trace.data import TraceData, open_trace
from ...stats import Estimate
from ...stats._scheme import plain_scheme
from ..run import RunFinding, run
from . import paired, unpaired
from .log import Log
from .safeguards import refuse_circle, weigh_capacity, weigh_losses
from .validation import ValidationFinding
from .verdicts import tolerances


def against_log(
    model: Network, workload: Workload, measured: Any, tolerance: Any, options: Mapping[str, Any]
) -> ValidationFinding:
    try:
        log = Log(other := open_trace(measured), model.job_values())
    except TraceError as error:
        raise TraceError(f"{error} (If it holds figures and is no log, head its columns metric and value.)") from None
    if workload.trace is not None and workload.trace.is_recovered and _overlap(other, workload.trace):
        refuse_circle(workload.trace)
    checked = RunOptions(**options)
    names = checked.metrics or paired.default_metrics(log, model)
    for name in names:
        parse_metric(name, model)
        paired.quantity_of(name, log)
    result, simulated = _against_run(
        model,
        workload,
        tolerance,
        {**options, "metrics": names},
        None if checked.metrics else log,
        lambda name, *_: unpaired.from_log(name, log, plain_scheme(checked.confidence, long_memory=True)),
    )
    result.settings["measured"] = other.inputs
    result.notes += [note.prefixed("measured: ") for note in other.notes]
    result.warnings = list(dict.fromkeys(result.warnings + other.warnings))
    result.counts["unmeasured"] = int(np.isnan(log.measured[paired.quantity_of(names[0], log)]).sum())
    _weigh_unpaired_losses(result, simulated, result.counts["unmeasured"] / len(log.rows))
    return result


def against_reported(
    model: Network, workload: Workload, reported: Mapping[str, Any], tolerance: Any, options: Mapping[str, Any]
) -> ValidationFinding:
    checked = RunOptions(**options)
    names = checked.metrics or list(reported)
    units = {name: parse_metric(name, model).unit for name in names}
    if missing := [name for name in names if name not in reported]:
        raise ModelError(f"There is no measured figure for {missing[0]}. Add one, or leave the metric out.")
    result, simulated = _against_run(
        model,
        workload,
        tolerance,
        {**options, "metrics": names},
        None,
        lambda name, unit, own: unpaired.from_reported(name, reported[name], unit, own, checked.confidence),
    )
    result.settings["measured"] = {
        name: {key: str(value) for key, value in fields.items()} for name, fields in reported.items()
    }
    _weigh_unpaired_losses(result, simulated, 0)
    bare = [name for name in names if units[name] == "duration" and str(reported[name]["value"])[-1].isdigit()]
    if bare:
        result.notes.append(
            Message("measured_taken_as_seconds", f"no unit is given for the measured {listed(bare)}, so it is seconds")
        )
    if workload.trace is not None and workload.trace.is_recovered:
        result.warnings.append(
            Message(
                "recovered_service_validated",
                "The service times are recovered. Figures from the same recording would prove nothing.",
            )
        )
    return result


def _against_run(
    model: Network,
    workload: Workload,
    tolerance: Any,
    options: Mapping[str, Any],
    floored_by: Log | None,
    measured: Callable[[str, Unit, Estimate], Any],
) -> tuple[ValidationFinding, RunFinding]:
    """`measured` gives the other side of each metric, from its name, its unit and its simulated value."""
    units = {name: parse_metric(name, model).unit for name in options["metrics"]}
    limits, simulated = tolerances(tolerance, units), run(model, workload.parts, **options)
    limits, agreements = limits if floored_by is None else paired.with_floor(limits, floored_by), {}
    with progress.task("Comparing with the measurements", None):
        for name, unit in units.items():
            own, grows = simulated[name], simulated.summary.grows(name)
            agreements[name] = unpaired.agreement(own, measured(name, unit, own), limits[name], unit, grows)
    result = ValidationFinding(agreements, simulated.plan.options.confidence, workload.trace, dict(simulated.settings))
    result.counts, result.coverage = {"arrived": simulated.counts["arrived"]}, simulated.coverage
    result.notes, result.warnings = simulated.notes, simulated.warnings
    weigh_capacity(result, result.warnings, _tests_capacity(result, simulated))
    return result, simulated


def _tests_capacity(result: ValidationFinding, simulated: RunFinding) -> bool | None:
    """With no job to pair, the model's own figures must do: with no queue, its responses lose their waits.

    A percentile of the responses loses at most about that of the waits. Where that is unknown, so is the answer.
    """
    answers: list[bool | None] = []
    for name, match in result.metrics.items():
        (quantity, statistic), measured = split(name), match.measured.value
        wait = simulated.metrics.get(f"wait.{statistic}")
        if quantity in ("response", "wait") and wait and wait.value is not None and measured is not None:
            unqueued = float(match.simulated) - wait.value if quantity == "response" else 0
            answers.append(abs(unqueued - measured) > match.tolerance.around(measured))
        else:
            answers.append(True if name == "loss" and measured else None)
    return True in answers or (None if None in answers else False)


def _weigh_unpaired_losses(result: ValidationFinding, simulated: RunFinding, missing: float) -> None:
    if "loss" not in result.metrics and any(map(simulated.summary.is_of_delay, result.metrics)):
        weigh_losses(result, result.warnings, simulated.summary.share("dropped", "abandoned"), missing, None)


def _overlap(first: TraceData, second: TraceData) -> bool:
    """Whether most of one's arrivals are also the other's, as in a file and its conversion."""
    own, other = (
        np.concatenate([values_of(batch["time"]) for batch in each.rows.batches(False)]) for each in (first, second)
    )
    return len(np.intersect1d(own, other)) > 0.5 * min(len(own), len(other)) or (
        first.inputs == second.inputs and own[0] <= other[-1] and other[0] <= own[-1]
    )
