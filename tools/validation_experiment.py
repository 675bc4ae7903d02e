"""How often is the verdict right? Prints the table of docs/validating.md.

    python tools/validation_experiment.py [--systems 500]

Each system has 3 servers at a mean load of 0.7, and is simulated by a plain recursion. Its log has the response times
with 10% of noise. The tolerance is 10%, for the mean and the 95th percentile.
"""

import argparse
import collections
import functools
import os
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pyarrow as pa
from queues import fifo_waits
from scipy.optimize import brentq
from timing import table

import tracesim as ts

JOBS, DAY, NOISE = 30_000, 86_400, 0.1
LOADS = {"steady": 0, "daily cycle, 3 days": 3, "daily cycle, 14 days": 14}
CASES = ("the right model", "one server too many", "a mean 10.3% too low", "a mean 10.3% too high", "40 jobs")


def system(rng: np.random.Generator, days: int) -> dict[str, np.ndarray]:
    """Under a cycle the load swings from 0.49 to 0.91."""
    gap = (days or 1) * DAY / JOBS
    times = rng.exponential(gap, JOBS).cumsum()
    if days:
        clock = np.linspace(0, 1.1 * days * DAY, 100_000)
        times = np.interp(times, clock - 0.3 * DAY / (2 * np.pi) * (np.cos(2 * np.pi * clock / DAY) - 1), clock)
    services = rng.exponential(0.7 * 3 * gap, JOBS)
    responses = fifo_waits(np.diff(times, prepend=0), services, 3) + services
    noise = rng.lognormal(-(NOISE**2) / 2, NOISE, JOBS)
    return {"time_s": times, "service_s": services, "response_s": responses * noise}


def speeds_just_outside(days: int) -> list[float]:
    """Those at which the mean response is off by 10.3%, found on 100 systems that the experiment does not use."""
    logs = [system(np.random.default_rng([seed, days, 1]), days) for seed in range(100)]

    def total(speed: float) -> float:
        jobs = ((np.diff(log["time_s"], prepend=0), log["service_s"] / speed) for log in logs)
        return sum((fifo_waits(gaps, services, 3) + services).sum() for gaps, services in jobs)

    return [brentq(lambda speed, to: total(speed) - to, 0.9, 1.1, (total(1) * by,), 1e-5) for by in (0.897, 1.103)]


def verdicts(seed: int, days: int, speeds: list[float]) -> list[str]:
    """For each of CASES. The models just outside are judged by their mean alone, which is the harder test."""
    log = pa.table(system(np.random.default_rng([seed, days]), days))
    trace = ts.read_trace(log)

    def verdict(trace: object, metrics: tuple[str, ...] = (), **station: float) -> str:
        model = ts.Model(pool=ts.Station(**{"servers": 3} | station))
        return ts.validate(model, trace, metrics=metrics, tolerance=0.1).verdict

    outside = (verdict(trace, ("response.mean",), speed=speed) for speed in speeds)
    return [verdict(trace), verdict(trace, servers=4), *outside, verdict(log[:40])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--systems", type=int, default=500)
    count, rows = parser.parse_args().systems, [[case] for case in CASES]
    with ProcessPoolExecutor() as pool:
        for days in LOADS.values():
            found = pool.map(
                functools.partial(verdicts, days=days, speeds=speeds_just_outside(days)), range(count), chunksize=10
            )
            for row, column in zip(rows, zip(*found, strict=True), strict=True):
                tally = collections.Counter(column)
                row.append(
                    " / ".join(f"{100 * tally[each] / count:.1f}" for each in ("matches", "differs", "inconclusive"))
                )
    table("% matches / differs / inconclusive | " + " | ".join(LOADS), rows)


if __name__ == "__main__":
    main()
