"""Objectives such as `response.p99 < 250ms`, and whether an alternative meets them."""

import re
from dataclasses import dataclass
from typing import Literal

from .._base import units
from .._base.errors import ModelError, quoted
from ..stats._batches import FEWEST_VALUES
from .metrics import Unit
from .summary import Summary

Verdict = Literal["meets", "fails", "undecided"]


def amount(text: object, unit: Unit) -> float:
    """A quantity of a metric, as results give it. Raises ValueError."""
    if unit == "duration":
        return units.duration(text) / units.SECOND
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
    limit: str

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        match = re.fullmatch(r"\s*(.*[^<>=\s])\s*([<>])=?\s*([^<>()]+?)\s*", text)
        if not match:
            raise ModelError(f'{quoted(text)} is not a requirement. Write it like "response.p99<250ms", in quotes.')
        return cls(text, match[1], match[2] == "<", match[3])

    def bound(self, unit: Unit) -> float:
        try:
            return amount(self.limit, unit)
        except ValueError as error:
            raise ModelError(f"In the requirement {quoted(self.text)}, {error}.") from None

    def verdict(self, summary: Summary) -> Verdict:
        """To meet it takes a reliable interval within the limit; to fail, any interval wholly beyond it."""
        estimate, unit = summary.metrics[self.metric], summary.units[self.metric]
        sign, limit = 1 if self.is_upper else -1, self.bound(unit)
        if summary.is_overloaded and self.is_upper and unit in ("duration", "number"):
            return "fails"
        if estimate.value is None:
            return "undecided"
        inside = sign * estimate.value < sign * limit
        if self.metric == "loss" and not summary.can_lose:
            return "meets" if inside else "fails"
        if estimate.low is None or estimate.high is None:  # it never varied, or there is no steady state
            constant = not (summary.scheme.unsteady or summary.scheme.doubt) and estimate.n >= 10 * FEWEST_VALUES
            constant &= estimate._pulls is None or not abs(estimate._pulls).max() > 1e-9 * abs(estimate.value)
            return "undecided" if not constant else "meets" if inside else "fails"
        near, far = sorted((sign * estimate.low, sign * estimate.high))
        return "fails" if near >= sign * limit else "meets" if estimate.reliable and far < sign * limit else "undecided"


def overall(verdicts: list[Verdict]) -> Verdict:
    return "fails" if "fails" in verdicts else "undecided" if "undecided" in verdicts else "meets"
