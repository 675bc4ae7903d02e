"""Objectives such as `response.p99 < 250ms`, and whether a run met them and would in the long run."""

import dataclasses
import operator
import re
from collections.abc import Mapping, Sequence
from typing import Literal

from .._base import units
from .._base.errors import ModelError, quoted
from .._base.messages import Message
from .._components.node import Unit
from .._engine.tally import QUANTITIES
from .._estimation.summary import Summary
from .._plan.metrics import Metric, parse_metric, percentile, split
from .._plan.plan import Plan
from .._runner.summaries import start_summary
from .._runner.workers import Workers
from ..stats._batches import FEWEST_VALUES
from ..stats._estimate import varies
from ..stats._percentiles import rank_of

Verdict = Literal["meets", "fails", "undecided"]
_MOST_LOST = 0.001
# An unreliable interval that is clear of a limit by so many arms settles it, by whether it allows for long memory.
_WIDE_MARGIN = {True: 3, False: 10}
_BIN = 0.008  # the most by which the ends of a histogram's bin differ
_NEVER_SEEN = 100  # an event is taken to be rarer than so many in the trace, if the trace has none


def amount(text: object, unit: Unit) -> float:
    """A quantity of a metric, as results give it. Raises ValueError."""
    if unit == "duration":
        return units.duration(text) / units.SECOND
    if unit == "bit_rate":
        return units.bit_rate(text)
    match = re.fullmatch(rf"\s*({units.NUMBER})\s*(%|/\s*\w+)?\s*", str(text))
    if not match or (match[2] and unit != ("share" if match[2] == "%" else "rate")):
        raise ValueError(f"{quoted(text)} is not a {unit}")
    per = 100 if match[2] == "%" else units.duration("1" + match[2][1:].strip()) / units.SECOND if match[2] else 1
    return float(match[1]) / per


@dataclasses.dataclass(frozen=True)
class Requirement:
    text: str
    metric: str
    is_upper: bool
    is_inclusive: bool
    limit: str

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        match = re.fullmatch(r"\s*(.*[^<>=\s])\s*([<>])(=?)\s*([^<>()]+?)\s*", text)
        if not match:
            raise ModelError(f'{quoted(text)} is not a requirement. Write it like "response.p99<250ms", in quotes.')
        return cls(text, match[1], match[2] == "<", bool(match[3]), match[4])

    def bound(self, unit: Unit) -> float:
        try:
            return amount(self.limit, unit)
        except ValueError as error:
            raise ModelError(f"In the requirement {quoted(self.text)}, {error}.") from None

    def is_met_by(self, value: float | None, unit: Unit) -> bool:
        if value is None:
            return False
        sign, is_within = 1 if self.is_upper else -1, operator.le if self.is_inclusive else operator.lt
        return is_within(sign * value, sign * self.bound(unit))

    def verdict(self, summary: Summary) -> Verdict:
        """In the long run. To fail takes any interval wholly beyond the limit."""
        estimate, unit = summary.metrics[self.metric], summary.units[self.metric]
        if summary.grows(self.metric) and self.is_upper:
            return "fails"
        if estimate.value is None:
            return "undecided"
        inside = self.is_met_by(estimate.value, unit)
        if self.metric == "loss" and not summary.can_lose:
            return "meets" if inside else "fails"
        if inside and self.is_met_without_waiting(summary):
            return "meets"
        if estimate.low is None or estimate.high is None:  # it never varied, or there is no steady state
            constant = not (summary.scheme.unsteady or summary.scheme.doubt) and estimate.n >= 10 * FEWEST_VALUES
            constant &= not varies(estimate)
            return "undecided" if not constant else "meets" if inside else "fails"
        near, far = (estimate.low, estimate.high) if self.is_upper else (estimate.high, estimate.low)
        if not self.is_met_by(near, unit):
            return "fails"
        if unit == "share" and estimate.value in (0, 1) and summary.scheme.long_memory and estimate.reliable:
            # Its bound takes blocks as trials, and so cannot reach a limit like 1% however many jobs there are.
            far = min(max(far, estimate.value - _NEVER_SEEN / estimate.n), estimate.value + _NEVER_SEEN / estimate.n)
        if not estimate.reliable:
            far = estimate.value + _WIDE_MARGIN[summary.scheme.long_memory] * (far - estimate.value)
        enough = estimate.reliable or (estimate.n >= FEWEST_VALUES and not summary.share("unfinished") > _MOST_LOST)
        return "meets" if enough and self.is_met_by(far, unit) else "undecided"

    def is_met_without_waiting(self, summary: Summary) -> bool:
        """Whether no job of a recording waited or was lost, so that no larger system could do better."""
        wait, of_delay = summary.metrics.get("wait.mean"), self.metric == "loss" or summary.is_of_delay(self.metric)
        if wait is None or wait.value != 0 or wait.n < FEWEST_VALUES or summary.share("done") < 1:
            return False
        return of_delay and self.is_upper and summary.scheme.long_memory and summary.size > 0

    def is_met_on_trace(self, plan: Plan, summary: Summary, workers: Workers) -> bool:
        """A percentile is stored only to within its bin. Where that holds the limit too, a replay counts the jobs."""
        value, unit = summary.metrics[self.metric].value, summary.units[self.metric]
        quantity, statistic = split(self.metric)
        p, limit = percentile(statistic), self.bound(unit)
        is_of_jobs = quantity in (*QUANTITIES, *plan.model.job_values())
        if value is None or not p or not is_of_jobs or abs(value - limit) > _BIN * value or plan.workload.fills:
            return self.is_met_by(value, unit)
        name = f"P({quantity} {'<=' if self.is_upper == self.is_inclusive else '<'} {limit!r})"
        counting = dataclasses.replace(plan, metrics=(parse_metric(name, plan.model),), trajectories=())
        below = start_summary(counting.changed(per=None), workers)().metrics[name]
        return (round(float(below) * below.n) >= rank_of(p, below.n)) == self.is_upper


def checked_metrics(requirements: Sequence[Requirement], plan: Plan, *others: str) -> dict[str, Metric]:
    """The plan's by name, once it is clear that each objective and each of the `others` is about one figure."""
    metrics = {each.name: each for each in plan.metrics}
    for name in (*others, *(each.metric for each in requirements)):
        if getattr(metrics[name], "by_level", False):
            raise ModelError(f"{name} is many figures. Take one of them, like 'P(server.queue > 5)'.")
    for requirement in requirements:
        requirement.bound(metrics[requirement.metric].unit)
    return metrics


def doubts_of_limits(requirements: Sequence[Requirement], metrics: Mapping[str, Metric]) -> list[Message]:
    """A bare number is in seconds, or a share of 1. A large one was more likely meant as milliseconds or percent."""
    doubts = []
    for each in (each for each in requirements if re.fullmatch(units.NUMBER, each.limit)):
        unit, limit = metrics[each.metric].unit, float(each.limit)
        if unit == "duration" and limit >= 10:
            meaning = f"{each.limit} seconds. Write its unit, like {each.limit}ms or {each.limit}s"
        elif unit == "share" and limit > 1:
            meaning = f"{limit:,.0%}. For a percentage, write {each.limit}%"
        else:
            continue
        doubts.append(Message("limit_doubtful", f"The limit of {quoted(each.text)} is taken as {meaning}."))
    return doubts


def on_trace(requirements: Sequence[Requirement], plan: Plan, summary: Summary, workers: Workers) -> Verdict | None:
    if not requirements or plan.workload.trace is None:
        return None
    return "meets" if all(each.is_met_on_trace(plan, summary, workers) for each in requirements) else "fails"


def in_long_run(requirements: Sequence[Requirement], summary: Summary, name: str, warnings: list[Message]) -> Verdict:
    verdict = overall([requirement.verdict(summary) for requirement in requirements])
    if verdict == "meets" and _hides_loss(requirements, summary):
        warnings.append(
            Message(
                "loss_not_limited",
                f"{name} stays within the limit, but loses {100 * summary.share('dropped', 'abandoned'):.3g}% of the "
                "jobs, so it is undecided. Say how much loss is allowed, like --require 'loss<1%'.",
            )
        )
        return "undecided"
    for each in requirements if verdict == "meets" else ():
        high, unit = summary.metrics[each.metric].high, summary.units[each.metric]
        if high and unit != "share" and not each.is_met_by(high, unit) and each.is_met_without_waiting(summary):
            text = f"Where no job waited, {each.text} counts as met, but the service times alone could break it."
            warnings += [] if text in warnings else [Message("limit_near_service", text)]
    return verdict


def _hides_loss(requirements: Sequence[Requirement], summary: Summary) -> bool:
    """Dropping jobs meets any limit on delay, so that counts only beside a limit on the loss."""
    return (
        summary.share("dropped", "abandoned") > _MOST_LOST
        and any(summary.is_of_delay(each.metric) for each in requirements)
        and not any(each.metric.endswith("loss") for each in requirements)
    )


def overall(verdicts: list[Verdict]) -> Verdict:
    return "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "meets"
