"""The names of metrics, and what each asks of a run."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from .._base import expression
from .._base.errors import ModelError, quoted, suggest
from .._base.expression import Call, Name, Node
from .._components.network import Network
from .._components.node import TIME, ComponentMetric, Unit
from .._components.wiring import Offer
from .._engine.tally import JOB_TIMES, QUANTITIES
from .options import Point, point

BOUNDED_SLOWDOWN, SHORTEST_RUN = "bounded_slowdown.mean", 10  # seconds: shorter jobs count as this long
PERCENTILES = ("p50", "p90", "p95", "p99")


@dataclass(frozen=True)
class BuiltInMetric:
    """One that the recorder's own sums give."""

    name: str
    unit: Unit
    subject: str  # a quantity of jobs, `throughput`, `loss`, or a component
    statistic: str = ""
    of_component: ComponentMetric | None = None
    part: int | None = None  # whose passages take the place of the jobs
    among: str = "parts"  # or "tallies", whose values do
    value: str = ""  # the value of each job that it is of; for a tally, only within a class

    @property
    def is_by_block(self) -> bool:
        """Whether each stretch of a run has one value of its own."""
        return self.name != "fairness"


@dataclass(frozen=True)
class ExpressionMetric:
    """An expression of a job or of the state, which takes a probe."""

    name: str
    unit: Unit
    node: Node
    of_jobs: bool
    at: tuple[Point, ...] = ()  # where it is taken; with none, it is averaged
    by_level: bool = False

    @property
    def is_by_block(self) -> bool:
        return not self.at and not self.by_level


Metric = BuiltInMetric | ExpressionMetric


def default_names(model: Network, offer: Offer | None = None) -> list[str]:
    """With no `offer`, for any workload."""
    of_jobs = [
        *QUANTITIES,
        *(value for value in model.job_values() if value not in (*model.tallies(), *model.job_rates().values())),
    ]
    names = [f"{quantity}.{statistic}" for quantity in of_jobs for statistic in ("mean", *PERCENTILES)]
    names += [*model.usual_metrics, "service.mean", "throughput", *model.job_rates(), "loss"]
    if model.has_senders:  # a transfer has no work of its own to compare with
        names = [name for name in names if not name.startswith(("slowdown.", "service."))]
    if model.has_packets and (offer is None or "flow" in offer.roles or offer.labels):
        names.append("fairness")
    for name, (_, metric) in model.metrics().items():
        if metric.usual and (offer is None or not metric.role or metric.role in offer.roles):
            names.append(name)
    names += [f"{tally}.{statistic}" for tally in model.tallies() for statistic in ("p50", "p95")]
    return names + [f"{part}.passage.{statistic}" for part in model.parts for statistic in ("mean", *PERCENTILES)]


def headline_names(model: Network) -> list[str]:
    """Those that its components are judged by."""
    return [name for name, (_, metric) in model.metrics().items() if metric.is_headline]


def is_higher_better(metric: Metric) -> bool:
    """So it is for the chance that something stays below a number, whichever way round that is written."""
    node = metric.node if isinstance(metric, ExpressionMetric) else None
    if isinstance(node, Call) and node.operator in ("<", "<=", ">", ">="):
        return node.operator.startswith("<") == bool(expression.names(node.operands[0]))
    return metric.name.endswith(("throughput", "utilization", "bit_rate", "fairness", "goodput"))


def usual_metric(model: Network, has_workload: bool) -> str:
    """The one to go by where none is named. A Script with no workload goes by the first that it makes."""
    if not has_workload:
        own = [name for name, (_, metric) in model.metrics().items() if metric.count]
        if not own:
            raise ModelError("With no workload there is no response time to go by. Name a metric, or make a tally.")
        return own[0]
    headlines = headline_names(model)
    return headlines[0] if headlines and model.is_instant else "response.mean"


@functools.lru_cache(maxsize=256)
def percentile(statistic: str) -> float | None:
    """0.999 for p99.9, and for p999."""
    match = re.fullmatch(r"p(\d{1,2}(?:\.\d{1,9})?|99\d{1,7})", statistic)
    if not match:
        return None
    digits = match[1] if "." in match[1] or len(match[1]) < 3 else f"99.{match[1][2:]}"
    return float(f"{digits}e-2") or None


def split(metric: str) -> tuple[str, str]:
    """Into the quantity and its statistic. Both may have points in them, as in own.delay.p99.9."""
    found = re.fullmatch(r"(.*?)\.(p[\d.]+|[^.]*)", metric)
    return (found[1], found[2]) if found else (metric, "")


def parse_metric(name: str, model: Network) -> Metric:
    subject, _, statistic = name.partition(".")
    if name in ("throughput", "loss"):
        return BuiltInMetric(name, "rate" if name == "throughput" else "share", name)
    if summed := model.job_rates().get(name):
        return BuiltInMetric(name, "rate", summed, "rate", value=summed)
    if name == "fairness" and model.has_packets:
        return BuiltInMetric(name, "number", name)
    if name == BOUNDED_SLOWDOWN:
        return expression_metric(name, f"max(1, response / max(service, {SHORTEST_RUN}))", model)
    if subject in JOB_TIMES and (statistic == "mean" or (subject in QUANTITIES and percentile(statistic))):
        return BuiltInMetric(name, "number" if subject == "slowdown" else "duration", subject, statistic)
    series, last = split(name)
    value = series if series in model.job_values() else ""
    if name in (of_components := model.metrics()):
        component, metric = of_components[name]
        return BuiltInMetric(name, metric.unit, component, last, of_component=metric, value=value)
    if series in (tallies := model.tallies()) and percentile(last):
        place = list(tallies).index(series)
        return BuiltInMetric(name, tallies[series], "response", last, part=place, among="tallies", value=value)
    if value and (last == "mean" or percentile(last)):
        return BuiltInMetric(name, model.job_values()[value], value, last, value=value)
    if (
        subject in model.parts
        and (statistic := statistic.removeprefix("passage.")) != name.partition(".")[2]
        and (statistic == "mean" or percentile(statistic))
    ):
        return BuiltInMetric(name, "duration", "response", statistic, part=list(model.parts).index(subject))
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
    known = [*default_names(model), *model.metrics()] + [f"{state}.distribution" for state in _states(model)]
    raise ModelError(
        f"{quoted(name)} is not a metric. {suggest(name, known)} One can also be written like 'P(response > 200ms)'."
    )


def expression_metric(name: str, text: str, model: Network, at: Sequence[Point] = ()) -> ExpressionMetric:
    """From `P(condition)`, `mean(expression)` or a bare expression."""
    states = _states(model)
    call = re.fullmatch(r"\s*(P|mean)\((.*)\)\s*", text)
    try:
        node = expression.parse(call[2] if call else text)
    except ValueError as error:
        raise ModelError(f"The metric {quoted(name)}: {error}.") from None
    used = expression.names(node)
    of_a_job = dict.fromkeys(JOB_TIMES, "duration") | {"slowdown": "number"} | dict(model.job_values())
    if unknown := [each for each in used if each not in of_a_job and each not in states]:
        offer = suggest(unknown[0], [*of_a_job, *states])
        raise ModelError(f"The metric {quoted(name)} uses {quoted(unknown[0])}. {offer}")
    of_jobs = any(each in of_a_job for each in used)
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
    is_duration = of_jobs and isinstance(node, Name) and of_a_job[node.value] == "duration"
    unit: Unit = "share" if is_condition else "duration" if is_duration else "number"
    return ExpressionMetric(
        name, unit, expression.substitute(node, lambda each: states.get(each, Name(each))), of_jobs, tuple(at)
    )


def _states(model: Network) -> dict[str, Node]:
    """Each state as an expression of gauges."""
    states: dict[str, Node] = {}
    for name, (component, metric) in model.metrics().items():
        if name.endswith(".mean") and metric.below == TIME:
            gauges = [Name(f"{component}.{gauge}") for gauge in metric.above]
            states |= {gauge.value: gauge for gauge in gauges}
            states[name.removesuffix(".mean")] = gauges[0] if len(gauges) == 1 else Call("+", tuple(gauges))
    return states
