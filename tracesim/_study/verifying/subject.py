"""A model under test: runs of it with one thing changed, and how their metrics are compared."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from ..._base.units import SECOND, show_duration
from ..._components.network import Network
from ..._plan.arrivals import Workload
from ..._plan.source_rows import is_poisson
from ..._plan.sources import Clients, Source
from ..._random.distributions import Distribution
from ..._trace.arrays import values_of
from ..._trace.data import TraceData
from ...stats import Estimate
from ...stats._paired import is_below
from ...stats._scheme import Scheme
from ..run import RunFinding, run

CONFIDENCE = 0.999  # there are many checks, and a false alarm costs trust
RESPONSE = "response.mean"


@dataclasses.dataclass(frozen=True)
class Check:
    """One check of `verify`: its `outcome` is passed, failed or skipped, and `detail` says what it found."""

    outcome: Literal["passed", "failed", "skipped"]
    detail: str


def judged(problems: list[str], otherwise: str) -> Check:
    return Check("failed", "; ".join(problems)) if problems else Check("passed", otherwise)


class Subject:
    def __init__(self, model: Network, workload: Any, options: Mapping[str, Any]) -> None:
        # The checks are of the model, and Little's law needs all of the time.
        parts = Workload(workload).parts.items()
        self.model = model
        self.parts = {name: part.without_gaps() if isinstance(part, TraceData) else part for name, part in parts}
        self.options = {**options, "confidence": CONFIDENCE}
        self.trace = next((part for part in self.parts.values() if isinstance(part, TraceData)), None)
        self.base = self.run()

    def run(self, model: Network | None = None, parts: Mapping[str, Any] | None = None, **options: Any) -> RunFinding:
        return run(model or self.model, dict(parts or self.parts), **self.options | options)

    def at_load(self, factor: float, **options: Any) -> RunFinding:
        """The same jobs, `factor` times as often. Clients think for that much less."""
        if factor == 1 and not options:
            return self.base
        return self.run(parts={name: _faster(part, factor) for name, part in self.parts.items()}, **options)

    @functools.cached_property
    def poisson(self) -> Source | None:
        """The workload if it is one Poisson source; for a trace, one with its rate and its service times."""
        part, *others = self.parts.values()
        if others or isinstance(part, Clients) or self.options.get("closed"):
            return None
        if isinstance(part, Source):
            return part if is_poisson(part) else None
        rows = (self.base.plan.workload.recorded or part).rows  # which may have its service from measured waits
        if rows.last == rows.first or self.base.plan.workload.needs.keys() - {"service"}:
            return None
        gap, first = (rows.last - rows.first) / (rows.rows - 1) / SECOND, next(iter(rows.batches(False)))
        service: Any = values_of(first["service"]) / SECOND if self.base.plan.workload.needs else None
        arrivals: Any = f"exponential(mean={gap!r})"
        return Source(arrivals=arrivals, service=service)


def _faster(part: Any, factor: float) -> Any:
    if isinstance(part, TraceData):
        return part.sped_up(max(part.options.speedup * factor, 1e-6))
    if isinstance(part, Source) and part.model:
        return part.model_copy(update={"load": part.load * factor})
    setting = "think" if isinstance(part, Clients) else "arrivals"
    return part.model_copy(update={setting: scaled(getattr(part, setting), 1 / factor)})


def scaled(gaps: Distribution, factor: float) -> Distribution:
    atoms = None if gaps.atoms is None else gaps.atoms * factor
    return dataclasses.replace(gaps, inverse=lambda u: gaps.inverse(u) * factor, mean=gaps.mean * factor, atoms=atoms)


def is_lower(first: RunFinding, second: RunFinding, metric: str, by: float = 0.02) -> bool:
    """Whether `first`, a run with the same draws, is clearly lower, and by more than that share."""
    own, other = first[metric], second[metric]
    return float(own) < (1 - by) * float(other) and is_below(own, other, Scheme(CONFIDENCE))


def are_apart(first: Estimate, second: Estimate, by: float) -> bool:
    """Whether two independent estimates differ by more than that share, and more than their intervals allow."""
    if first.value is None or second.value is None:
        return first.value != second.value
    low, high = sorted((first, second), key=float)
    reach = np.hypot(float(low.high or low) - float(low), float(high) - float(high if high.low is None else high.low))
    return float(high) - float(low) > max(reach, by * float(high))


def shown(estimate: Estimate | float, metric: str = RESPONSE) -> str:
    value = float(estimate)
    return "none" if np.isnan(value) else f"{value:.2%}" if metric == "loss" else show_duration(value * SECOND)
