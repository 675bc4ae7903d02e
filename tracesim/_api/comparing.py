"""Which policy is better on identical input, and by how much?"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from .._base.errors import ModelError, quoted
from .._base.keywords import takes
from .._components.model import Model, network_of
from .._plan.options import COMPARED, RunOptions
from .._study.comparing import compare as study
from .._study.comparing.comparison import ComparisonFinding, PolicyEstimates
from .._study.options import CompareOptions
from .result import Result

if TYPE_CHECKING:
    import pandas as pd


@takes(CompareOptions, RunOptions, hiding=[COMPARED])
def compare(
    models: Mapping[str, Model] | Model,
    workload: Any = None,
    *,
    vary: Mapping[str, Any] | None = None,
    workloads: Mapping[str, Any] | None = None,
    **options: Any,
) -> "Comparison":
    """Run several models on the same jobs with the same random draws, and estimate their differences.

    Args:
        models: One model, or several by name. The first alternative is the baseline.
        workload: As for `run`.
        vary: Values by a setting's path, like {"servers": range(4, 9), "speedup": [1, 2]}. Each model is run with each
            combination.
        workloads: Several independent workloads by name, in place of `workload`.

    Example:
        >>> jobs = {"time": [0, 1, 2], "service": [2, 2, 2]}
        >>> result = ts.compare(ts.Model(web=ts.Station()), jobs, vary={"servers": [1, 2]})
        >>> result["servers=2"].difference["wait.mean"].value
        -1.0
    """
    named = {"": models} if isinstance(models, Model) else models
    if not isinstance(named, Mapping) or not named or not all(isinstance(model, Model) for model in named.values()):
        raise ModelError(
            f"{quoted(models)} is not a dict of models. Call compare({{'today': model, 'bigger': other}}, trace)."
        )
    networks = {name: network_of(model) for name, model in named.items()}
    return Comparison(study.compare(networks, workload, vary=vary, workloads=workloads, **options))


class Comparison(Result[ComparisonFinding]):
    """The result of `compare`. `in` and iteration go by the names of the alternatives that ran.

    `comparison["bigger"]` has that alternative's `metrics`, and its `difference` and `relative` difference from the
    baseline, each a dict of Estimates. `comparison["bigger", "read"]` has those of a class.

    Attributes:
        baseline: The name of the alternative that the differences are from.
        ranking: The names, from the best value to the worst.
        best: The one that is shown to beat all others, or None.
        contenders: Those that no other is shown to beat.
        on_trace: With objectives and a trace, for each whether it `meets` or `fails` them on this recording.
        verdicts: With objectives, for each whether in the long run it meets them, fails or is undecided.
        periods: With `per`, for each the list that a run has under that name.
        next_period: Likewise.
        selection: With an indifference, the one that was selected and the replications that each took.
        failed: Why each missing alternative is missing.
        workloads: With several workloads, the Comparison on each.
        holds_on_all: Whether those all name the same best.
    """

    __module__ = "tracesim"

    def __init__(self, finding: ComparisonFinding) -> None:
        super().__init__(finding)
        self.baseline, self.ranking, self.failed = finding.baseline, finding.ranking, finding.failed
        self.best, self.contenders, self.selection = finding.best, finding.contenders, finding.selection
        self.on_trace, self.verdicts = finding.on_trace, finding.verdicts
        by_period = {name: each.content() for name, each in finding.periods.items()}
        self.periods = {name: each["periods"] for name, each in by_period.items()}
        self.next_period = {name: each["next_period"] for name, each in by_period.items()}
        self.workloads = {name: Comparison(each) for name, each in finding.workloads.items()}
        self.holds_on_all = finding.holds_on_all

    @property
    def smallest(self) -> str | None:
        """The smallest that meets the objectives in the long run, or None. Servers count by their speed."""
        return self._finding.smallest

    @property
    def smallest_on_trace(self) -> str | None:
        """The smallest that met the objectives on this recording, or None. Ties go to the first."""
        return self._finding.smallest_on_trace

    def __getitem__(self, key: str | tuple[str, str]) -> PolicyEstimates:
        return self._finding[key]

    def __contains__(self, key: object) -> bool:
        if isinstance(key, tuple) and len(key) == 2:
            return key[1] in self._finding.classes.get(key[0], ())
        return key in self._finding.policies

    def __iter__(self) -> Iterator[str]:
        return iter(self._finding.policies)

    def to_pandas(self) -> "pd.DataFrame":
        """A DataFrame with a row for each alternative, class, metric and kind of figure, and for each workload."""
        return self._finding.to_pandas()
