"""How many do I need?"""

from collections.abc import Iterator
from typing import Any

from .._base.errors import ModelError, listed, quoted
from .._base.keywords import takes
from .._components.model import Model, network_of
from .._study.options import SizeOptions
from .._study.sizing import size as study
from .._study.sizing.finding import SizeFinding
from .._trace.options import ReadOptions
from ..stats import Estimate
from .result import Result


@takes(SizeOptions, ReadOptions)
def size(trace: Any, *, model: Model | None = None, **options: Any) -> "Sizing":
    """Identify the server that made a log, and find how many back ends or workers meet the objectives at a higher load.

    Latencies are enough. For a table of totals, give the work as a distribution, like
    `service="lognormal(p50=20ms, p99=200ms)"`. For an LLM server's log, give its `kv_tokens`; it counts replicas.

    Args:
        trace: The log: a trace, or whatever `read_trace` takes.
        model: An LLM server to size, such as one that `calibrate` has fitted. The trace then needs only its tokens.

    Example:
        After `tracesim demo --copy traces`, which writes the samples:

        >>> ts.size("traces/access.log.gz", growth=1.5, require="response.p95<250ms").smallest
        4
    """
    return Sizing(study.size(trace, None if model is None else network_of(model), **options))


class Sizing(Result[SizeFinding]):
    """The result of `size`. `sizing[4]["response.p95"]` is an Estimate for 4 of them, at the growth.

    `in` and iteration go by the sizes that were tried.

    Attributes:
        unit: What is counted: `backends` or `servers`.
        today: How many of those the log shows, or None if it has no measurements.
        system: What was identified, as plain data: its `kind`, its settings and the `evidence`.
        smallest_on_trace: The fewest with which this log meets the objectives at the growth, or None.
        smallest: The fewest that meet them in the long run under every system that the log allows, or None.
        verdicts: For each size, whether in the long run it `meets` them, `fails` or is `undecided`.
        headroom: For each size, the factor of further load at which an objective first fails.
    """

    __module__ = "tracesim"

    def __init__(self, finding: SizeFinding) -> None:
        super().__init__(finding)
        self.unit, self.today = finding.fleet.unit, finding.today
        self.system: dict[str, Any] = finding.system()
        self.smallest_on_trace, self.smallest = finding.smallest_on_trace, finding.smallest
        self.verdicts = {count: each.verdict for count, each in finding.sizes.items()}
        self.headroom = dict(finding.headrooms)

    def __getitem__(self, count: int) -> dict[str, Estimate]:
        if count not in self:
            raise ModelError(f"{quoted(count)} is not among the sizes that were tried: {listed(self)}.")
        return self._finding.sizes[count].summary.metrics

    def __contains__(self, count: object) -> bool:
        return count in self.verdicts

    def __iter__(self) -> Iterator[int]:
        return iter(self.verdicts)
