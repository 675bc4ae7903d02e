"""Ways in which a model can seem to match, and does not."""

from ..._base.errors import ModelError
from ..._base.messages import Message
from ..._trace.data import TraceData
from .validation import ValidationFinding

_MOST_LOST = 0.02  # of the jobs, beyond those that the log has no measurement for


def refuse_circle(trace: TraceData) -> None:
    if trace.is_recovered:
        raise ModelError(
            "These service times were recovered from the measurements, so a replay reproduces those by construction "
            "and proves nothing. Hold the model against another recording, with --measured."
        )


def weigh_capacity(result: ValidationFinding, warnings: list[Message], is_tested: bool | None) -> None:
    result.tests_capacity = is_tested
    if is_tested is False and result.verdict != "differs":
        warnings.append(
            Message(
                "capacity_untested",
                "A model with no queue at all would match too, so these measurements say nothing of the capacity. "
                "Before you predict a higher load, validate on a busier recording.",
            )
        )


def weigh_losses(
    result: ValidationFinding, warnings: list[Message], lost: float, missing: float, both: float | None
) -> None:
    """In shares of the jobs. Missing measurements excuse lost jobs only if those coincide more than by chance."""
    is_excused = lost - missing <= _MOST_LOST and (both is None or both > 1.2 * lost * missing)
    if lost > _MOST_LOST and not is_excused:
        result.verdict = "inconclusive" if result.verdict == "matches" else result.verdict
        warnings.append(
            Message(
                "model_loses_jobs",
                f"The model lost {lost:.1%} of the jobs, which the measurements do not show. Match on the rest does "
                "not count as a match.",
            )
        )
    elif missing - lost > 5 * _MOST_LOST:
        warnings.append(
            Message(
                "unmeasured_jobs",
                f"{missing:.1%} of the jobs have no measurement, and the model lost {lost:.1%}. "
                "If the real system lost them, the model is wrong there: "
                "judge that too, with --measured and a file that gives the loss.",
            )
        )
