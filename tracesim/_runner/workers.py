"""Where work runs: on this machine's cores, or on an executor or a Dask cluster of the user's."""

import collections
import contextlib
import functools
import os
import pkgutil
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, TypeVar

from .._base import __version__
from .._base.errors import ModelError, TracesimError, listed, printable, quoted
from .._base.messages import names_flags, naming_flags
from .._plan.plan import Plan
from .._replication.replication import OnProgress, Stop
from .._replication.reuse import Reuse
from .._trace.data import TraceData
from .._trace.shipping import Files, are_here, files_of, rows_alone

T = TypeVar("T")
_WORTH_A_THREAD = 10_000  # jobs in a replication
_CURE = f"Install tracesim {__version__} with its cluster extra for the scheduler and every worker, and restart them."


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads(count: int) -> ThreadPoolExecutor:
    """Where there is one for each core, each keeps to its own.

    Threads that hand each other the GIL look to Linux like one task, and it may leave them all on one core.
    """
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []

    def pin() -> None:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, [cores.pop()])

    return ThreadPoolExecutor(count, initializer=pin if 1 < count == len(cores) else None)


class Workers:
    """Threads, since the engine releases the GIL: they need no main guard, and share the trace and the compiled code.

    A task is a function of (plan, on_progress, ...). Results come in the order asked for, whoever finishes first.
    """

    is_local = True

    def __init__(self, cores: int) -> None:
        self.width = cores
        self._pool = threads(cores)
        self._closed = threading.Event()
        self._thread = threading.local()

    def submit(self, task: Callable[..., T], plan: Plan, on_progress: OnProgress, *arguments: Any) -> Any:
        listen = functools.partial(self._listen, on_progress)
        if not getattr(self._thread, "is_own", False):
            return self._pool.submit(task, plan, listen, *arguments)
        listen(0)
        done = Future[T]()
        done.set_result(task(plan, listen, *arguments))
        return done

    @contextlib.contextmanager
    def side_by_side(self, work: Callable[[Plan], T], plans: Collection[Plan]) -> Iterator[list[Future[T]]]:
        """Start `work` on each plan. It may submit tasks and wait for them. An error in the context closes all."""

        def here(plan: Plan) -> T:
            self._thread.is_own = True
            try:
                return work(plan)
            finally:
                self._thread.is_own = False

        # A single run is not passed to a second thread, which would cost as much as a short one's statistics.
        are_single = self.is_local and all(plan.options.replications == 1 for plan in plans)
        with ThreadPoolExecutor(1 if all(map(self._are_short, plans)) else 2 * self.width) as waiters:
            try:
                yield [self._pool.submit(here, plan) if are_single else waiters.submit(work, plan) for plan in plans]
            except BaseException:
                waiters.shutdown(wait=False, cancel_futures=True)
                self.close()
                raise

    def replicate(
        self, task: Callable[..., T], plan: Plan, on_progress: OnProgress, arguments: Iterable[Any]
    ) -> Iterator[T]:
        """The task's result for each argument. Only a few wait at a time.

        Short replications run in the caller's thread, on one engine: the task then gets a Reuse too.
        """
        if self._are_short(plan):
            listen, reuse = functools.partial(self._listen, on_progress), Reuse()
            yield from (task(plan, listen, argument, reuse) for argument in arguments)
            return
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

    def _are_short(self, plan: Plan) -> bool:
        """Whether its replications are so short that threads would only wait for each other's GIL."""
        return self.is_local and plan.expected_jobs < _WORTH_A_THREAD

    def _listen(self, on_progress: OnProgress, count: int) -> None:
        if self._closed.is_set():
            raise Stop
        on_progress(count)


class _Remote(Workers):
    """An executor that may be in other processes. Tasks are pickled, and bring no listeners."""

    is_local = False

    def __init__(self, executor: Any, width: int) -> None:
        client = getattr(executor, "_client", executor)  # Dask's executor wraps a client
        self._client = client if hasattr(client, "run_on_scheduler") else None
        if self._client:
            if not client.nthreads():  # a task makes an adaptive cluster start a worker, which can then be checked
                client.submit(int, pure=False).result()
            _check_cluster(client)
        self.width, self._executor, self._closed = width, executor, threading.Event()
        self._shared: dict[int, tuple[TraceData, Any]] = {}
        self._futures: set[Any] = set()
        self._lock = threading.Lock()

    def submit(self, task: Callable[..., T], plan: Plan, on_progress: OnProgress, *arguments: Any) -> Any:
        trace, is_dask = plan.workload.trace, hasattr(self._executor, "scheduler_info")
        options = {"pure": False} if is_dask else {}
        with self._lock:
            if self._closed.is_set():
                raise Stop
            if trace is not None and id(trace) not in self._shared:
                self._shared[id(trace)] = trace, self._shipped(trace, bool(plan.model.script), is_dask)
            shared = None if trace is None else self._shared[id(trace)][1]
            future = self._executor.submit(
                _with_trace, __version__, names_flags(), task, plan.with_trace(None), shared, *arguments, **options
            )
            self._futures.add(future)
        return future

    def _shipped(self, trace: TraceData, with_table: bool, is_dask: bool) -> Any:
        if not with_table and (files := files_of(trace)):
            if self._client:
                answers = list(self._client.run(are_here, files.stamps, on_error="return").values())
            else:
                answers = [self._executor.submit(are_here, files.stamps).result()]
            if answers and all(each is True for each in answers):
                return files
        # As a task's result and not scattered, so that Dask can supply it again when a worker dies.
        rows = rows_alone(trace, with_table)
        return self._executor.submit(_same, rows, pure=False) if is_dask else rows

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        except (TracesimError, CancelledError):
            raise
        except Exception as error:
            if type(error).__name__ == "KilledWorker":  # by name, since Dask is optional
                raise ModelError(
                    "A task ended every worker that took it. A worker ends when it lacks tracesim or runs out of "
                    f"memory, and its log says which. Install tracesim {__version__} on each, or give it more memory."
                ) from None
            if self._client:
                _check_cluster(self._client)  # a worker may have joined since the start
            raise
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


def _with_trace(
    version: str, with_flags: bool, task: Callable[..., T], plan: Plan, trace: TraceData | Files | None, *arguments: Any
) -> T:
    if version != __version__:
        raise ModelError(f"A worker has tracesim {__version__}. Install tracesim {version} there, and restart it.")
    with naming_flags(with_flags):
        return task(
            plan.with_trace(trace.opened() if isinstance(trace, Files) else trace), lambda count: None, *arguments
        )


def _check_cluster(client: Any) -> None:
    """Raise unless a Dask cluster's scheduler and workers all have this version. The scheduler unpickles tasks too."""
    # The question is a function of the standard library, since one of ours could not be unpickled there.
    # The second name imports what a task needs, which finds a missing dependency.
    for name, expected in (("tracesim:__version__", __version__), (f"{__name__}:__name__", __name__)):
        try:
            answers = {"the scheduler": client.run_on_scheduler(pkgutil.resolve_name, name)}
        except Exception as error:
            answers = {"the scheduler": error}
        of_workers = client.run(pkgutil.resolve_name, name, on_error="return")
        answers |= {f"the worker {address}": answer for address, answer in sorted(of_workers.items())}
        places = collections.defaultdict[str, list[str]](list)
        for place, answer in answers.items():
            # A lost connection says nothing of what is installed, and Dask does without a worker that died.
            if answer != expected and not isinstance(answer, OSError):
                places[_fault(answer)].append(place)
        if places:
            faults = "; ".join(f"{fault} on {listed(where, 3)}" for fault, where in places.items())
            raise ModelError(f"The cluster cannot run this study: {faults}. {_CURE}") from None


def _fault(answer: object) -> str:
    if isinstance(answer, ModuleNotFoundError) and answer.name == "tracesim":
        return "tracesim is not installed"
    if isinstance(answer, Exception):
        return f"tracesim cannot be imported ({printable(answer)[:200]})"
    return f"tracesim has version {printable(answer)}"


@contextlib.contextmanager
def workers(cores: int | None, scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is a Dask scheduler's address, a Dask client, or an executor; those last two are left open."""
    with contextlib.ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_connect(scheduler))
        if scheduler is None:
            found = Workers(cores or all_cores())
        elif hasattr(scheduler, "nthreads"):
            found = _Remote(scheduler, max(sum(scheduler.nthreads().values()), 2))
        elif hasattr(scheduler, "submit"):
            found = _Remote(scheduler, cores or max(getattr(scheduler, "_max_workers", 0), all_cores()))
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
            f"No scheduler answers at {printable(address)} ({printable(error)}). "
            "Check --scheduler, or start one with: dask scheduler"
        ) from None
    try:
        client.wait_for_workers(1, timeout=30)
    except Exception:  # Dask's own time-out error has moved between versions
        client.close()
        raise ModelError(
            f"The cluster has had no worker for 30 s. Start one with: dask worker {printable(address)}"
        ) from None
    return client
