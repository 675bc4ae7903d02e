"""Wire a model once for many replications. In a short one the set-up would take as long as the jobs."""

import math
import weakref
from collections.abc import Callable

from .._components.wiring import Wiring
from .._engine.engine import SLICE
from .._plan.plan import Plan

_MOST_BYTES = 1 << 23  # a larger engine is not worth a copy: its pages of zeros are cheaper to get anew


class Reuse:
    """Hands the engine of one replication of a plan to the next, just as it was before the first one started.

    It serves one thread, and each replication must be over before the next is made.
    """

    def __init__(self) -> None:
        self._kept: tuple[Wiring, Callable[[], None]] | None = None

    @property
    def has_engine(self) -> bool:
        return self._kept is not None

    def wiring(self, plan: Plan, wire: Callable[[], Wiring]) -> Wiring:
        if self._kept:
            wiring, restore = self._kept
            restore()
            return wiring
        wiring = wire()
        engine = wiring.engine
        if not wiring.script and not plan.options.start_from:
            rows = plan.expected_jobs
            engine.make_room(int(min(rows, SLICE)) if rows < math.inf else 0)  # or each would grow the pool anew
            if engine.size <= _MOST_BYTES:
                self._kept = wiring, engine.snapshot()
                weakref.finalize(self, engine.detach).atexit = False
        return wiring
