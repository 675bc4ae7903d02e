"""Where a model is wrong: over time, by class and by load, in its distribution and job by job."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._base.errors import listed, quoted
from ..._base.units import SECOND, show_duration, show_number
from ...stats import Estimate
from ...stats._batches import FEWEST_VALUES, ratio_estimate
from ...stats._formulas import Floats, even_starts, regroup
from ...stats._scheme import Scheme
from .log import Mask
from .paired import JobBlocks
from .verdicts import Tolerance

_STRETCHES, _LEVELS, _MOST_CLASSES = 8, 5, 64
_NEIGHBOURS = 50  # on each side of a job; their arrivals give the load that it met
PERCENTS = (1, 10, 25, 50, 75, 90, 95, 99)


@dataclasses.dataclass(frozen=True)
class Jobs:
    """Those that were both measured and finished, in the order of arrival."""

    arrival: Floats
    simulated: Floats
    measured: Floats
    unqueued: Mask  # in the model
    load: Floats
    load_is_share: bool  # of the capacity; otherwise it is arrivals a second
    labels: NDArray[np.int64]
    classes: Sequence[str]


@dataclasses.dataclass(frozen=True)
class Slice:
    start: float | str  # a time, a load or a class
    jobs: int
    simulated: float
    measured: float
    error: Estimate
    is_clear: bool  # the error is more than the noise within this log, whatever the long run may bring

    def is_beyond(self, tolerance: Tolerance) -> bool:
        return abs(float(self.error)) > tolerance.around(self.measured) and self.jobs >= FEWEST_VALUES

    def side(self, tolerance: Tolerance) -> int:
        """-1 or 1 where the error is beyond the tolerance and not just noise."""
        return int(np.sign(float(self.error))) if self.is_clear and self.is_beyond(tolerance) else 0


def local_load(arrival: Floats, work: Floats) -> Floats:
    """The work a second that arrived around each job."""
    places, total = np.arange(len(arrival)), np.cumsum(np.nan_to_num(work))
    first, last = np.maximum(places - _NEIGHBOURS, 0), np.minimum(places + _NEIGHBOURS, len(arrival) - 1)
    return (total[last] - total[first]) / np.maximum(arrival[last] - arrival[first], 1e-9)


class Diagnosis:
    def __init__(self, quantity: str, jobs: Jobs, tolerance: Tolerance, scheme: Scheme) -> None:
        self.quantity, self.load_is_share, self.jobs, self._tolerance = quantity, jobs.load_is_share, jobs, tolerance
        self.blocks, count = JobBlocks(jobs.arrival, jobs.measured, scheme), len(jobs.arrival)
        places, starts = np.arange(count), even_starts(count, _STRETCHES)
        self.over_time = self._slices(
            {
                float(jobs.arrival[first]): (places >= first) & (places < last)
                for first, last in itertools.pairwise([*starts, count])
            }
        )
        edges = np.unique(np.quantile(jobs.load, np.arange(_LEVELS) / _LEVELS))
        levels = np.searchsorted(edges, jobs.load, "right") - 1
        self.by_load = self._slices({float(edge): levels == level for level, edge in enumerate(edges)})
        self.by_class = self._slices(
            {label: jobs.labels == code for code, label in enumerate(jobs.classes[:_MOST_CLASSES])}
        )
        own, real = np.sort(jobs.simulated), np.sort(jobs.measured)
        self.percentiles = {
            f"p{percent}": [float(side[-(-percent * count // 100) - 1]) for side in (own, real)] for percent in PERCENTS
        }
        both = np.concatenate([own, real])
        gaps = np.searchsorted(own, both, "right") - np.searchsorted(real, both, "right")
        self.distance = float(np.abs(gaps).max() / count)
        varies = own[0] < own[-1] and real[0] < real[-1]
        self.correlation = float(np.corrcoef(jobs.simulated, jobs.measured)[0, 1]) if varies else None
        self.kleijnen = kleijnen(jobs.simulated, jobs.measured)
        found = (self._offset(), self._of_load(), self._of_classes(), self._of_time())
        self.findings = [sentence for sentence in found if sentence]

    def to_dict(self) -> dict[str, Any]:
        def plain(slices: list[Slice], key: str) -> list[dict[str, Any]]:
            return [
                {key: each.start, "jobs": each.jobs, "simulated": each.simulated, "measured": each.measured}
                | {"error": each.error.to_dict()}
                for each in slices
            ]

        return {
            "quantity": self.quantity,
            "findings": self.findings,
            "over_time": plain(self.over_time, "from"),
            "by_load": plain(self.by_load, "from_load" if self.load_is_share else "from_rate"),
            "by_class": plain(self.by_class, "job_class"),
            "percentiles": {
                name: {"simulated": own, "measured": real} for name, (own, real) in self.percentiles.items()
            },
            "distance": self.distance,
            "correlation": self.correlation,
            "kleijnen": self.kleijnen,
        }

    def show_load(self, load: Any) -> str:
        return f"{load:.0%} load" if self.load_is_share else f"{show_number(load)} jobs/s"

    def _slices(self, masks: Mapping[Any, Mask]) -> list[Slice]:
        jobs, blocks, slices = self.jobs, self.blocks, []
        for start, mask in ((start, mask) for start, mask in masks.items() if mask.any()):
            sums, counts = blocks.sums((jobs.simulated - jobs.measured) * mask), blocks.sums(mask.astype(np.float64))
            error, short = (
                ratio_estimate(sums[counts > 0], counts[counts > 0], int(mask.sum()), scheme)
                for scheme in (blocks.plain, Scheme(blocks.plain.confidence))
            )
            is_clear = short.low is None or short.high is None or not short.low <= 0 <= short.high
            means = (float(side[mask].mean()) for side in (jobs.simulated, jobs.measured))
            slices.append(Slice(start, int(mask.sum()), next(means), next(means), error, is_clear))
        return slices

    def _offset(self) -> str | None:
        """Jobs that do not queue show what is wrong with the service itself: short and long ones alike, or to scale."""
        own, real = (side[self.jobs.unqueued] for side in (self.jobs.simulated, self.jobs.measured))
        if self.quantity != "response" or len(own) < 2 * FEWEST_VALUES:
            return None
        errors, halves = own - real, np.array_split(np.argsort(own), 2)
        typical = float(np.median(errors))
        if abs(typical) <= 0.02 * np.median(real) or (np.sign(errors) == np.sign(typical)).mean() < 0.7:
            return None
        shares = errors / np.maximum(real, 1e-12)
        for values, amount in (
            (errors, f"a constant {show_duration(abs(typical) * SECOND)}"),
            (shares, f"{abs(np.median(shares)):.0%}"),
        ):
            short, long = (np.median(values[half]) for half in halves)
            # Real waiting that the model lacks would give errors as large, but scattered.
            low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
            if abs(short - long) <= 0.3 * max(abs(short), abs(long)) and high - low <= 0.7 * abs(middle):
                return (
                    f"The model is too {'fast' if typical < 0 else 'slow'} by {amount}, even for jobs that do not wait."
                )
        return None

    def _of_load(self) -> str | None:
        sides = [each.side(self._tolerance) for each in self.by_load]
        if not sides[-1]:
            return None
        leaning = "optimistic" if sides[-1] < 0 else "pessimistic"
        first = max((place + 1 for place, side in enumerate(sides) if side != sides[-1]), default=0)
        where = f"above {self.show_load(self.by_load[first].start)}" if first else "at every load"
        return f"The model is too {leaning} {where}."

    def _of_classes(self) -> str | None:
        sides = {str(each.start): each.side(self._tolerance) for each in self.by_class if each.jobs >= FEWEST_VALUES}
        parts = [
            f"too {word} for {listed(map(quoted, names), 5)}"
            for side, word in ((-1, "optimistic"), (1, "pessimistic"))
            if (names := [name for name in sides if sides[name] == side])
        ]
        return f"Among the classes it is {' and '.join(parts)}." if len(set(sides.values())) > 1 else None

    def _of_time(self) -> str | None:
        off = [each for each in self.over_time if each.is_beyond(self._tolerance)]
        if not any(each.is_clear for each in off) or len(off) > len(self.over_time) // 2:
            return None
        worst = max(off, key=lambda each: abs(float(each.error)))
        return (
            f"It is beyond the tolerance in only {len(off)} of {len(self.over_time)} stretches of time, most in the "
            f"one from {show_duration(float(worst.start) * SECOND)}."
        )


def kleijnen(simulated: Floats, measured: Floats, batches: int = 32) -> dict[str, float] | None:
    """Whether the batches' means agree in mean and variance: their differences regressed on their sums, in logs."""
    own, real = (regroup(side, batches) for side in (simulated, measured))
    if len(simulated) < FEWEST_VALUES or min(own.min(), real.min()) <= 0:
        return None
    differences, sums = np.log(own / real), np.log(own * real)
    design = np.column_stack([np.ones(batches), sums - sums.mean()])
    left = float(((differences - design @ np.linalg.lstsq(design, differences)[0]) ** 2).sum())
    if left <= 1e-20:
        return None
    f = max((batches - 2) / 2 * (float((differences**2).sum()) - left) / left, 0)
    return {"f": f, "p": float(special.fdtrc(2, batches - 2, f))}
