"""Processes, which are generators, and the resources, stores and components that they wait for."""

import collections
import contextlib
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

from .._base.errors import ModelError, quoted
from .dispatcher import Answer, Dispatcher

if TYPE_CHECKING:
    from .driver import Driver
    from .script import Job

WAITS = object()  # in place of what a wait gives, while it has not ended


class Interrupt(Exception):
    """Raised inside a process that is interrupted, where it waits. `cause` is what the other side passed."""

    __module__ = "tracesim"

    def __init__(self, cause: Any = None) -> None:
        super().__init__(cause)
        self.cause = cause


class Waitable:
    """What a process can yield, beside a time."""

    __slots__ = ()

    def _begin(self, process: "Process") -> Any:
        """What the process gets, or WAITS; it is then resumed later."""
        raise NotImplementedError

    def _give_up(self, process: "Process") -> None:
        """The process was interrupted, and waits no more."""


class Process(Waitable):
    """A running generator. Yielding it waits for its end, and gives what it returned, which is also its `value`."""

    __slots__ = (
        "_awaited",
        "_driver",
        "_generator",
        "_job",
        "_name",
        "_number",
        "_on_end",
        "_waiters",
        "is_alive",
        "value",
    )

    def __init__(self, driver: "Driver", generator: Generator[Any, Any, Any], name: str | None, number: int) -> None:
        self._driver, self._generator, self._name, self._number = driver, generator, name, number
        self._awaited: Any = None  # a Waitable, or the token of its timer
        self._waiters: list[Process] = []
        self._on_end: Callable[[], None] | None = None
        self._job: Job | None = None  # of the workload, on whose behalf it runs
        self.is_alive, self.value = True, None

    @property
    def name(self) -> str:
        """What the log and errors call it."""
        return self._name or f"{getattr(self._generator, '__name__', 'process')} {self._number}"

    def __repr__(self) -> str:
        return f"the process {quoted(self.name)}"

    def interrupt(self, cause: Any = None) -> None:
        """Raise Interrupt with this `cause` inside it, where it waits."""
        self._driver.ready.append((self._interrupt, (cause,)))

    def _interrupt(self, cause: Any) -> None:
        if not self.is_alive:
            return
        if self._awaited is None:  # what it waited for has just come, and it goes on with that first
            self.interrupt(cause)
            return
        if isinstance(self._awaited, Waitable):
            self._awaited._give_up(self)
        else:
            self._driver.pending.pop(self._awaited, None)
        self._resume(Interrupt(cause), self._generator.throw)

    def _wake(self, value: Any) -> None:
        self._awaited = None
        self._driver.ready.append((self._resume, (value,)))

    def _resume(self, value: Any = None, first: Any = None) -> None:
        driver, send = self._driver, self._generator.send
        step, self._awaited, driver.asked, driver.latest = first or send, None, None, self
        try:
            while isinstance(awaited := step(value), Waitable):
                if driver.asked is not awaited:
                    self._check_yielded()
                driver.asked = None
                if (value := awaited._begin(self)) is WAITS:
                    self._awaited = awaited
                    return
                step = send
            self._check_yielded()
            self._awaited = driver.add(driver.time_after(awaited), (self._resume, ()))
        except StopIteration as end:
            self._check_yielded()
            self.is_alive, self.value = False, end.value
            driver.processes.pop(self, None)
            for waiter in self._waiters:
                waiter._wake(end.value)
            if self._on_end:
                self._on_end()

    def _check_yielded(self) -> None:
        if self._driver.asked is not None:
            raise ModelError(
                f"it asked for {self._driver.asked}, but did not wait for that. Put yield before the call."
            )

    def _begin(self, process: "Process") -> Any:
        if not self.is_alive:
            return self.value
        self._waiters.append(process)
        return WAITS

    def _give_up(self, process: "Process") -> None:
        self._waiters.remove(process)


class Resource:
    """`capacity` equal units, given out in the order of asking. `busy` counts those taken, and `waiting` the queue.

    `yield resource.request()` takes one and `release()` gives it back; `with (yield resource.request()):` does both.
    """

    __slots__ = ("_driver", "_name", "_queue", "busy", "capacity")

    def __init__(self, driver: "Driver", capacity: int, name: str) -> None:
        self._driver, self._name, self._queue = driver, name, collections.deque[Process]()
        self.capacity, self.busy = capacity, 0

    def __repr__(self) -> str:
        return f"the resource {quoted(self._name)}"

    @property
    def waiting(self) -> int:
        """How many processes wait for a unit."""
        return len(self._queue)

    def request(self) -> "_Claim":
        """Ask for a unit. Yield this to wait until it is granted."""
        self._driver.asked = request = _Claim(self)
        return request

    def release(self) -> None:
        """Give a unit back, to the process that has waited longest."""
        if not self.busy:
            raise ModelError(f"{self} is released, but none of it is taken. Take it with: yield resource.request()")
        if self._queue:
            request = (process := self._queue.popleft())._awaited
            request.is_granted = True
            process._wake(request)
        else:
            self.busy -= 1


class _Claim(Waitable):
    """As a context, entered before or after it is yielded, it gives back the unit if it got one."""

    __slots__ = ("is_granted", "resource")

    def __init__(self, resource: Resource) -> None:
        self.resource, self.is_granted = resource, False

    def __repr__(self) -> str:
        return repr(self.resource)

    def __enter__(self) -> "_Claim":
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        if self.is_granted and kind is not GeneratorExit:  # which comes when the simulation itself is thrown away
            self.resource.release()

    def _begin(self, process: Process) -> Any:
        resource = self.resource
        if resource.busy < resource.capacity:
            resource.busy, self.is_granted = resource.busy + 1, True
            return self
        resource._queue.append(process)
        return WAITS

    def _give_up(self, process: Process) -> None:
        self.resource._queue.remove(process)


class Store(Waitable):
    """`items` in order of coming. `yield store.get()` waits for one, and `yield store.put(item)` for room."""

    __slots__ = ("_driver", "_getters", "_name", "_putters", "capacity", "items")

    def __init__(self, driver: "Driver", capacity: int | None, name: str) -> None:
        self._driver = driver
        self.capacity, self._name, self.items = capacity, name, collections.deque[Any]()
        self._getters, self._putters = collections.deque[Process](), collections.deque["_Put"]()

    def __repr__(self) -> str:
        return f"an item of the store {quoted(self._name)}"

    def get(self) -> Waitable:
        """Ask for the oldest item. Yield this to wait for it."""
        self._driver.asked = self
        return self

    def put(self, item: Any) -> Waitable:
        """Add `item`. Yield this to wait until there is room."""
        put = _Put(self, item)
        if self._getters:
            self._getters.popleft()._wake(item)
        elif self.capacity is None or len(self.items) < self.capacity:
            self.items.append(item)
        else:
            put.is_done = False
            self._putters.append(put)
        return put

    def _begin(self, process: Process) -> Any:
        if not self.items:
            self._getters.append(process)
            return WAITS
        if self._putters:
            put = self._putters.popleft()
            self.items.append(put.item)
            put.is_done = True
            if put.process:
                put.process._wake(None)
        return self.items.popleft()

    def _give_up(self, process: Process) -> None:
        self._getters.remove(process)


class _Put(Waitable):
    __slots__ = ("is_done", "item", "process", "store")

    def __init__(self, store: Store, item: Any) -> None:
        self.store, self.item, self.is_done = store, item, True
        self.process: Process | None = None

    def __repr__(self) -> str:
        return f"room in the store {quoted(self.store._name)}"

    def _begin(self, process: Process) -> Any:
        self.process = process
        return None if self.is_done else WAITS

    def _give_up(self, process: Process) -> None:
        with contextlib.suppress(ValueError):
            self.store._putters.remove(self)


class Submission(Waitable):
    __slots__ = ("_cells", "_dispatcher", "_job", "_process", "_target")

    def __init__(self, dispatcher: Dispatcher, target: str, cells: dict[str, int], job: "Job | None") -> None:
        self._dispatcher, self._target, self._cells, self._job = dispatcher, target, cells, job

    def __repr__(self) -> str:
        return f"the component {self._target}"

    def _begin(self, process: Process) -> Any:
        self._process: Process | None = process
        self._dispatcher.submit(
            self._target, self._cells, self._answered, self._job._handed_on() if self._job else None
        )
        return WAITS

    def _answered(self, answer: Answer) -> None:
        if self._process:
            self._process._wake(answer)

    def _give_up(self, process: Process) -> None:
        """The job stays with the component, as a request does whose client has gone."""
        self._process = None
