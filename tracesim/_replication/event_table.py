"""The log of a run's events. A run does not keep it; it is made by running the settled plan again."""

import contextlib
import weakref
from collections.abc import Callable

import pyarrow as pa

from .._base import progress
from .._plan.plan import Plan
from .._scripting.event_log import Filter
from .replication import Replication, Stop

VERSION = 1


def stream_events(plan: Plan, wanted: Filter, take: Callable[[pa.RecordBatch], None]) -> None:
    """Of the first replication."""
    if not plan.model.script:  # whose processes have names of their own
        wanted.check(list(plan.model.nodes))

    def on_progress(count: int) -> None:
        advance(count)
        if engine.now > wanted.end:
            raise Stop

    with progress.task("Listing the events", None) as advance:
        replay = Replication(plan, 0, on_progress, blocks=1, log=lambda events: take(wanted.of(events)))
        engine = weakref.proxy(replay.engine)  # which holds on_progress
        with contextlib.suppress(Stop):
            replay.run()
        assert replay.log
        replay.log.flush()
