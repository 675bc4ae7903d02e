"""Does my model match what I measured, which settings would, and does it behave as any queue must?"""

from collections.abc import Iterator, Mapping
from typing import Any

from .._base.keywords import takes
from .._components.model import Model, network_of
from .._plan.options import CALIBRATED, PAIRED, VERIFIED, Live, RunOptions
from .._study.options import CalibrateOptions, ValidateOptions
from .._study.validating import calibrate as calibrating
from .._study.validating import validate as validating
from .._study.validating.validation import ValidationFinding
from .._study.validating.verdicts import Match
from .._study.verifying import verify as verifying
from .result import Result, interruptible
from .running import RunResult

OF_ONE_RUN = (*Live.model_fields, "jobs", "packets")  # verify passes these on, though they are of little use there


@takes(ValidateOptions, RunOptions)
def validate(
    model: Model, workload: Any = None, *, workloads: Mapping[str, Any] | None = None, **options: Any
) -> "Validation":
    """Replay a trace through a model, and hold the outcome against what the real system was measured to do.

    Args:
        model: The system.
        workload: A trace with measured responses or waits. With `measured`, any workload that `run` takes.
        workloads: Several traces by name, in place of `workload`. Each must match.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.validate(ts.Model(web=ts.Station(servers=2)), "traces/api.csv").verdict
        'differs'
    """
    with interruptible(RunResult):
        return Validation(validating.validate(network_of(model), workload, workloads=workloads, **options))


class Agreement:
    """How one metric of a model agrees with its measurement.

    Attributes:
        simulated: The model's Estimate.
        measured: The real system's.
        error: The simulated less the measured value; under a relative tolerance, as a share of the measured.
        verdict: `matches`, `differs` or `inconclusive`.
    """

    def __init__(self, match: Match) -> None:
        self._match = match
        self.simulated, self.measured, self.error = match.simulated, match.measured, match.error
        self.verdict = match.verdict

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data, with the tolerance."""
        return self._match.to_dict()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Agreement) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.simulated.value, self.measured.value))

    def __repr__(self) -> str:
        return (
            f"Agreement({self.verdict}: simulated={self.simulated!r}, measured={self.measured!r}, error={self.error!r})"
        )


class Validation(Result[ValidationFinding]):
    """The result of `validate`. `validation["response.mean"]` is that metric's Agreement.

    `in` and iteration go by the metrics that were judged.

    Attributes:
        verdict: `matches`, `differs` or `inconclusive`, over all metrics.
        tests_capacity: False where a model with no queue at all would match too; None where that cannot be told.
        metrics: The Agreement of each, by name.
        counts: How many jobs were compared, and how many were left out.
        workloads: With several traces, the Validation of each.
    """

    __module__ = "tracesim"

    def __init__(self, finding: ValidationFinding) -> None:
        super().__init__(finding)
        self.verdict, self.counts = finding.verdict, finding.counts
        self.tests_capacity = finding.tests_capacity
        self.metrics = {name: Agreement(each) for name, each in finding.metrics.items()}
        self.workloads = {name: Validation(each) for name, each in finding.workloads.items()}

    @property
    def findings(self) -> list[str]:
        """Where the model is wrong, in words."""
        return self._finding.findings

    def __getitem__(self, metric: str) -> Agreement:
        return self.metrics.get(metric) or Agreement(self._finding[metric])

    def __contains__(self, metric: object) -> bool:
        return metric in self.metrics

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)


@takes(CalibrateOptions, RunOptions, hiding=[PAIRED, CALIBRATED])
def calibrate(model: Model, workload: Any, *, free: Any, **options: Any) -> "Calibration":
    """Fit some of a model's settings on the first part of a log, and validate the result on the rest.

    Args:
        model: The system, with first values for the free settings.
        workload: A trace with measured responses or waits.
        free: By a setting's path, a range (least, most), a list of values, or None for the usual ones.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.calibrate(ts.Model(web=ts.Station()), "traces/api.csv", free={"servers": (1, 5)}).parameters
        {'web.servers': 3}
    """
    return Calibration(calibrating.calibrate(network_of(model), workload, free=free, **options))


class Calibration(Result[calibrating.CalibrationFinding]):
    """The result of `calibrate`.

    Attributes:
        parameters: The fitted value of each free setting, by its path.
        model: The Model with those values.
        validation: Its Validation on the jobs that were held out.
        undecided: For each setting that the data do not pin down, the values that fit as well: a list of choices, or
            the least and the greatest of those that were tried.
    """

    __module__ = "tracesim"

    def __init__(self, finding: calibrating.CalibrationFinding) -> None:
        super().__init__(finding)
        self.parameters, self.undecided = finding.parameters, finding.undecided
        self.model, self.validation = Model(**finding.model.components), Validation(finding.validation)


@takes(RunOptions, hiding=[VERIFIED], also=OF_ONE_RUN)
def verify(model: Model, workload: Any, **options: Any) -> "Verification":
    """Check that a model behaves as any queueing system should, by some 25 runs with one thing changed in each.

    Args:
        model: The system.
        workload: As for `run`.
    """
    with interruptible(RunResult):
        return Verification(verifying.verify(network_of(model), workload, **options))


class Verification(Result[verifying.VerificationFinding]):
    """The result of `verify`.

    Attributes:
        passed: Whether no check failed.
        checks: Each one's `outcome` and `detail`, by its name.
    """

    __module__ = "tracesim"

    def __init__(self, finding: verifying.VerificationFinding) -> None:
        super().__init__(finding)
        self.passed, self.checks = finding.passed, finding.checks
