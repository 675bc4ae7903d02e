"""The names of metrics, and what each asks of a run."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from .._base import expression
from .._base.errors import ModelError, quoted, suggest
from .._base.expression import Call, Name, Node
from .._components.component import TIME, ComponentMetric
from .._components.model import Model
from .._components.wiring import Offer
from .._engine.tally import QUANTITIES
from .._replication.probes import JOB_NAMES
from .options import Point, point

Unit = Literal["duration", "share", "rate", "bit_rate", "number", "total"]
BOUNDED_SLOWDOWN, SHORTEST_RUN = "bounded_slowdown.mean", 10  # seconds: shorter jobs count as this long
PERCENTILES = ("p50", "p90", "p95", "p99")


@dataclass(frozen=True)
class BuiltInMetric:
    """One that the recorder's own sums give."""

    name: str
    unit: Unit
    subject: str  # a quantity of jobs, `throughput`, `loss`, or a component
    statistic: str = ""
    figure: ComponentMetric | None = None  # of a component
    part: int | None = None  # whose passages take the place of the jobs
    among: str = "parts"  # or "tallies", whose values do


@dataclass(frozen=True)
class ExpressionMetric:
    """An expression of a job or of the state, which takes a probe."""

    name: str
    unit: Unit
    node: Node
    of_jobs: bool
    at: tuple[Point, ...] = ()  # where it is taken; with none, it is averaged
    by_level: bool = False


Metric = BuiltInMetric | ExpressionMetric


def default_names(model: Model, offer: Offer | None = None) -> list[str]:
    """With no `offer`, for any workload."""
    names = [f"{quantity}.{statistic}" for quantity in QUANTITIES for statistic in ("mean", *PERCENTILES)]
    of_components = [name for name, (_, figure) in model._figures().items() if figure.usual]
    of_components += [f"{tally}.{statistic}" for tally in model._tallies() for statistic in ("p50", "p95")]
    of_parts = [f"{part}.passage.{statistic}" for part in model._parts for statistic in ("mean", *PERCENTILES)]
    names += [BOUNDED_SLOWDOWN] * model._has_cluster
    if offer is not None and "size" not in offer.roles:
        of_components = [name for name in of_components if not name.endswith(".byte_miss_ratio")]
    of_flows = ["fairness"] * (model._has_packets and (offer is None or "flow" in offer.roles or bool(offer.labels)))
    return [*names, "service.mean", "throughput", "loss", *of_flows, *of_components, *of_parts]


def usual_metric(model: Model, is_alone: bool) -> str:
    """The one to go by where none is named. A Script that runs alone goes by the first that it makes."""
    if is_alone:
        own = [name for name, (_, figure) in model._figures().items() if figure.count]
        if not own:
            raise ModelError("With no workload there is no response time to go by. Name a metric, or make a tally.")
        return own[0]
    ratios = [name for name in model._figures() if name.endswith(".miss_ratio")]
    return ratios[0] if ratios and model._is_instant else "response.mean"


def percentile(statistic: str) -> float | None:
    """0.999 for p99.9, and for p999."""
    match = re.fullmatch(r"p(\d{1,2}(?:\.\d{1,9})?|99\d{1,7})", statistic)
    if not match:
        return None
    digits = match[1] if "." in match[1] or len(match[1]) < 3 else f"99.{match[1][2:]}"
    return float(f"{digits}e-2") or None


def parse_metric(name: str, model: Model) -> Metric:
    subject, _, statistic = name.partition(".")
    if name in ("throughput", "loss"):
        return BuiltInMetric(name, "rate" if name == "throughput" else "share", name)
    if name == "fairness" and model._has_packets:
        return BuiltInMetric(name, "number", name)
    if name == BOUNDED_SLOWDOWN:
        return expression_metric(name, f"max(1, response / max(service, {SHORTEST_RUN}))", model)
    if subject in JOB_NAMES and (statistic == "mean" or (subject in QUANTITIES and percentile(statistic))):
        return BuiltInMetric(name, "number" if subject == "slowdown" else "duration", subject, statistic)
    if name in (figures := model._figures()):
        component, figure = figures[name]
        return BuiltInMetric(name, figure.unit, component, figure=figure)
    tally, _, last = name.rpartition(".")
    if tally in (tallies := model._tallies()) and percentile(last):
        return BuiltInMetric(name, tallies[tally], "response", last, part=list(tallies).index(tally), among="tallies")
    if (
        subject in model._parts
        and (statistic := statistic.removeprefix("passage.")) != name.partition(".")[2]
        and (statistic == "mean" or percentile(statistic))
    ):
        return BuiltInMetric(name, "duration", "response", statistic, part=model._parts.index(subject))
    if name.endswith(".distribution") and (state := name.removesuffix(".distribution")) in _states(model):
        return ExpressionMetric(name, "share", _states(model)[state], of_jobs=False, by_level=True)
    text, _, where = name.partition("@")
    if where:
        try:
            return expression_metric(name, text, model, [point(where)])
        except ValueError as error:
            raise ModelError(f"The metric {quoted(name)}: {error}.") from None
    if re.match(r"\s*(P|mean)\(", name):
        return expression_metric(name, name, model)
    known = [*default_names(model), *model._figures()] + [f"{state}.distribution" for state in _states(model)]
    raise ModelError(
        f"{quoted(name)} is not a metric. {suggest(name, known)} One can also be written like 'P(response > 200ms)'."
    )


def expression_metric(name: str, text: str, model: Model, at: Sequence[Point] = ()) -> ExpressionMetric:
    """From `P(condition)`, `mean(expression)` or a bare expression."""
    states = _states(model)
    call = re.fullmatch(r"\s*(P|mean)\((.*)\)\s*", text)
    try:
        node = expression.parse(call[2] if call else text)
    except ValueError as error:
        raise ModelError(f"The metric {quoted(name)}: {error}.") from None
    used = expression.names(node)
    for unknown in (each for each in used if each not in JOB_NAMES and each not in states):
        raise ModelError(f"The metric {quoted(name)} uses {quoted(unknown)}. {suggest(unknown, [*JOB_NAMES, *states])}")
    of_jobs = any(each in JOB_NAMES for each in used)
    if (
        not used
        or (of_jobs and any(each in states for each in used))
        or any(isinstance(n, expression.Text) for n in expression.walk(node))
    ):
        raise ModelError(
            f"The metric {quoted(name)} must be arithmetic over either a job's times or a component's state."
        )
    is_condition = isinstance(node, Call) and node.operator in (*expression.COMPARISONS, "and", "or", "not")
    if call and call[1] == "P" and not is_condition:
        raise ModelError(f"The metric {quoted(name)} needs a condition, like 'P(response > 200ms)'.")
    if any(place.is_time == of_jobs or place.jobs == 0 for place in at):
        raise ModelError(
            f"The metric {quoted(name)}: take a job's times at its number, like wait@10jobs, and a state at a time."
        )
    is_duration = of_jobs and isinstance(node, Name) and node.value != "slowdown"
    unit: Unit = "share" if is_condition else "duration" if is_duration else "number"
    return ExpressionMetric(
        name, unit, expression.substitute(node, lambda each: states.get(each, Name(each))), of_jobs, tuple(at)
    )


def _states(model: Model) -> dict[str, Node]:
    """Each state as an expression of gauges."""
    states: dict[str, Node] = {}
    for name, (component, figure) in model._figures().items():
        if name.endswith(".mean") and figure.below == TIME:
            gauges = [Name(f"{component}.{gauge}") for gauge in figure.above]
            states |= {gauge.value: gauge for gauge in gauges}
            states[name.removesuffix(".mean")] = gauges[0] if len(gauges) == 1 else Call("+", tuple(gauges))
    return states
