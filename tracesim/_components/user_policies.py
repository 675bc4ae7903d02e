"""Users' policies: a plain Python function behind the same port as a built-in discipline or router.

A cached handler lays out what the function sees, in seconds, and calls a small trampoline that is compiled around it.
If Numba cannot compile the function, the trampoline calls it back in Python.
"""

import functools
import inspect
import math
import types
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import progress
from .._base.errors import ModelError, quoted
from .._base.jit import Handler, Record, Trampoline, array_at, element_at, inline, record_at, users
from .._base.units import MISSING, SECOND
from .._engine.core import send
from .._engine.draws import length_at, uniform_for
from .._engine.memory import addresses
from .._engine.state import POLICY_FAILED, cell_of, integer, job_of, layout, sim_at, stop, visit_of
from .router.routing import router_at, target_of
from .station.pool import backlog_of, station_at
from .wiring import Wiring

WHOLE_ROLES = ("key", "client")  # seen as integers; all other columns are floats
_JOB = [("number", "i8"), *((name, "f8") for name in ("arrival", "service", "remaining", "deadline", "random"))]
_STATION = np.dtype(
    [*((name, "i8") for name in ("queue", "busy", "population", "servers")), ("now", "f8"), ("work", "f8")]
)
# `columns` lists those that follow the fixed fields of `job`; the class's name, `words` long, comes last.
_POLICY = layout(
    "call job stations stations_length columns columns_length deadline chance label labels words failed", "answer"
)
_USE = layout("policy owner")
_policy_at, _use_at, _job_at, _station = (
    record_at(_POLICY),
    record_at(_USE),
    record_at(np.dtype(_JOB)),
    element_at(_STATION),
)
_stations_at = array_at(_STATION)
_FIXED = len(_JOB)


@inline
def _ask(sim: Record, policy: Record, slot: int, service: int, remaining: int) -> float:
    job, seen = job_of(sim, slot), _job_at(policy.job)
    seen.number, seen.arrival = visit_of(sim, slot).identity, job.arrival / SECOND
    seen.service, seen.remaining = service / SECOND, remaining / SECOND
    if policy.deadline >= 0:
        allowed = cell_of(sim, policy.deadline, slot).value
        seen.deadline = math.inf if allowed == MISSING else (float(job.arrival) + allowed) / SECOND
    if policy.chance:
        seen.random = uniform_for(sim, length_at(policy.chance), slot)
    first_word = _FIXED + policy.columns_length
    for index in range(policy.columns_length):
        column = integer(policy.columns, policy.columns_length, index).value
        integer(policy.job, first_word, _FIXED + index).value = cell_of(sim, column, slot).value
    for index in range(policy.words):
        word = cell_of(sim, policy.label, slot).value * policy.words + index
        integer(policy.job, first_word + policy.words, first_word + index).value = integer(
            policy.labels, word + 1, word
        ).value
    policy.answer = math.nan
    if not policy.failed:  # else what it failed on is about to be looked at
        send(sim, policy.call, slot)
    return policy.answer


@inline
def _show(sim: Record, policy: Record, index: int, address: int) -> None:
    seen = _station(policy.stations, policy.stations_length, index)
    seen.now = sim.now / SECOND
    if address:
        station = station_at(address)
        seen.queue, seen.busy, seen.population = station.waiting, station.busy, station.waiting + station.busy
        seen.servers, seen.work = station.servers, backlog_of(sim, station) / SECOND


@inline
def _fail(sim: Record, policy: Record) -> None:
    policy.failed = 1
    stop(sim, POLICY_FAILED)


@Handler
def _rank(sim_address: int, address: int, slot: int) -> None:
    sim, use = sim_at(sim_address), _use_at(address)
    policy, visit = _policy_at(use.policy), visit_of(sim, slot)
    if policy.failed:
        return
    _show(sim, policy, 0, use.owner)
    rank = _ask(sim, policy, slot, visit.length, visit.remaining)
    if math.isnan(rank):
        _fail(sim, policy)
    else:
        station_at(use.owner).rank = rank


@Handler
def _route(sim_address: int, address: int, slot: int) -> None:
    sim, use = sim_at(sim_address), _use_at(address)
    policy, router, service = _policy_at(use.policy), router_at(use.owner), job_of(sim, slot).service
    if policy.failed:
        return
    for index in range(router.targets_length):
        _show(sim, policy, index, target_of(router, index).station)
    choice = _ask(sim, policy, slot, service, service)
    if 0 <= choice < router.targets_length and choice == int(choice):
        router.choice = int(choice)
    else:
        _fail(sim, policy)


def ranking_ports(
    wiring: Wiring, setting: str, function: Callable[..., Any], stations: NDArray[Any]
) -> NDArray[np.int64]:
    return _Consultant(wiring, setting, function, None).ports(_rank, stations)


def routing_port(
    wiring: Wiring, setting: str, function: Callable[..., Any], router: NDArray[Any], targets: int
) -> NDArray[np.int64]:
    return _Consultant(wiring, setting, function, targets).ports(_route, router)


class _Consultant:
    """`targets` is None for a discipline, which sees its one station."""

    name = "consult"

    def __init__(self, wiring: Wiring, setting: str, function: Callable[..., Any], targets: int | None) -> None:
        self._engine = weakref.proxy(wiring.engine)  # which owns it
        self._setting, self._function, self._targets = setting, function, targets
        self._name = getattr(function, "__name__", type(function).__name__)
        try:
            inspect.signature(function).bind(None, None)
        except (TypeError, ValueError):
            raise ModelError(
                f"{setting}: {self._name} must take two arguments: job and {'stations' if targets else 'station'}."
            ) from None
        self._policy = policy = np.zeros(1, _POLICY)
        used, offer, keep = set(_names_in(function, set())), wiring.offer, wiring.engine.keep
        offered = [
            name
            for name in dict.fromkeys([*offer.roles, *offer.columns])
            if name not in (*dict(_JOB), "job_class", "time")
        ]
        extras = [name for name in offered if name in used]
        columns = np.array(
            [wiring.need(name if name in WHOLE_ROLES else f"@{name}", setting) for name in extras], np.int64
        )
        fields = [*_JOB, *((name, "i8" if name in WHOLE_ROLES else "f8") for name in extras)]
        if "job_class" in used:
            words = max(map(len, offer.labels), default=1) // 2 + 1
            fields.append(("job_class", f"U{2 * words}"))
            policy["label"], policy["words"] = wiring.need("label", setting), words
            policy["labels"] = keep(np.array(list(offer.labels), f"U{2 * words}"))
        self._job, self._stations = np.zeros(1, fields), np.zeros(targets or 1, _STATION)
        policy["job"], policy["stations"], policy["stations_length"] = (
            keep(self._job),
            keep(self._stations),
            targets or 1,
        )
        policy["columns"], policy["columns_length"] = keep(columns), len(columns)
        policy["deadline"] = wiring.need("deadline", setting) if "deadline" in used else -1
        policy["chance"] = wiring.chance(setting) if "random" in used else 0
        if "service" in used and targets:
            wiring.need_service(setting)
        policy["call"] = self._engine.add_ports(self, policy)
        self._error: BaseException | None = None
        self._engine.failures.append(self._raise)

    def ports(self, handler: Handler, owners: NDArray[Any]) -> NDArray[np.int64]:
        uses = np.zeros(len(owners), _USE)
        uses["policy"], uses["owner"] = self._policy.ctypes.data, addresses(owners)
        return self._engine.add_ports(handler, uses)

    @functools.cached_property
    def address(self) -> int:
        self._trampoline = _compiled(
            self._function, _frozen_values(self._function), self._job.dtype, self._targets is None, self._setting
        )
        self._trampoline = self._trampoline or Trampoline(self._call_back, native=False)
        return self._trampoline.address

    def _in_python(self) -> Any:
        job, *stations = (
            types.SimpleNamespace(**dict(zip(records.dtype.names or (), row, strict=True)))
            for records in (self._job, self._stations)
            for row in records.tolist()
        )
        return self._function(job, stations if self._targets else stations[0])

    def _call_back(self, *_: int) -> None:
        try:
            answer = self._in_python()
            self._policy["answer"] = answer if isinstance(answer, int | float | np.number | np.bool_) else math.nan
        except BaseException as error:  # it cannot pass through compiled code
            self._error = error

    def _raise(self) -> None:
        """Compiled code has no traceback, so the function runs once more, in Python, on what it failed on."""
        if not self._policy["failed"][0]:
            return
        if self._error:
            raise self._error
        wanted = f"an index from 0 to {self._targets - 1}" if self._targets else "a number"
        raise ModelError(
            f"{self._setting}: {self._name} gave {quoted(self._in_python())} for job {self._job['number'][0]}. "
            f"It must give {wanted}."
        )


def _names_in(function: Any, seen: set[int]) -> Iterator[str]:
    """The attributes and globals that it uses, and those of the plain functions that it calls."""
    function = getattr(function, "py_func", getattr(function, "func", function))  # Numba's wrapper, or a partial
    function = function if inspect.isroutine(function) else type(function).__call__
    if id(function) in seen or not hasattr(function, "__code__"):
        return
    seen.add(id(function))
    codes = [function.__code__]
    while codes:
        code = codes.pop()
        codes += [constant for constant in code.co_consts if inspect.iscode(constant)]
        yield from code.co_names
        yield from (constant for constant in code.co_consts if isinstance(constant, str))
    for value in _outer_values(function):
        if inspect.isfunction(value) or hasattr(value, "py_func"):
            yield from _names_in(value, seen)


def _outer_values(function: Any) -> list[Any]:
    outer = inspect.getclosurevars(function)
    return [*outer.nonlocals.values(), *outer.globals.values()]


def _frozen_values(function: Any) -> object:
    """Compiling freezes what a function takes from outside, so a changed constant must compile it again."""
    values = _outer_values(function) if inspect.isfunction(function) else []
    return tuple(
        value.tobytes()
        if isinstance(value, np.ndarray)
        else repr(value)
        if isinstance(value, int | float | str | tuple)
        else id(value)
        for value in values
    )


@functools.lru_cache(64)
def _compiled(
    function: Any, _: object, job_dtype: np.dtype[Any], is_discipline: bool, setting: str
) -> Trampoline | None:
    try:
        policy_function, job_at = users(getattr(function, "py_func", function)), record_at(job_dtype)

        def rank(sim_address: int, address: int, slot: int) -> None:
            policy = _policy_at(address)
            try:  # noqa: SIM105 - Numba knows no suppress()
                policy.answer = policy_function(job_at(policy.job), _station(policy.stations, 1, 0))
            except Exception:
                pass

        def route(sim_address: int, address: int, slot: int) -> None:
            policy = _policy_at(address)
            try:  # noqa: SIM105
                policy.answer = policy_function(
                    job_at(policy.job), _stations_at(policy.stations, policy.stations_length)
                )
            except Exception:
                pass

        return Trampoline(rank if is_discipline else route, native=True)
    except Exception as error:  # Numba's own errors, and all sorts from what it cannot even look at
        reasons = [
            line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("Failed in")
        ]
        progress.notice(
            f"{setting} cannot be compiled, so it runs in Python, about 100 times more slowly: "
            f"{quoted(reasons[0] if reasons else error, 120)}"
        )
        return None
