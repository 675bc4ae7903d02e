"""Does the model behave as any queueing system should?"""

from typing import Any

from ..._base import progress
from ..._base.errors import ModelError
from ..._base.settings import refuse
from ..._components.network import Network
from ..._plan.options import VERIFIED, RunOptions
from ..finding import Findings
from .checks import CHECKS
from .subject import Check, Subject


class VerificationFinding(Findings):
    kind = "verify"

    def __init__(self, subject: Subject, checks: dict[str, Check]) -> None:
        super().__init__(subject.base.notes, subject.base.warnings, subject.trace, subject.base.settings)
        self.checks, self.passed = checks, all(check.outcome != "failed" for check in checks.values())

    def content(self) -> dict[str, Any]:
        return {"passed": self.passed, "checks": {name: dict(vars(check)) for name, check in self.checks.items()}}


def verify(model: Network, workload: Any, **options: Any) -> VerificationFinding:
    refuse(RunOptions(**{name: options[name] for name in options.keys() & RunOptions.model_fields}), VERIFIED)
    checks = {}
    with progress.task("Verifying", len(CHECKS)) as advance:
        subject = Subject(model, workload, options)
        for check in CHECKS:
            try:
                checks[check.__name__] = check(subject)
            except ModelError as error:  # such as a storm of retries that passes max_population
                checks[check.__name__] = Check("failed", f"a run ended with an error: {error}")
            advance(1)
    return VerificationFinding(subject, checks)
