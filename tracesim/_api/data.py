"""What does this trace hold, and what does this series show?"""

from typing import Any

from .._base.keywords import takes
from .._study import analysis, inspection
from .._study.options import AnalysisOptions
from .._trace.options import ReadOptions
from ..stats import Estimate
from .result import ByMetric, Result


@takes(ReadOptions)
def inspect(source: Any, **options: Any) -> "Inspection":
    """Audit a trace: how it is read, its rate, bursts and cycles, and what is odd about it.

    Args:
        source: A trace, or whatever `read_trace` takes.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.inspect("traces/api.csv").to_dict()["rows"]
        30000
    """
    return Inspection(inspection.inspect(source, **options))


class Inspection(Result[inspection.InspectionFinding]):
    """The result of `inspect`. Print it, or take its findings from `to_dict()`.

    Among them are `rows`, `columns`, `rate`, `offered_load`, `burstiness`, `cycle`, `gaps`, `stray` and `duplicates`.
    """

    __module__ = "tracesim"


@takes(AnalysisOptions, ReadOptions)
def analyze(source: Any, column: str | None = None, **options: Any) -> "Analysis":
    """Estimate the mean and the percentiles of a series from any other simulator or load test.

    The values are taken in time order if they have times, and in their own unit. For an array, see `tracesim.stats`.

    Args:
        source: A table, in any form that `read_trace` takes.
        column: The series: a name, a position or arithmetic. A table of one column needs none.

    Example:
        >>> ts.analyze({"latency": [1, 2, 3, 6]})["mean"].value
        3.0
    """
    return Analysis(analysis.analyze(source, column, **options))


class Analysis(ByMetric[analysis.AnalysisFinding]):
    """The result of `analyze`. `analysis["p99"]` is an Estimate; one that was not asked for is worked out on demand.

    Attributes:
        metrics: The Estimates by name, which `in` and iteration go by.
    """

    __module__ = "tracesim"

    def __init__(self, finding: analysis.AnalysisFinding) -> None:
        super().__init__(finding)
        self.metrics = finding.metrics

    def __getitem__(self, name: str) -> Estimate:
        return self._finding[name]
