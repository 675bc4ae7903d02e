"""Do comparisons on one trace name false winners, and do their intervals cover? Prints the table of docs/comparing.md.

    python tools/comparison_experiment.py [--traces 500] [--jobs 50000]

Each trace has Poisson arrivals and exponential service, so the true differences are known. A difference with no
interval counts as one that does not cover.
"""

import argparse
import math
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pyarrow as pa
from timing import table

import tracesim as ts

LOAD, FASTER = 0.7, 1.04
# The response time of M/M/1 is exponential, so each of these is a multiple of its mean.
MULTIPLES = {
    "response.mean": 1,
    "response.p50": math.log(2),
    "response.p95": math.log(20),
    "response.p99": math.log(100),
}
BASE, CHANGE = 1 / (1 - LOAD), 1 / (FASTER - LOAD) - 1 / (1 - LOAD)


def trial(seed: int, jobs: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, jobs])
    columns = {"time_s": rng.exponential(1 / LOAD, jobs).cumsum(), "service_s": rng.exponential(1, jobs)}
    trace, model = ts.read_trace(pa.table(columns)), ts.Model(q=ts.Station())
    equal = ts.compare(model, trace, vary={"discipline": ["fifo", "lifo"]}, cores=1)
    apart = ts.compare(model, trace, vary={"speed": [1, FASTER]}, cores=1)
    slow, fast = apart["speed=1"], apart[f"speed={FASTER}"]
    found = {"false best": equal.best is not None, "true best": apart.best == f"speed={FASTER}"}
    for metric, multiple in MULTIPLES.items():
        unpaired = math.hypot(width(slow.metrics[metric]), width(fast.metrics[metric]))
        found[metric] = judged(fast.difference[metric], multiple * CHANGE, unpaired)
        found[f"{metric}, relative"] = judged(fast.relative[metric], CHANGE / BASE, math.nan)
    found["response.mean, FIFO and LIFO"] = judged(equal["discipline=lifo"].difference["response.mean"], 0, math.nan)
    return found


def width(estimate: ts.Estimate) -> float:
    return math.nan if estimate.low is None else estimate.high - estimate.low


def judged(estimate: ts.Estimate, truth: float, unpaired: float) -> tuple[bool, bool, bool, float]:
    covers = estimate.low is not None and estimate.low <= truth <= estimate.high
    return covers, estimate.reliable, estimate.reliable and not covers, unpaired / width(estimate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--traces", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=50_000)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(arguments.traces), [arguments.jobs] * arguments.traces, chunksize=10))
    columns = {name: np.array([each[name] for each in trials], float) for name in trials[0]}
    print(f"FIFO and LIFO have the same mean; a best is named for {columns.pop('false best').mean():.1%} of traces.")
    print(f"A server that is faster by {FASTER - 1:.0%} is named for {columns.pop('true best').mean():.1%}.")
    rows = []
    for name, values in columns.items():
        gains = values[np.isfinite(values[:, 3]), 3]
        shares = (f"{share:.1%}" for share in values[:, :3].mean(axis=0))
        rows.append([name, *shares, f"{np.median(gains):.1f}×" if len(gains) else ""])
    table("difference | covered | reliable | missed while reliable | narrower than unpaired", rows)


if __name__ == "__main__":
    main()
