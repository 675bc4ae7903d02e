"""Closed forms of queueing theory, for Poisson arrivals in the steady state. Times are in seconds, rates per second."""

import dataclasses
import math

import numpy as np
from scipy import special

from ._base.errors import ModelError
from ._base.keywords import takes

__all__ = ["SteadyState", "erlang_b", "erlang_c", "mg1", "mg1_ps", "mmc"]


@dataclasses.dataclass(frozen=True)
class SteadyState:
    """The long-run means of a queue, as `mmc`, `mg1` and `mg1_ps` give them.

    Attributes:
        wait: The mean wait of the jobs that are taken in, in seconds.
        response: Their mean wait plus their mean service, in seconds.
        queue: The number of waiting jobs, averaged over time.
        population: The number of jobs in the system, waiting or in service, averaged over time.
        utilization: The share of the time that a server is busy.
        loss: The share of jobs that are turned away because the buffer is full.
    """

    wait: float
    response: float
    queue: float
    population: float
    utilization: float
    loss: float


@takes()
def erlang_b(servers: int, offered: float) -> float:
    """The share of jobs that are lost when there is no room to wait. It holds for any distribution of service.

    Args:
        servers: The number of servers.
        offered: The offered load in erlangs: the arrival rate times the mean service time.

    Example:
        >>> round(ts.theory.erlang_b(servers=2, offered=1), 3)
        0.2
    """
    _check(servers, offered=offered)
    logs = np.arange(servers + 1) * math.log(offered) - special.gammaln(np.arange(servers + 1) + 1)
    return float(special.softmax(logs)[-1])


@takes()
def erlang_c(servers: int, offered: float) -> float:
    """The share of jobs that have to wait in an M/M/c queue.

    Args:
        servers: The number of servers.
        offered: The offered load in erlangs: the arrival rate times the mean service time. It must be below `servers`.

    Example:
        >>> round(ts.theory.erlang_c(servers=2, offered=1), 3)
        0.333
    """
    blocked = erlang_b(servers, offered)
    return blocked / (1 - _stable(offered / servers) * (1 - blocked))


@takes()
def mmc(rate: float, service: float, servers: int = 1, buffer: int | None = None) -> SteadyState:
    """The steady state of an M/M/c queue: exponential service, and one queue for all servers.

    Args:
        rate: The arrivals per second.
        service: The mean service time, in seconds.
        servers: The number of servers.
        buffer: The number of waiting places. With None there is no limit, and the load must be below 100%.

    Example:
        >>> round(ts.theory.mmc(rate=8, service=0.1).wait, 3)
        0.4
    """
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


@takes()
def mg1(rate: float, service: float, cv: float) -> SteadyState:
    """The steady state of an M/G/1 queue: one server in the order of arrival, by the Pollaczek-Khinchine formula.

    Args:
        rate: The arrivals per second.
        service: The mean service time, in seconds.
        cv: The service time's standard deviation over its mean: 0 if it is constant, 1 if it is exponential.

    Example:
        >>> round(ts.theory.mg1(rate=8, service=0.1, cv=0).wait, 3)
        0.2
    """
    _check(1, rate=rate, service=service, **({"cv": cv} if cv else {}))
    load = _stable(rate * service)
    return _from_wait(load * service * (1 + cv**2) / (2 * (1 - load)), rate, service, 1)


@takes()
def mg1_ps(rate: float, service: float) -> SteadyState:
    """The steady state of one server under processor sharing. It holds for any distribution of service.

    No job queues here, so `wait` is the response time less the service time.

    Args:
        rate: The arrivals per second.
        service: The mean service time, in seconds.

    Example:
        >>> round(ts.theory.mg1_ps(rate=8, service=0.1).response, 3)
        0.5
    """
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
