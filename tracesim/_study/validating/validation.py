"""The result of a validation."""

from collections.abc import Mapping
from typing import Any

from ..._base.errors import ModelError, quoted, suggest
from ..._trace.data import TraceData
from ...stats import Estimate
from ..across_workloads import gather_remarks, mean_of_workloads
from ..finding import Findings
from .diagnosis import Diagnosis
from .verdicts import Match, Verdict, overall


class ValidationFinding(Findings):
    kind = "validate"

    def __init__(
        self, metrics: Mapping[str, Match], confidence: float, trace: TraceData | None, settings: dict[str, Any]
    ) -> None:
        super().__init__([], [], trace, settings)
        self.metrics, self.confidence = dict(metrics), confidence
        self.verdict: Verdict = overall(list(metrics.values()), confidence)
        self.tests_capacity: bool | None = None
        self.counts: dict[str, int] = {}
        self.workloads: dict[str, ValidationFinding] = {}
        self.diagnosis: Diagnosis | None = None

    def __getitem__(self, metric: str) -> Match:
        if metric not in self.metrics:
            raise ModelError(f"{quoted(metric)} was not judged. {suggest(metric, self.metrics)}")
        return self.metrics[metric]

    @property
    def findings(self) -> list[str]:
        return self.diagnosis.findings if self.diagnosis else []

    def content(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "tests_capacity": self.tests_capacity,
            "metrics": {name: each.to_dict() for name, each in self.metrics.items()},
            "confidence": self.confidence,
            "jobs": self.counts,
            "diagnosis": self.diagnosis and self.diagnosis.to_dict(),
            "workloads": {name: each.to_dict() for name, each in self.workloads.items()},
        }


def together(found: Mapping[str, ValidationFinding]) -> ValidationFinding:
    """The metrics are means over the workloads, but errors that cancel are no agreement: each must match."""
    first = next(iter(found.values()))

    def averaged(metric: str, side: str) -> Estimate:
        values = [getattr(each[metric], side).value for each in found.values()]
        if None in values:
            return Estimate(None, None, None, False, "none", 0, "a workload has no value")
        return mean_of_workloads(values, first.confidence)

    metrics = {
        name: Match(
            averaged(name, "simulated"), averaged(name, "measured"), averaged(name, "error"), own.tolerance, own.unit
        )
        for name, own in first.metrics.items()
        if all(name in each.metrics for each in found.values())
    }
    if not metrics:
        raise ModelError("The workloads have no measurement in common. Validate them one by one.")
    result = ValidationFinding(metrics, first.confidence, None, first.settings)
    verdict = overall([one for each in found.values() for one in each.metrics.values()], first.confidence)
    is_held_back = verdict == "matches" and any(each.verdict != "matches" for each in found.values())
    result.verdict = "differs" if result.verdict == "differs" else "inconclusive" if is_held_back else verdict
    tested = {each.tests_capacity for each in found.values()}
    result.workloads, result.tests_capacity = dict(found), True in tested or (None if None in tested else False)
    gather_remarks(result, found)
    return result
