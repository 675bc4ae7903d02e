"""Tolerances, and the verdict on an error. Little data must never count as agreement."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from ..._base import units
from ..._base.errors import ModelError, quoted, suggest
from ..._components.node import Unit
from ...stats import Estimate
from ...stats._batches import FEWEST_VALUES
from ...stats._estimate import doubted
from ...stats._formulas import Floats, student
from ...stats._pooled import pooled

Verdict = Literal["matches", "differs", "inconclusive"]
_WIDE_MARGIN = 5  # an unreliable interval that is within the tolerance by so many arms still shows a match
_ENOUGH_TO_DIFFER = 1000  # jobs, where the interval is unreliable


@dataclasses.dataclass(frozen=True)
class Tolerance:
    limit: float
    is_relative: bool

    def around(self, measured: float) -> float:
        return self.limit * abs(measured) if self.is_relative else self.limit


def tolerances(given: Any, metrics: Mapping[str, Unit]) -> dict[str, Tolerance]:
    """From one for all, or a list or dict in which `wait.mean=2s` sets that metric's."""
    if isinstance(given, Mapping):
        named = dict(given)
    else:
        parts = given if isinstance(given, list | tuple) else [given]
        named = dict(each.rpartition("=")[::2] if isinstance(each, str) else ("", each) for each in parts)
    if unknown := [name for name in named if name and name not in metrics]:
        raise ModelError(
            f"There is a tolerance for {quoted(unknown[0])}, which is not judged. {suggest(unknown[0], metrics)}"
        )
    return {name: _tolerance(named.get(name, named.get("", 0.1)), name, unit) for name, unit in metrics.items()}


def _tolerance(given: Any, metric: str, unit: Unit) -> Tolerance:
    text, found = str(given).strip(), None
    try:
        if isinstance(given, int | float) or text.endswith("%"):
            found = Tolerance(float(text.removesuffix("%")) / (100 if text.endswith("%") else 1), True)
        elif unit == "share" and text.endswith("pp"):
            found = Tolerance(float(text.removesuffix("pp")) / 100, False)
        elif unit == "duration" and not re.fullmatch(units.NUMBER, text):
            found = Tolerance(units.duration(given) / units.SECOND, False)
    except ValueError:
        pass
    if found is None or not 0 < found.limit < np.inf:
        absolute = {"duration": " or 5ms", "share": " or 2pp, for percentage points"}.get(unit, "")
        raise ModelError(
            f"{quoted(given)} is no tolerance for {metric}. Give one above 0 with its unit: 10%{absolute}."
        )
    return found


@dataclasses.dataclass(frozen=True)
class Match:
    """`error` is the simulated less the measured value; under a relative tolerance, as a share of the measured."""

    simulated: Estimate
    measured: Estimate
    error: Estimate
    tolerance: Tolerance
    unit: Unit
    # The error in each stretch of the recording, which can decide where the interval cannot.
    throughout: Floats | None = dataclasses.field(default=None, repr=False)

    @property
    def verdict(self) -> Verdict:
        error, limit, throughout = self.error, self.tolerance.limit, self.throughout
        if self.differs(1):
            return "differs"
        if error.low is not None and error.high is not None and (error.reliable or error.n >= FEWEST_VALUES):
            arms = np.array([error.low, error.high]) - float(error)
            if np.abs(float(error) + arms * (1 if error.reliable else _WIDE_MARGIN)).max() <= limit:
                return "matches"
        within = throughout is not None and bool((np.abs(np.append(throughout, float(error))) <= limit).all())
        return "matches" if within else "inconclusive"

    @property
    def is_decided_by_interval(self) -> bool:
        return self.error.reliable and dataclasses.replace(self, throughout=None).verdict == self.verdict

    def differs(self, stretch: float) -> bool:
        """An unreliable interval still shows an error that lies twice its half-width beyond the tolerance."""
        error, limit = self.error, self.tolerance.limit
        if error.value is None or abs(error.value) <= limit:
            return False
        near = error.low if error.value > 0 else error.high
        if near is not None and (error.reliable or error.n >= _ENOUGH_TO_DIFFER):
            half_width = abs(error.value - near) * stretch * (1 if error.reliable else 2)
            if abs(error.value) - half_width > limit:
                return True
        if self.throughout is None:
            return False
        return bool((np.sign(error.value) * self.throughout > limit).mean() >= 7 / 8)

    def to_dict(self) -> dict[str, Any]:
        estimates = {name: getattr(self, name).to_dict() for name in ("simulated", "measured", "error")}
        return estimates | {
            "verdict": self.verdict,
            "tolerance": self.tolerance.limit,
            "relative": self.tolerance.is_relative,
        }


def tells_apart(without_queue: Sequence[Match]) -> bool:
    """Whether measurements test the capacity: a model in which no job waits is off by more than a tolerance."""
    return any(each.error.value is None or abs(each.error.value) > each.tolerance.limit for each in without_queue)


def over_fills(fills: Sequence[Match], confidence: float, doubt: str | None) -> Match:
    """The measured jobs are the same in each. The stretches of all fills count."""
    if len(fills) == 1:
        return fills[0]
    simulated, error = (
        pooled([each.simulated for each in fills], confidence, 0),
        pooled([each.error for each in fills], confidence, -1 if fills[0].tolerance.is_relative else -np.inf),
    )
    stretches = [each.throughout for each in fills if each.throughout is not None]
    throughout = np.concatenate(stretches) if len(stretches) == len(fills) and not doubt else None
    return dataclasses.replace(fills[0], simulated=simulated, error=doubted(error, doubt), throughout=throughout)


def overall(agreements: Sequence[Match], confidence: float) -> Verdict:
    """Each metric is one more chance of a false `differs`, so Bonferroni's rule applies. `matches` needs them all."""
    stretch = student(1 - (1 - confidence) / len(agreements), 30) / student(confidence, 30)
    if any(each.differs(stretch) for each in agreements):
        return "differs"
    return "matches" if all(each.verdict == "matches" for each in agreements) else "inconclusive"
