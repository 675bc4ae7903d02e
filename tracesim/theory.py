"""Closed forms of queueing theory, for Poisson arrivals in the steady state. Times are in seconds, rates per second."""

import dataclasses
import math

import numpy as np
from scipy import special

from ._base.errors import ModelError

__all__ = ["SteadyState", "erlang_b", "erlang_c", "mg1", "mg1_ps", "mmc"]


@dataclasses.dataclass(frozen=True)
class SteadyState:
    """`wait` and `response` are the means of the jobs that are taken in; `queue` and `population` those over time."""

    wait: float
    response: float
    queue: float
    population: float
    utilization: float
    loss: float


def erlang_b(servers: int, offered: float) -> float:
    """The share of jobs that find all servers busy and leave, for any service. `offered` is the rate times the mean."""
    _check(servers, offered=offered)
    logs = np.arange(servers + 1) * math.log(offered) - special.gammaln(np.arange(servers + 1) + 1)
    return float(special.softmax(logs)[-1])


def erlang_c(servers: int, offered: float) -> float:
    """The share of jobs that have to wait in M/M/c."""
    blocked = erlang_b(servers, offered)
    return blocked / (1 - _stable(offered / servers) * (1 - blocked))


def mmc(rate: float, service: float, servers: int = 1, buffer: int | None = None) -> SteadyState:
    """Exponential service of that mean. `buffer` counts the waiting places."""
    _check(servers, rate=rate, service=service)
    offered = rate * service
    if buffer is None:
        return _from_wait(erlang_c(servers, offered) * service / (servers - offered), rate, service, servers)
    if not isinstance(buffer, int | np.integer) or not 0 <= buffer <= 10**7:
        raise ModelError(f"buffer is {buffer!r}. Give a whole number up to 10 million, or None for no limit.")
    present = np.arange(servers + buffer + 1)
    chances = special.softmax(np.append(0, np.cumsum(np.log(offered / np.minimum(present[1:], servers)))))
    queue, taken = float(chances @ np.maximum(present - servers, 0)), rate * float(chances[:-1].sum())
    return _from_wait(queue / taken, taken, service, servers, float(chances[-1]))


def mg1(rate: float, service: float, cv: float) -> SteadyState:
    """One server in the order of arrival, by Pollaczek and Khinchine. `cv` is the service's deviation over its mean."""
    _check(1, rate=rate, service=service, **({"cv": cv} if cv else {}))
    load = _stable(rate * service)
    return _from_wait(load * service * (1 + cv**2) / (2 * (1 - load)), rate, service, 1)


def mg1_ps(rate: float, service: float) -> SteadyState:
    """One shared server, for any service. The wait is the response less the service."""
    return mg1(rate, service, 1)


def _from_wait(wait: float, rate: float, service: float, servers: int, loss: float = 0.0) -> SteadyState:
    return SteadyState(wait, wait + service, rate * wait, rate * (wait + service), rate * service / servers, loss)


def _check(servers: int, **positive: float) -> None:
    if not isinstance(servers, int | np.integer) or not 1 <= servers <= 10**7:
        raise ModelError(f"servers is {servers!r}. Give a whole number from 1 to 10 million.")
    for name, value in positive.items():
        if not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
            raise ModelError(f"{name} is {value!r}. Give a number above 0; times are in seconds.")


def _stable(load: float) -> float:
    if load >= 1:
        raise ModelError(f"The load is {load:.0%}, so there is no steady state. Add servers or a buffer.")
    return load
