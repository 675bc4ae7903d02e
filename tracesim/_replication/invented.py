"""Count the measured jobs that were invented to fill a gap."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from .._engine.engine import Column, Engine
from .._engine.recorder import Collected, Collector, Recording
from .._engine.state import OUTSIDE
from .._plan.arrivals import INVENTED


@dataclasses.dataclass(frozen=True)
class InventedTotals(Collected):
    counts: Column


def invented_in(recording: Recording) -> Column | None:
    """Of the first replication; see InventedCounts."""
    totals = recording.collected.get(INVENTED)
    return totals.counts if isinstance(totals, InventedTotals) else None


class InventedCounts(Collector):
    """`counts` is by [class, the value of the column INVENTED], of the jobs in the window."""

    def __init__(self, engine: Engine, classes: int) -> None:
        self._engine, self.counts = engine, np.zeros((max(classes, 1), 3), np.int64)

    def departures(self, slots: Column) -> None:
        engine = self._engine
        slots = slots[engine.jobs["block"][slots] != OUTSIDE]
        groups = engine.column("group")[slots] if "group" in engine.column_names else 0
        self.counts += np.bincount(3 * groups + engine.column(INVENTED)[slots], minlength=self.counts.size).reshape(
            -1, 3
        )

    def collected(self) -> InventedTotals:
        return InventedTotals(self.counts.copy())

    def state(self) -> dict[str, Column]:
        return {"counts": self.counts}

    def restore(self, saved: Mapping[str, Column]) -> None:
        self.counts[:] = saved["counts"]
