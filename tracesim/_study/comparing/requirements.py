"""Objectives such as `response.p99 < 250ms`, and whether an alternative meets them."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..._base import units
from ..._base.errors import ModelError, quoted
from ..._components.node import Unit
from ..._estimation.summary import Summary
from ...stats._batches import FEWEST_VALUES
from ...stats._estimate import varies

Verdict = Literal["meets", "fails", "undecided"]
_MOST_LOST = 0.001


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


@dataclass(frozen=True)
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

    def verdict(self, summary: Summary) -> Verdict:
        """To meet it takes a reliable interval within the limit; to fail, any interval wholly beyond it."""
        estimate, unit = summary.metrics[self.metric], summary.units[self.metric]
        sign, limit = 1 if self.is_upper else -1, self.bound(unit)
        if summary.grows(self.metric) and self.is_upper:
            return "fails"
        if estimate.value is None:
            return "undecided"
        is_within = operator.le if self.is_inclusive else operator.lt
        inside = is_within(sign * estimate.value, sign * limit)
        if self.metric == "loss" and not summary.can_lose:
            return "meets" if inside else "fails"
        if estimate.low is None or estimate.high is None:  # it never varied, or there is no steady state
            constant = not (summary.scheme.unsteady or summary.scheme.doubt) and estimate.n >= 10 * FEWEST_VALUES
            constant &= not varies(estimate)
            return "undecided" if not constant else "meets" if inside else "fails"
        near, far = sorted((sign * estimate.low, sign * estimate.high))
        if not is_within(near, sign * limit):
            return "fails"
        return "meets" if estimate.reliable and is_within(far, sign * limit) else "undecided"


def hides_loss(requirements: Sequence[Requirement], summary: Summary) -> bool:
    """Dropping jobs meets any limit on delay, so that counts only beside a limit on the loss."""
    return (
        summary.share("dropped", "abandoned") > _MOST_LOST
        and any(summary.is_of_delay(each.metric) for each in requirements)
        and not any(each.metric.endswith("loss") for each in requirements)
    )


def overall(verdicts: list[Verdict]) -> Verdict:
    return "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "meets"
