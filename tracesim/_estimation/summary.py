"""What is kept of a run for comparing it: estimates with their pulls, and no jobs. It can be stored as JSON."""

import dataclasses
from typing import Any

import numpy as np

from .._base.messages import Message
from .._components.node import Unit
from ..stats import Estimate
from ..stats._batches import ABOUT_MEMORY
from ..stats._scheme import Scheme

Estimates = dict[str, Estimate]
_RELEASED_NOTES_ON_MEMORY = ("too correlated for its length; ", "its level wanders slowly; ")


@dataclasses.dataclass(frozen=True)
class Period:
    start_ns: int  # on the trace's own clock
    jobs: int
    metrics: dict[str, float | None]
    is_whole: bool  # at least half of it was recorded


@dataclasses.dataclass(frozen=True)
class Summary:
    counts: dict[str, int]
    metrics: Estimates
    classes: dict[str, Estimates]
    units: dict[str, Unit]
    scheme: Scheme
    class_scheme: Scheme  # classes may have fewer blocks
    meaning: str
    is_overloaded: bool
    can_lose: bool
    size: float  # the mean number of servers, each counted by its speed
    warnings: list[Message]
    # By class, and under "" for all: the shares of the measured jobs that are synthetic, and that have such a cell.
    invented: dict[str, list[float]] = dataclasses.field(default_factory=dict)
    tails: dict[str, list[list[float]]] = dataclasses.field(default_factory=dict)  # see JobEstimates.tail
    periods: list[Period] = dataclasses.field(default_factory=list)

    def share(self, *outcomes: str) -> float:
        return sum(self.counts[outcome] for outcome in outcomes) / max(self.counts["arrived"], 1)

    def is_of_delay(self, metric: str) -> bool:
        """Whether the metric improves when jobs are dropped or left unfinished."""
        is_amount = self.units.get(metric) in ("duration", "number") or metric.startswith("P(")
        return is_amount and not metric.startswith("service.") and not metric.endswith((".servers.mean", "fairness"))

    def grows(self, metric: str) -> bool:
        """Whether overload makes it grow with the run's duration."""
        return self.is_overloaded and self.is_of_delay(metric) and self.units.get(metric) != "share"

    def to_plain(self) -> dict[str, Any]:
        codes = [[warning.code, warning.about] for warning in self.warnings]
        return _plain(self) | {"warning_codes": codes, "periods": [_plain(each) for each in self.periods]}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Summary":
        def estimates(named: dict[str, Any]) -> Estimates:
            return {name: _estimate(fields) for name, fields in named.items()}

        schemes = {key: Scheme(**_with_array(plain[key], "starts", np.int64)) for key in ("scheme", "class_scheme")}
        classes = {label: estimates(named) for label, named in plain["classes"].items()}
        rebuilt: dict[str, Any] = {"metrics": estimates(plain["metrics"]), "classes": classes, **schemes}
        rebuilt |= {"warnings": _warnings(plain), "periods": [Period(**each) for each in plain.get("periods", ())]}
        return cls(**{key: value for key, value in plain.items() if key != "warning_codes"} | rebuilt)


def _estimate(fields: dict[str, Any]) -> Estimate:
    if "_cause" not in fields and (fields["note"] or "").startswith(_RELEASED_NOTES_ON_MEMORY):
        fields = fields | {"_cause": ABOUT_MEMORY}  # kept by a release in which only the note told
    return Estimate(**_with_array(fields, "_pulls", np.float64))


def _warnings(plain: dict[str, Any]) -> list[Message]:
    texts = plain["warnings"]
    if "warning_codes" not in plain:  # kept by a release whose warnings had no codes
        return [Message("kept", text) for text in texts]
    return [Message(code, text, about) for text, (code, about) in zip(texts, plain["warning_codes"], strict=True)]


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _with_array(fields: dict[str, Any], key: str, dtype: type) -> dict[str, Any]:
    return fields | {key: None if fields[key] is None else np.array(fields[key], dtype)}
