"""Fill a trace's gaps, fit a model to it, and generate more like it."""

import os
from collections.abc import Iterator
from typing import Any, overload

from .._base import DEFAULT_SEED, progress
from .._base.keywords import takes
from .._study.fitting import fit as fitting
from .._study.generate import Generation
from .._study.options import FitOptions
from .._trace.trace import Trace
from .._workload.filling.filler import filled_trace
from .._workload.model import WorkloadModel
from .result import Result


@takes()
def fill_gaps(trace: Any, *, seed: int = DEFAULT_SEED, model: Any = None) -> Trace:
    """A trace with rows invented in its gaps and marked `synthetic`, and with missing services and sizes filled in.

    Its `notes` say what was filled, and its `warnings` what stays open. For intervals that allow for the filling, pass
    `fill_gaps=True` to `run` instead.

    Args:
        trace: A trace, or whatever `read_trace` takes.
        seed: The seed of the random draws.
        model: A workload model or its file, to draw the rows from. By default they are copies of recorded ones.
    """
    return Trace(filled_trace(trace, seed, model))


@takes(FitOptions)
def fit(trace: Any, **options: Any) -> "Fit":
    """Fit each family of workload models to a trace, and recommend the plainest that reproduces its queues.

    Args:
        trace: A trace, or whatever `read_trace` takes.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> round(ts.fit("traces/api.csv", families="poisson").model.rate)
        107
    """
    return Fit(fitting.fit(trace, **options))


class Fit(Result[fitting.FitFinding]):
    """The result of `fit`. `fit["mmpp"]` is that family's WorkloadModel; `in` and iteration go by those fitted.

    Attributes:
        recommended: The name of the family to use.
        model: Its WorkloadModel.
        parametric: The best family that holds no rows of the trace, and so can be shared.
        scores: Each family's error, of which 0.1 is about 10%.
        failed: Why a family has no model.
    """

    __module__ = "tracesim"

    def __init__(self, finding: fitting.FitFinding) -> None:
        super().__init__(finding)
        self.recommended, self.parametric = finding.recommended, finding.parametric
        self.scores, self.failed = finding.scores, finding.failed
        self._models = {family: WorkloadModel(finding[family]) for family in finding.scores}
        self.model = self._models[self.recommended]

    def __getitem__(self, family: str) -> WorkloadModel:
        return self._models.get(family) or WorkloadModel(self._finding[family])

    def __contains__(self, family: object) -> bool:
        return family in self._models

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)


@overload
def generate(workload: Any, *, until: Any = None, seed: int = DEFAULT_SEED, out: None = None) -> Trace: ...
@overload
def generate(workload: Any, *, until: Any = None, seed: int = DEFAULT_SEED, out: str | os.PathLike[str]) -> int: ...
@takes()
def generate(
    workload: Any, *, until: Any = None, seed: int = DEFAULT_SEED, out: str | os.PathLike[str] | None = None
) -> Trace | int:
    """Draw a synthetic trace: the very jobs that a run with the same seed would see.

    Args:
        workload: A WorkloadModel or a Source, or a list of those that may also hold one trace.
        until: A time, or a count like "5000jobs". By default it is the trace's end, or else 100,000 jobs.
        seed: The seed of the random draws.
        out: A .parquet, .csv or .pcap file to stream the rows to. Their number is then returned in place of a Trace.

    Example:
        >>> len(ts.generate(ts.Source(arrivals="exponential(mean=1s)"), until="500jobs"))
        500
    """
    generation = Generation(workload, until=until, seed=seed)
    if out is None:
        return Trace(generation.generated())
    generation.write(out)
    for warning in generation.warnings:
        progress.notice(f"warning: {warning}")
    return generation.rows
