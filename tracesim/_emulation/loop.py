"""An event loop in a thread of its own, so that emulation works beside a notebook's loop and Ctrl-C stays simple."""

import asyncio
import contextlib
import select
import selectors
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from .._base.units import SECOND

T = TypeVar("T")
NAP = 0.1  # seconds between two looks for Ctrl-C


class _Punctual(selectors.DefaultSelector):  # type: ignore[misc,valid-type,unused-ignore]
    """epoll rounds a wait up to a millisecond. Waiting for epoll itself, with select, does not."""

    def select(self, timeout: float | None = None) -> Any:
        if timeout and hasattr(self, "fileno") and self.fileno() < 1024:
            select.select([self.fileno()], [], [], timeout)
            timeout = 0
        return super().select(timeout)


class _PreciseLoop(asyncio.SelectorEventLoop):
    """Its timers follow `perf_counter_ns`. asyncio's own clock is the monotonic, which ticks at 15.6 ms on Windows."""

    def __init__(self) -> None:
        super().__init__(_Punctual())
        # asyncio runs a timer early by up to this much.
        self._clock_resolution = time.get_clock_info("perf_counter").resolution

    def time(self) -> float:
        return time.perf_counter_ns() / SECOND


class Background:
    def __init__(self) -> None:
        self.loop = _PreciseLoop()
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True, name="tracesim")
        self._thread.start()

    def start(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self.loop)

    def close(self) -> None:
        """Work under way is cancelled, and gets to tidy up."""

        async def cancel_all() -> None:
            for task in (others := asyncio.all_tasks() - {asyncio.current_task()}):
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        with contextlib.suppress(TimeoutError):
            self.start(cancel_all()).result(5)
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join(5)
        if not self._thread.is_alive():
            self.loop.close()


def allow_sockets(count: int) -> None:
    """Many systems allow a process only some hundred open files until it asks for more."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < (wanted := count + 256):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
