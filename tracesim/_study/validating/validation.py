"""The result of a validation."""

from collections.abc import Mapping
from typing import Any

from ..._base.errors import ModelError, quoted, suggest
from ..._trace.trace import Trace
from ...stats import Estimate
from ..across_workloads import gather_remarks, mean_of_workloads
from ..finding import Result
from .diagnosis import Diagnosis
from .verdicts import Agreement, Verdict, overall


class Validation(Result):
    """`verdict` is `matches`, `differs` or `inconclusive`, and `findings` says in words where the model is wrong.

    `validation["response.mean"]` has that metric's `simulated`, `measured` and `error`, each an Estimate, and its own
    `verdict`. `counts` has the jobs that were compared and left out. `workloads` has a Validation for each of several.
    """

    __module__ = "tracesim"
    _kind = "validate"

    def __init__(
        self, metrics: Mapping[str, Agreement], confidence: float, trace: Trace | None, settings: dict[str, Any]
    ) -> None:
        super().__init__([], [], trace, settings)
        self.metrics, self._confidence = dict(metrics), confidence
        self.verdict: Verdict = overall(list(metrics.values()), confidence)
        self.counts: dict[str, int] = {}
        self.workloads: dict[str, Validation] = {}
        self._diagnosis: Diagnosis | None = None

    def __getitem__(self, metric: str) -> Agreement:
        if metric not in self.metrics:
            raise ModelError(f"{quoted(metric)} was not judged. {suggest(metric, self.metrics)}")
        return self.metrics[metric]

    @property
    def findings(self) -> list[str]:
        return self._diagnosis.findings if self._diagnosis else []

    def _content(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "metrics": {name: each.to_dict() for name, each in self.metrics.items()},
            "confidence": self._confidence,
            "jobs": self.counts,
            "diagnosis": self._diagnosis and self._diagnosis.to_dict(),
            "workloads": {name: each.to_dict() for name, each in self.workloads.items()},
        }


def together(found: Mapping[str, Validation]) -> Validation:
    """The figures are means over the workloads, but errors that cancel are no agreement: each must match."""
    first = next(iter(found.values()))

    def averaged(metric: str, side: str) -> Estimate:
        values = [getattr(each[metric], side).value for each in found.values()]
        if None in values:
            return Estimate(None, None, None, False, "none", 0, "a workload has no value")
        return mean_of_workloads(values, first._confidence)

    metrics = {
        name: Agreement(
            averaged(name, "simulated"), averaged(name, "measured"), averaged(name, "error"), own._tolerance, own._unit
        )
        for name, own in first.metrics.items()
        if all(name in each.metrics for each in found.values())
    }
    if not metrics:
        raise ModelError("The workloads have no measurement in common. Validate them one by one.")
    result = Validation(metrics, first._confidence, None, first._settings)
    verdict = overall([one for each in found.values() for one in each.metrics.values()], first._confidence)
    is_held_back = verdict == "matches" and any(each.verdict != "matches" for each in found.values())
    result.verdict = "differs" if result.verdict == "differs" else "inconclusive" if is_held_back else verdict
    result.workloads = dict(found)
    gather_remarks(result, found)
    return result
