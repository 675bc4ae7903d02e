"""What a model that listens on a port has, as a server or as a relay."""

import contextlib
import math
import socket
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator
from typing import Any, Self

from .._base.errors import counted
from .._base.messages import Message
from .._base.units import SECOND
from .._components.network import Network
from .._engine.pacing import Lateness
from .._study.finding import Findings
from .addresses import listening_socket
from .loop import NAP, Background, allow_sockets
from .options import Listening

OVER_LIMIT = "over_limit"  # turned away by a limit of the emulation, and not by the model
_LATE = 0.002  # seconds


class BackgroundServer(Findings):
    """It works in the background from its start until it is closed."""

    def __init__(self, model: Network, options: Listening) -> None:
        super().__init__([], [], None, {"model": model.settings(), "run": options.model_dump(mode="json")})
        self._counts, self._lateness, self._connections = Counter[str](), Lateness(), options.connections
        self._ended, self._stack, self.port = threading.Event(), contextlib.AsyncExitStack(), options.port
        self._error: Exception | None = None
        self._background: Background | None = None

    @property
    def counts(self) -> dict[str, int]:
        counts = dict.fromkeys(("arrived", "done", "dropped", "abandoned"), 0) | self._counts.copy()
        return counts | {"unfinished": 2 * counts["arrived"] - sum(counts.values())}

    @property
    def lateness(self) -> dict[str, float | None]:
        return self._lateness.to_dict()

    def wait(self, seconds: float | None = None) -> None:
        """So long, or until Ctrl-C or until the model fails."""
        end = math.inf if seconds is None else time.perf_counter_ns() + seconds * SECOND
        while (left := end - time.perf_counter_ns()) > 0:
            if self._ended.wait(min(NAP, left / SECOND)):
                return

    def close(self) -> None:
        """Raises what the model failed with, if it did."""
        if background := self._background:
            self._background = None
            try:
                background.start(self._stack.aclose()).result()
            finally:
                background.close()
                self._ended.set()
            self.warnings += self._doubts()
            if self._error:
                raise self._error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, kind: socket.SocketKind) -> Self:
        allow_sockets(self._connections)
        incoming = self._stack.enter_context(listening_socket(self.port, kind))
        self.port, self._background = incoming.getsockname()[1], Background()
        self._background.start(self._stack.enter_async_context(self._listening(incoming))).result()
        return self

    @contextlib.asynccontextmanager
    async def _listening(self, incoming: socket.socket) -> AsyncIterator[None]:
        yield

    def _fail(self, error: Exception) -> None:
        self._error = self._error or error
        self._ended.set()

    def _doubts(self) -> list[Message]:
        doubts = []
        if over := self._counts[OVER_LIMIT]:
            doubts.append(
                Message(
                    "emulation_limit_met",
                    f"{counted(over, 'job')} met a limit of the emulation, and not of the model. See --connections.",
                )
            )
        if (median := self.lateness["median"] or 0) > _LATE:
            doubts.append(
                Message(
                    "emulation_late",
                    f"The emulation could not keep up: half of the jobs left over {1000 * median:.3g} ms late. "
                    "Lower the load.",
                )
            )
        return doubts

    def content(self) -> dict[str, Any]:
        return {"port": self.port, "jobs": self.counts, "lateness": self.lateness}
