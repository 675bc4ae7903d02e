"""Does the model behave as any queueing system should?"""

from typing import Any

from ..._base import progress
from ..._base.errors import ModelError, quoted
from ..._components.model import Model
from ..finding import Result
from .checks import CHECKS
from .subject import Check, Subject


class Verification(Result):
    """`passed` is whether no check failed. `checks` has each one's `outcome` and `detail`, by its name."""

    __module__ = "tracesim"
    _kind = "verify"

    def __init__(self, subject: Subject, checks: dict[str, Check]) -> None:
        super().__init__(subject.base.notes, subject.base.warnings, subject.trace, subject.base._settings)
        self.checks, self.passed = checks, all(check.outcome != "failed" for check in checks.values())

    def _content(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": {name: dict(vars(check)) for name, check in self.checks.items()}}


def verify(model: Model, workload: Any, **options: Any) -> Verification:
    """Run `model` some 25 times, with one thing changed each time. The options are those of `run`."""
    if not isinstance(model, Model):
        raise ModelError(f"{quoted(model)} is not a model. Call verify(Model(web=Station(servers=4)), trace).")
    if options.get("scheduler") or options.get("precision"):
        raise ModelError(
            "verify runs on this machine, and each run to the same end. Leave out scheduler and precision."
        )
    checks = {}
    with progress.task("Verifying", len(CHECKS)) as advance:
        subject = Subject(model, workload, options)
        for check in CHECKS:
            try:
                checks[check.__name__] = check(subject)
            except ModelError as error:  # such as a storm of retries that passes max_population
                checks[check.__name__] = Check("failed", f"a run ended with an error: {error}")
            advance(1)
    return Verification(subject, checks)
