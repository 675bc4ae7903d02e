"""Settings and workloads as plain data that differs wherever they would make a run differ."""

import hashlib
import inspect
from collections.abc import Mapping
from types import CodeType
from typing import Any

import numpy as np

from .._base.settings import Settings, is_default
from .._random.distributions import Distribution
from .._trace.data import TraceData
from .._workload.model import WorkloadModel, generator_of

# The settings that the first stored hashes spell out even at their defaults. Any other enters a hash only where it is
# used, so a new setting or component needs no line here, and this table never changes.
_ALWAYS_HASHED = {
    "Station": "servers discipline preempt quantum buffer speed overhead service patience timeout next count schedule "
    "repeat uptime downtime autoscale min_servers max_servers interval startup",
    "Link": "rate buffer policy delay loss target interval quantum queues burst red_min red_max red_chance red_weight "
    "next",
    "Cache": "capacity policy ttl hit next",
    "Cluster": "processors policy estimates overrun next",
    "Delay": "time next",
    "Router": "to policy d",
    "FanOut": "to wait_for next",
    "Retry": "to attempts timeout backoff factor max_backoff next",
    "Limiter": "rate burst buffer next",
    "Part": "of client",
    "Script": "function to next",
    "Source": "service job_class priority arrivals patience deadline",
    "Clients": "service job_class priority population think",
    "RunOptions": "metrics trajectory seed confidence until warmup cooldown initial replications antithetic precision "
    "budget batch_size regenerate_at closed max_population",
}
_LEVELS = 1 / (1 + np.exp(np.linspace(20, -20, 401)))  # of a distribution, far into both tails


class Unknowable(Exception):
    """A value whose content cannot be told, such as an object that a user's policy consults."""


def of_trace(trace: TraceData | None) -> Any:
    return trace and [[each["sha256"] for each in trace.inputs], *trace.reading]


def in_use(settings: Settings, values: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The settings that enter a hash. `values` has them in another form, such as JSON."""
    always = _ALWAYS_HASHED.get(type(settings).__name__, "").split()
    given = dict(settings) if values is None else values
    return {name: value for name, value in given.items() if name in always or not is_default(settings, name)}


def _names(code: CodeType) -> list[str]:
    """Also those of the functions and comprehensions inside it."""
    return [*code.co_names, *(name for each in code.co_consts if inspect.iscode(each) for name in _names(each))]


def described(value: Any, seen: frozenset[int] = frozenset()) -> Any:
    if isinstance(value, Settings):
        return [type(value).__name__, described(in_use(value), seen)]
    if isinstance(value, WorkloadModel):
        return generator_of(value).sha256
    if isinstance(value, Distribution):
        shape = value.inverse(_LEVELS) if value.atoms is None else value.atoms
        return [value.text, repr(value.mean), described(shape, seen)]
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, dict | list | tuple):
        return [described(each, seen) for each in (value.items() if isinstance(value, dict) else value)]
    if inspect.iscode(value):
        return [value.co_code.hex(), value.co_names, described(value.co_consts, seen)]
    if inspect.isfunction(value := getattr(value, "py_func", value)):
        if id(value) in seen:
            return value.__name__
        used = {name: value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), cells, used]
        return described(parts, seen | {id(value)})
    if isinstance(value, int | float | str | np.generic | None) or (
        inspect.ismodule(value) and value.__name__ in ("math", "numpy")
    ):
        return getattr(value, "__name__", repr(value))
    raise Unknowable
