"""Where work runs: on this machine's cores, or on an executor or a Dask cluster of the user's."""

import collections
import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from .._base.errors import ModelError, printable, quoted
from .._trace.trace import Trace
from .plan import Plan

T = TypeVar("T")
OnProgress = Callable[[int], None]


class Stop(Exception):
    """Raised by a listener to progress, to end a replay between two visits to the engine."""


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Threads, since the engine releases the GIL: they need no main guard, and share the trace and the compiled code.

    A task is a function of (plan, on_progress, ...). Results come in the order asked for, whoever finishes first.
    """

    def __init__(self, cores: int) -> None:
        self.width = cores
        self._pool = ThreadPoolExecutor(cores)
        self._closed = threading.Event()

    def submit(self, task: Callable[..., T], plan: Plan, on_progress: OnProgress, *arguments: Any) -> Any:
        def listen(count: int) -> None:
            if self._closed.is_set():
                raise Stop
            on_progress(count)

        return self._pool.submit(task, plan, listen, *arguments)

    def map(self, task: Callable[..., T], plan: Plan, on_progress: OnProgress, arguments: Iterable[Any]) -> Iterator[T]:
        """Only a few results wait at a time."""
        pending = collections.deque[Any]()
        try:
            for argument in arguments:
                pending.append(self.submit(task, plan, on_progress, argument))
                if len(pending) > 2 * self.width:
                    yield self.result(pending.popleft())
            while pending:
                yield self.result(pending.popleft())
        finally:
            for future in pending:
                future.cancel()

    def result(self, future: Any) -> Any:
        return future.result()

    def close(self) -> None:
        """Work under way stops at its next look at the progress."""
        self._closed.set()
        self._pool.shutdown(cancel_futures=True)


class _Elsewhere(Workers):
    """An executor that may be in other processes. Tasks are pickled, and bring no files or listeners."""

    def __init__(self, executor: Any, width: int) -> None:
        self.width, self._executor, self._closed = width, executor, threading.Event()
        self._shared: dict[int, tuple[Trace, Any]] = {}
        self._futures: set[Any] = set()
        self._lock = threading.Lock()

    def submit(self, task: Callable[..., T], plan: Plan, on_progress: OnProgress, *arguments: Any) -> Any:
        trace, is_dask = plan.workload.trace, hasattr(self._executor, "scheduler_info")
        options = {"pure": False} if is_dask else {}
        with self._lock:
            if self._closed.is_set():
                raise Stop
            if trace is not None and id(trace) not in self._shared:
                # As a task's result and not scattered, so that Dask can supply it again when a worker dies.
                rows = trace._portable()
                self._shared[id(trace)] = trace, self._executor.submit(_same, rows, **options) if is_dask else rows
            shared = None if trace is None else self._shared[id(trace)][1]
            future = self._executor.submit(_with_trace, task, plan.with_trace(None), shared, *arguments, **options)
            self._futures.add(future)
        return future

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        finally:
            with self._lock:
                self._futures.discard(future)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            for future in self._futures:
                future.cancel()


def _same(value: T) -> T:
    return value


def _with_trace(task: Callable[..., T], plan: Plan, trace: Trace | None, *arguments: Any) -> T:
    return task(plan.with_trace(trace), lambda count: None, *arguments)


@contextlib.contextmanager
def workers(cores: int | None, scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is a Dask scheduler's address, a Dask client, or an executor; those last two are left open."""
    with contextlib.ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_connect(scheduler))
        if scheduler is None:
            found = Workers(cores or all_cores())
        elif hasattr(scheduler, "nthreads"):
            found = _Elsewhere(scheduler, max(sum(scheduler.nthreads().values()), 2))
        elif hasattr(scheduler, "submit"):
            found = _Elsewhere(scheduler, cores or max(getattr(scheduler, "_max_workers", 0), all_cores()))
        else:
            raise ModelError(
                f"scheduler is {quoted(scheduler)}. Pass an address like tcp://host:8786, a Dask client or an executor."
            )
        stack.callback(found.close)
        yield found


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('A cluster needs Dask. Install tracesim with its extra: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No scheduler answers at {printable(address)} ({printable(error)}). Start one with: dask scheduler"
        ) from None
    try:
        client.wait_for_workers(1, timeout=30)
    except Exception:  # Dask's own time-out error has moved between versions
        client.close()
        raise ModelError(
            f"The cluster has had no worker for 30 s. Start one with: dask worker {printable(address)}"
        ) from None
    return client
