"""A user's plain Python function behind a port of the engine.

A cached handler lays out what the function sees, in seconds, and calls a small trampoline that is compiled around it.
If Numba cannot compile the function, the trampoline calls it back in Python.
"""

import functools
import inspect
import math
import types
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

from .._base import progress
from .._base.errors import ModelError, quoted
from .._base.jit import Record, Trampoline, array_at, element_at, inline, record_at, users
from .._engine.core import send
from .._engine.state import POLICY_FAILED, layout, stop
from .wiring import Wiring

# What a function sees of a station or a cluster.
PLACE = np.dtype(
    [
        *((name, "i8") for name in ("queue", "busy", "population", "servers", "processors", "free")),
        ("now", "f8"),
        ("work", "f8"),
    ]
)
# `columns` lists those that follow the fixed fields of `job`; the class's name, `words` long, comes last.
POLICY = layout(
    "call job stations stations_length columns columns_length deadline chance label labels words failed", "answer"
)
policy_at, place_of, _places_at = record_at(POLICY), element_at(PLACE), array_at(PLACE)
Form = Literal["entry", "rank", "route"]  # beside its subject it gets nothing, one place, or a list of them


@inline
def consult(sim: Record, policy: Record, slot: int) -> float:
    """NaN if it fails, and the run then stops."""
    policy.answer = math.nan
    if not policy.failed:  # else what it failed on is about to be looked at
        send(sim, policy.call, slot)
    if math.isnan(policy.answer):
        fail(sim, policy)
    return policy.answer


@inline
def fail(sim: Record, policy: Record) -> None:
    policy.failed = 1
    stop(sim, POLICY_FAILED)


class Consultant:
    """`policy` is its POLICY. Call `connect` with the fields of the function's first argument, and then `open`."""

    name = "consult"

    def __init__(self, wiring: Wiring, setting: str, function: Callable[..., Any], form: Form, takes: str) -> None:
        self._engine = weakref.proxy(wiring.engine)  # which owns it
        self._setting, self._function, self._form = setting, function, form
        self._name = getattr(function, "__name__", type(function).__name__)
        try:
            inspect.signature(function).bind(*[None] * (1 if form == "entry" else 2))
        except (TypeError, ValueError):
            raise ModelError(f"{setting}: {self._name} must take {takes}.") from None
        self.policy = np.zeros(1, POLICY)
        self._error: BaseException | None = None

    def connect(self, subject: Any, places: int = 1) -> None:
        policy, keep = self.policy, self._engine.keep
        self._subject, self._places = np.zeros(1, subject), np.zeros(places, PLACE)
        policy["job"], policy["stations"], policy["stations_length"] = keep(self._subject), keep(self._places), places

    def open(self) -> None:
        self.policy["call"] = self._engine.add_ports(self, self.policy)
        self._engine.failures.append(self._raise)

    @functools.cached_property
    def address(self) -> int:
        self._trampoline = _compiled(
            self._function, _frozen_values(self._function), self._subject.dtype, self._form, self._setting
        )
        self._trampoline = self._trampoline or Trampoline(self._call_back, native=False)
        return self._trampoline.address

    def _in_python(self) -> Any:
        subject, *places = (
            types.SimpleNamespace(**dict(zip(records.dtype.names or (), row, strict=True)))
            for records in (self._subject, self._places)
            for row in records.tolist()
        )
        others: list[Any] = [places] if self._form == "route" else places * (self._form == "rank")
        return self._function(subject, *others)

    def _call_back(self, *_: int) -> None:
        try:
            answer = self._in_python()
            self.policy["answer"] = answer if isinstance(answer, int | float | np.number | np.bool_) else math.nan
        except BaseException as error:  # it cannot pass through compiled code
            self._error = error

    def _raise(self) -> None:
        """Compiled code has no traceback, so the function runs once more, in Python, on what it failed on."""
        if not self.policy["failed"][0]:
            return
        if self._error:
            raise self._error
        wanted = f"an index from 0 to {len(self._places) - 1}" if self._form == "route" else "a number"
        number = self._subject["last_request" if self._form == "entry" else "number"][0]
        raise ModelError(
            f"{self._setting}: {self._name} gave {quoted(self._in_python())} for job {number}. It must give {wanted}."
        )


def names_in(function: Any, seen: set[int]) -> Iterator[str]:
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
            yield from names_in(value, seen)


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
def _compiled(function: Any, _: object, job_dtype: np.dtype[Any], form: Form, setting: str) -> Trampoline | None:
    try:
        policy_function, job_at = users(getattr(function, "py_func", function)), record_at(job_dtype)

        def rank(sim_address: int, address: int, slot: int) -> None:
            policy = policy_at(address)
            try:  # noqa: SIM105 - Numba knows no suppress()
                policy.answer = policy_function(job_at(policy.job), place_of(policy.stations, 1, 0))
            except Exception:
                pass

        def entry(sim_address: int, address: int, slot: int) -> None:
            policy = policy_at(address)
            try:  # noqa: SIM105
                policy.answer = policy_function(job_at(policy.job))
            except Exception:
                pass

        def route(sim_address: int, address: int, slot: int) -> None:
            policy = policy_at(address)
            try:  # noqa: SIM105
                policy.answer = policy_function(job_at(policy.job), _places_at(policy.stations, policy.stations_length))
            except Exception:
                pass

        return Trampoline({"entry": entry, "rank": rank, "route": route}[form], native=True)
    except Exception as error:  # Numba's own errors, and all sorts from what it cannot even look at
        reasons = [
            line.strip() for line in str(error).splitlines() if line.strip() and not line.startswith("Failed in")
        ]
        progress.notice(
            f"{setting} cannot be compiled, so it runs in Python, about 100 times more slowly: "
            f"{quoted(reasons[0] if reasons else error, 120)}"
        )
        return None
