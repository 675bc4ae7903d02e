"""What happens when this workload meets that system?"""

import os
from typing import TYPE_CHECKING, Any

from .._base.keywords import takes
from .._components.model import Model, network_of
from .._plan.options import Live, RunOptions
from .._scripting.event_log import Filter
from .._study import run as study
from .._trace.writing import export
from ..stats import Estimate
from .result import ByMetric, interruptible

if TYPE_CHECKING:
    import pandas as pd


@takes(RunOptions, Live)
def run(
    model: Model,
    workload: Any = None,
    *,
    jobs: str | os.PathLike[str] | None = None,
    packets: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "RunResult":
    """Run a model on a workload, and estimate its metrics with confidence intervals.

    After Ctrl-C, the KeyboardInterrupt has the figures up to then as its `result`.

    Args:
        model: The system.
        workload: A trace or anything that `read_trace` takes, a Source, Clients, a workload model, or a list or dict of
            those. A model that starts with a Script may have none.
        jobs: A .parquet or .csv file to write the table of jobs to.
        packets: A .pcap file to write the packets that got through to.

    Example:
        >>> result = ts.run(ts.Model(web=ts.Station()), {"time": [0, 1, 2], "service": [2, 2, 2]})
        >>> result["wait.mean"].value
        1.0
    """
    with interruptible(RunResult):
        return RunResult(study.run(network_of(model), workload, jobs=jobs, packets=packets, **options))


class RunResult(ByMetric[study.RunFinding]):
    """The result of `run`. `result["response.p99"]` is an Estimate, and `result["response.p99", "read"]` a class's.

    A metric that was not asked for is worked out on demand, by a replay. `in` and iteration go by `metrics`.

    Attributes:
        metrics: The Estimates of the usual metrics and of those that were asked for, by name.
        classes: The same for each class of jobs.
        counts: How many jobs arrived, and how many had each outcome.
        trajectories: For each that was asked for, a list of (seconds or job number, Estimate).
        meaning: What the intervals describe, in words.
        on_trace: With objectives and a trace, whether this recording `meets` or `fails` them.
        verdict: With objectives, whether in the long run it `meets` them, `fails` or is `undecided`.
        periods: With `per`, a dict for each period: `start_ns`, `jobs`, `metrics`, `is_whole` and `missed`.
        next_period: With `per`, by metric a `bound` and the `chance` that the next period passes it.
        interrupted: Whether Ctrl-C ended the run early.
        lateness: For a paced run, how many seconds behind the wall clock its events came.
    """

    __module__ = "tracesim"

    def __init__(self, finding: study.RunFinding) -> None:
        super().__init__(finding)
        self.metrics, self.classes, self.counts = finding.metrics, finding.classes, finding.counts
        self.trajectories, self.meaning = finding.trajectories, finding.meaning
        self.interrupted, self.lateness = finding.interrupted, finding.lateness
        self.on_trace, self.verdict, by_period = finding.on_trace, finding.verdict, finding.periods.content()
        self.periods: list[dict[str, Any]] = by_period["periods"]
        self.next_period: dict[str, dict[str, float]] = by_period["next_period"]

    def __getitem__(self, key: str | tuple[str, str]) -> Estimate:
        return self._finding[key]

    def __contains__(self, key: object) -> bool:
        if isinstance(key, tuple) and len(key) == 2:
            return key[0] in self.classes.get(key[1], ())
        return super().__contains__(key)

    def jobs(self) -> "pd.DataFrame":
        """A DataFrame with a row for each job, in the order of arrival. Each call makes it anew, by a replay."""
        return export.to_pandas(self._finding.job_table())

    @takes(Filter)
    def events(self, **filters: Any) -> "pd.DataFrame":
        """What happened when, where and to which job, as a DataFrame. Each call makes it anew, by a replay."""
        return export.to_pandas(self._finding.event_table(filters))

    def flows(self) -> "pd.DataFrame":
        """A DataFrame with each flow of packets through links, the largest first.

        It has the flow's `packets`, `bytes` and `loss`, its `delay`, `delay_max` and `jitter` in seconds, and its
        `throughput` in bits a second.
        """
        return export.to_pandas(self._finding.flow_table())
