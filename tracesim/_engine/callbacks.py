"""Python functions as events on the engine's own list.

Such an event holds a token. Its handler only pauses the loop; Python calls the function, and goes straight back in.
"""

import collections
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.jit import Handler, Record, entry_point, inline, kernel
from .._base.units import NEVER
from . import core
from .engine import Engine
from .events import ARRIVAL, BEFORE_ALL, begin_end_of_instant, insert, schedule, take_first
from .state import PAUSED, SIM, layout, sim_at

Call = tuple[Callable[..., Any], tuple[Any, ...]]
_NOW, _WOKEN, _STEPS, _HELD = (SIM.names.index(name) for name in ("now", "woken", "steps", "held_steps"))  # type: ignore[union-attr]


@Handler
def _wake(sim_address: int, _: int, token: int) -> None:
    sim = sim_at(sim_address)
    if sim.order < 0:
        begin_end_of_instant(sim)
    sim.woken, sim.held_steps, sim.steps = token, sim.steps, 0


@inline
def tell_python(sim: Record, port: int, slot: int) -> None:
    """From a handler: `on_job` hears of this job, later in this instant. A token below 0 is a job's."""
    schedule(sim, 0, ARRIVAL, port, ~slot)


@kernel
def _insert(address: int, time: int, phase: int, port: int, job: int) -> bool:
    """Says whether there is room for more."""
    sim = sim_at(address)
    sim.scheduled += 1
    insert(sim, time, phase | sim.scheduled, port, job)
    return sim.events_length - sim.heaped > 2 * sim.reserve


@kernel
def _drop_first(address: int) -> None:
    sim = sim_at(address)
    now = sim.now
    take_first(sim, NEVER - 1)
    sim.now = now


class Callbacks:
    """`pending` has the calls that are scheduled, by token; deleting one calls it off. Those in `ready` come first.

    `call` makes each of them. The loop returns to its caller after the event in which `halts` became true.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine, self.port = engine, int(engine.add_ports(_wake, np.zeros(1, layout("unused")))[0])
        self.pending: dict[int, Call] = {}
        self.ready = collections.deque[Call]()
        self.on_job: Callable[[int], None] = lambda slot: None
        self.after_event: Callable[[], None] | None = None
        self.on_error: Callable[[Exception, Any], None] = lambda error, function: None  # may raise another
        self.on_call: Callable[[Any], None] | None = None
        self.halts, self.alarm = False, threading.Event()
        self._inbox = collections.deque[tuple[int, Call]]()
        self._fields = np.frombuffer(engine.record, np.int64).data
        self._address, self._tokens = engine.record["address"], 0
        self._insert: Any = None
        engine.callbacks = self

    @property
    def now(self) -> int:
        return self._fields[_NOW]

    @property
    def has_posts(self) -> bool:
        return bool(self._inbox)

    def start(self) -> None:
        """Once the engine is sealed."""
        self._insert, self._advance = entry_point(_insert), entry_point(core.advance)
        self.engine.make_room()

    def add(self, time: int, call: Call, phase: int = ARRIVAL) -> int:
        self._tokens = token = self._tokens + 1
        self.pending[token] = call
        if not self._insert(self._address, time, phase, self.port, token):
            self.engine.make_room()
        return token

    def add_at_end_of_instant(self, call: Call) -> int:
        return self.add(self.now + 1, call, BEFORE_ALL)

    def send(self, port: int, slot: int, phase: int) -> None:
        """Hand a job to a handler, later in this instant."""
        if not self._insert(self._address, self.now, phase, port, slot):
            self.engine.make_room()

    def post(self, call: Call) -> None:
        """From any thread."""
        self._inbox.append((time.perf_counter_ns(), call))
        self.alarm.set()

    def prepare(self) -> None:
        """Before each visit to the loop: take in what was posted, and make the calls that are ready."""
        pacer = self.engine.pacer
        while self._inbox:
            wall, call = self._inbox.popleft()
            self.add(max(self.now, pacer.simulated(wall) if pacer else 0), call)
        if self.ready:
            self._make_calls()

    def next_time(self) -> int:
        """Of the first event that was not called off, or NEVER."""
        while True:
            time, order, port, token = self.engine.first_event()
            if time == NEVER or port != self.port or token < 0 or token in self.pending:
                return time - (order < 0)
            _drop_first(self._address)

    def advance(self) -> int:
        """In place of the loop itself."""
        self.halts = False
        fields, address, advance, pending = self._fields, self._address, self._advance, self.pending
        while True:
            reason, token = advance(address), fields[_WOKEN]
            if not token:
                return reason
            fields[_WOKEN], fields[_STEPS] = 0, fields[_HELD]
            if call := (pending.pop(token, None) if token > 0 else (self.on_job, (~token,))):
                self.ready.append(call)
                self._make_calls()
            if self.halts or fields[_STEPS] <= 0 or self._inbox:
                return PAUSED

    def _make_calls(self) -> None:
        ready, function = self.ready, None
        try:
            while ready:
                function, arguments = ready.popleft()
                if self.on_call:
                    self.on_call(function)
                function(*arguments)
            if self.after_event:
                function = self.after_event
                function()
        except Exception as error:
            self.on_error(error, function)
            raise
