"""Queues with known answers, and plain recursions that simulate them without tracesim's engine."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import signal, stats

Floats = NDArray[np.float64]


@numba.njit
def fifo_waits(gaps: Floats, services: Floats, servers: int) -> Floats:
    """The Kiefer-Wolfowitz recursion: each job takes the server that is free first."""
    free, waits, now = np.zeros(servers), np.empty(len(gaps)), 0.0
    for job in range(len(gaps)):
        now += gaps[job]
        server = np.argmin(free)
        waits[job] = max(free[server] - now, 0.0)
        free[server] = now + waits[job] + services[job]
    return waits


def erlang_c(servers: int, load: float) -> float:
    """The chance of waiting in M/M/c."""
    offered, blocking = servers * load, 1.0
    for count in range(1, servers + 1):
        blocking = offered * blocking / (count + offered * blocking)
    return blocking / (1 - load * (1 - blocking))


@dataclass(frozen=True)
class Case:
    """A series whose steady-state mean and percentiles are known. A queue's series is its waits; service takes 1 s."""

    name: str
    mean: float
    percentile: Callable[[float], float]
    series: Callable[[np.random.Generator, int], Floats]
    servers: int = 0  # of a queue
    arrivals: str = ""
    service: str = ""


def mmc(servers: int, load: float) -> Case:
    waiting, rate, gap = erlang_c(servers, load), servers * (1 - load), 1 / (servers * load)
    return Case(
        f"M/M/{servers} at {load}",
        waiting / rate,
        lambda p: max(0.0, math.log(waiting / (1 - p)) / rate),
        lambda rng, n: fifo_waits(rng.exponential(gap, n), rng.exponential(1, n), servers),
        servers,
        f"exponential(mean={gap!r})",
        "exponential(mean=1)",
    )


def lognormal_mg1(load: float, sigma: float) -> Case:
    """By Pollaczek and Khinchine the wait is a geometric sum of residual services; an FFT adds them up."""
    step, points = 0.001, 2**21
    service = stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2))
    residual = service.sf(np.arange(points) * step) * step
    residual[0] /= 2
    below = np.cumsum(np.fft.irfft((1 - load) / (1 - load * np.fft.rfft(residual / residual.sum()))))
    return Case(
        f"M/lognormal/1 at {load}",
        load * math.exp(sigma**2) / (2 * (1 - load)),
        lambda p: float(np.searchsorted(below, p)) * step,
        lambda rng, n: fifo_waits(rng.exponential(1 / load, n), rng.lognormal(-(sigma**2) / 2, sigma, n), 1),
        1,
        f"exponential(mean={1 / load!r})",
        f"lognormal(mean=1, sigma={sigma})",
    )


def ar1(phi: float) -> Case:
    deviation = 1 / math.sqrt(1 - phi**2)

    def series(rng: np.random.Generator, n: int) -> Floats:
        shocks = rng.normal(size=n)
        shocks[0] *= deviation
        return signal.lfilter([1], [1, -phi], shocks)

    return Case(f"AR(1) with {phi}", 0.0, lambda p: float(stats.norm.ppf(p)) * deviation, series)


def cases() -> list[Case]:
    return [mmc(1, 0.5), mmc(1, 0.8), mmc(1, 0.9), mmc(4, 0.8), lognormal_mg1(0.7, 1.0), ar1(0.9)]
