"""How blocks become batches, and what may be assumed of those."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._formulas import Floats
from ._steadiness import Cycles

LONG_MEMORY = "long-memory batch means"
FEWEST_UNITS = 10  # replications, days or weeks
FEWEST_DAYS = 5  # under a long memory. Fewer show less of the variation than their hours do.


@dataclasses.dataclass(frozen=True)
class Scheme:
    """With no `unit`, neighbours are merged. With one (`replication`, `day`) the batches are given: they begin at the
    blocks `starts`, or each block is one. A start that is repeated stands for an empty batch.
    """

    confidence: float
    method: str = "batch means"
    unit: str | None = None
    starts: NDArray[np.int64] | None = None
    independent: bool = False  # the batches need no test
    unsteady: str | None = None  # why there is no steady state to give an interval for
    doubt: str | None = None  # why no interval is reliable
    long_memory: bool = False  # correlated batches widen an interval, and do not make it unreliable
    phases: int = 1  # batches so far apart are alike, as the same day of each week is
    profile: str | None = None  # how the load moves, if it takes a smooth course that the intervals take as given

    def key(self) -> object:
        """Equal for equal schemes, and hashable."""
        return tuple((vars(self) | {"starts": None if self.starts is None else self.starts.tobytes()}).values())

    def batches(self, by_block: NDArray[Any]) -> Floats:
        if self.starts is None:
            return by_block
        sums = np.add.reduceat(np.append(by_block, 0), self.starts)
        return np.where(np.diff(self.starts, append=len(by_block)) > 0, sums, 0)

    def starting_at(self, starts: NDArray[np.int64], blocks: int) -> "Scheme":
        """For fewer or longer blocks."""
        starts = np.minimum(starts, blocks - 1)
        return dataclasses.replace(self, starts=starts if self.phases > 1 else np.unique(starts))

    def by_cycles(self, cycles: Cycles) -> "Scheme":
        """With whole cycles as the batches. Under a long memory few weeks give way to days, and few days to none."""
        blocks, starts, unit, phases = len(cycles.lengths), cycles.starts(), cycles.unit, 1
        if self.long_memory and unit == "week" and 2 <= len(starts) < FEWEST_UNITS:
            starts, unit, phases = cycles.starts(parts=7), "day", 7
        elif self.long_memory and len(starts) < FEWEST_DAYS:
            return self
        method = "days within weeks as batches" if phases > 1 else f"whole {unit}s as batches"
        return dataclasses.replace(self, method=method, unit=unit, phases=phases).starting_at(starts, blocks)


def plain_scheme(confidence: float, long_memory: bool, doubt: str | None = None) -> Scheme:
    return Scheme(confidence, LONG_MEMORY if long_memory else Scheme.method, doubt=doubt, long_memory=long_memory)
