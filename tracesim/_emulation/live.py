"""A model on the wall clock: jobs come in as they really arrive, and the event loop wakes it for its next event."""

import asyncio
import time
from collections.abc import Callable, Mapping

from .._base.errors import ModelError
from .._base.units import NEVER, SECOND
from .._components.network import Network
from .._components.wiring import NEXT_USE, Offer
from .._engine.pacing import Lateness
from .._random.streams import Streams
from .._scripting.dispatcher import Answer
from .._scripting.standalone import wire_standalone


class LiveModel:
    """Its own times are exact, however late it is woken, so lateness never adds up."""

    def __init__(
        self,
        model: Network,
        streams: Streams,
        lateness: Lateness,
        fail: Callable[[Exception], None],
        offer: Offer | None = None,
    ) -> None:
        self._callbacks, self.dispatcher = wire_standalone(model.components, streams, offer=offer)
        self.needs, self._entry = self.dispatcher.needs, model.entry
        if NEXT_USE in self.needs:
            raise ModelError(f"{self.needs[NEXT_USE]} must know all requests beforehand. Take another policy.")
        self._callbacks.on_job = self.dispatcher.answer
        self._callbacks.start()
        self.dispatcher.cells({"key": "compiled now, and not at the first request"})
        self._lateness, self._fail = lateness, fail
        self._origin = time.perf_counter_ns()
        self._alarm: asyncio.TimerHandle | None = None

    def submit(self, cells: Mapping[str, int], then: Callable[[Answer], None]) -> None:
        """From the loop's thread. Raises ModelError if the job lacks what the model needs."""

        def answered(answer: Answer) -> None:
            self._lateness.add(time.perf_counter_ns() - self._origin - self._callbacks.now)
            then(answer)

        self._go_to(now := time.perf_counter_ns() - self._origin)
        self.dispatcher.submit(self._entry, cells, answered)
        self._go_to(now)

    def _go_to(self, now: int | None = None) -> None:
        if self._alarm:
            self._alarm.cancel()
        try:
            self._callbacks.engine.run_to(time.perf_counter_ns() - self._origin if now is None else now)
        except Exception as error:  # a user's policy can raise anything
            self._fail(error)
            return
        if (coming := self._callbacks.next_time()) != NEVER:
            self._alarm = asyncio.get_running_loop().call_at((self._origin + coming) / SECOND, self._go_to)
