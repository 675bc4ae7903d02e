"""Logs of simulated servers, from a plain simulator that shares nothing with tracesim."""

from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd
from queues import Floats

BALANCING = ("round_robin", "random", "shortest_queue")


@numba.njit
def _simulate(
    times: Floats, cpu: Floats, rest: Floats, chosen: np.ndarray, backends: int, cores: int, is_shared: bool
) -> tuple[Floats, np.ndarray]:
    """Each job uses a core, in turn or shared, and then waits for its `rest`. A `chosen` of -1 is the least loaded."""
    left, ends, chosen = cpu.copy(), np.full(len(times), np.inf), chosen.copy()
    present, rates = [0 for _ in range(0)], np.zeros(len(times))
    now, coming = 0.0, 0
    while coming < len(times) or present:
        computing, ahead = np.zeros(backends), np.zeros(backends)
        for job in present:
            computing[chosen[job]] += ends[job] == np.inf
        until = times[coming] if coming < len(times) else np.inf
        for job in present:
            if ends[job] == np.inf:
                backend = chosen[job]
                rates[job] = min(1, cores / computing[backend]) if is_shared else 1.0 * (ahead[backend] < cores)
                ahead[backend] += 1
                until = min(until, now + left[job] / rates[job]) if rates[job] else until
            until = min(until, ends[job])
        for job in present:
            if ends[job] == np.inf:
                left[job] -= rates[job] * (until - now)
                ends[job] = until + rest[job] if left[job] < 1e-10 else np.inf
        now, present = until, [job for job in present if ends[job] > until]
        if coming < len(times) and times[coming] <= now:
            if chosen[coming] < 0:
                counts = (np.arange(backends) + coming) % backends / backends  # ties go round
                for job in present:
                    counts[chosen[job]] += 1
                chosen[coming] = counts.argmin()
            present.append(coming)
            coming += 1
    return ends - times, chosen


@dataclass(frozen=True)
class Servers:
    kind: str
    cores: int
    cpu_share: float
    backends: int
    balancing: str
    cv: float
    is_bursty: bool

    @classmethod
    def drawn(cls, rng: np.random.Generator, kind: str) -> "Servers":
        cores, share = {
            "pool": (rng.choice([1, 2, 4, 8, 16]), 1),
            "sharing": (rng.choice([1, 2, 4]), 1),
            "event loop": (1, rng.choice([0.1, 0.25, 0.5])),
            "threads": (rng.choice([1, 2, 4]), rng.choice([0.2, 0.5])),
        }[kind]
        backends, cv = int(rng.choice([1, 1, 3, 4])), float(rng.choice([0.5, 1, 1.5]))
        return cls(kind, int(cores), float(share), backends, str(rng.choice(BALANCING)), cv, bool(rng.integers(2)))

    def log(
        self,
        seed: int,
        count: int,
        load: float,
        growth: float = 1,
        backends: int | None = None,
        cores: int | None = None,
    ) -> pd.DataFrame:
        """A job takes 200 ms alone. The stamps are in milliseconds. One seed gives the same requests at any growth."""
        rng, backends = np.random.default_rng(seed), backends or self.backends
        rates = np.ones(count)
        if self.is_bursty:  # 30% above or below the mean, for about 50 requests at a time
            rates = np.where((rng.random(count) < 0.02).cumsum() % 2, 1.3, 0.7)
        gaps = rng.exponential(1, count) / rates
        times = gaps.cumsum() / (1 / rates).mean() * 0.2 * self.cpu_share / (load * self.cores * self.backends) / growth
        sigma = np.sqrt(np.log1p(self.cv**2))
        cpu, rest = (
            0.2 * share * rng.lognormal(-(sigma**2) / 2, sigma, count) for share in (self.cpu_share, 1 - self.cpu_share)
        )
        chosen = {
            "round_robin": np.arange(count) % backends,
            "random": (rng.random(count) * backends).astype(np.int64),
            "shortest_queue": np.full(count, -1),
        }[self.balancing]
        responses, chosen = _simulate(
            times, cpu, rest, chosen, backends, cores or self.cores, self.kind in ("sharing", "threads")
        )
        return pd.DataFrame({"time_s": times.round(3), "latency_s": responses.round(3), "backend": chosen})
