"""Send each row when it is due, whatever became of the earlier ones, and note how it fared."""

import asyncio
import concurrent.futures
import time
from collections.abc import Sequence

import numpy as np

from .._base import progress
from .._base.units import MISSING, SECOND
from .loop import NAP, Background, allow_sockets
from .senders import Sender

_HEAD_START = 20_000_000  # nanoseconds from being ready to the first row


class OpenLoop:
    """The first `due` rows have come due. Their `responses` and `lateness` are nanoseconds from then, or MISSING."""

    def __init__(self, sender: Sender, times: Sequence[int], timeout: float, connections: int) -> None:
        self._sender, self._times, self._timeout, self._connections = sender, times, timeout, connections
        self.due, self.outcomes = 0, ["unfinished"] * len(times)
        self.responses, self.lateness, self.statuses = np.full((3, len(times)), MISSING)

    def run(self) -> None:
        """However it ends, what was measured stays."""
        allow_sockets(self._connections)
        background, shown = Background(), 0
        try:
            work = background.start(self._send_all())
            with progress.task("Sending", len(self._times)) as advance:
                while not concurrent.futures.wait([work], NAP).done:
                    advance(-shown + (shown := self.due))
            work.result()
        finally:
            background.close()

    async def _send_all(self) -> None:
        flying: set[asyncio.Task[None]] = set()
        try:
            async with self._sender.opened(), asyncio.TaskGroup() as group:
                start = time.perf_counter_ns() + _HEAD_START
                for row, offset in enumerate(self._times):
                    await asyncio.sleep((start + offset - time.perf_counter_ns()) / SECOND)
                    self.due = row + 1
                    if len(flying) >= self._connections:
                        self.outcomes[row] = "not_sent"
                        continue
                    flying.add(task := group.create_task(self._send(row, start + offset)))
                    task.add_done_callback(flying.discard)
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    async def _send(self, row: int, due: int) -> None:
        self.lateness[row] = max((sent := time.perf_counter_ns()) - due, 0)
        try:
            async with asyncio.timeout(self._timeout):
                outcome, status = await self._sender.send(row)
        except TimeoutError:
            outcome, status = "timeout", None
        ended = time.perf_counter_ns()
        if outcome == "done" and ended - sent > self._timeout * SECOND:  # it kept the loop from noticing
            outcome = "timeout"
        self.responses[row] = ended - due if outcome == "done" else MISSING
        self.outcomes[row], self.statuses[row] = outcome, status or MISSING
