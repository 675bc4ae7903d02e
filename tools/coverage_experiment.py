"""Do the 95% intervals cover a known value as often as they claim? Prints the tables of docs/statistics.md.

    python tools/coverage_experiment.py [--runs 1000] [--lengths 1000 10000 ...]

Every run starts empty and drops no warm-up. A run with no interval counts as one that does not cover.
"""

import argparse
import functools
import math
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from queues import cases

import tracesim as ts

STATISTICS = {"mean": None, "p50": 0.5, "p95": 0.95, "p99": 0.99}
known_cases = functools.cache(cases)


@dataclass(frozen=True)
class Row:
    covered: float
    reliable: float
    silent: float  # marked reliable, and yet it misses
    width: float  # the median width, over 3.92 standard deviations of the estimates
    naive: float  # the coverage of m ± 1.96 s/√n


def summarise(estimates: list[ts.Estimate], truth: float, naive: float) -> Row:
    bounded = [(each.low, each.high) if each.low is not None else (math.nan, math.nan) for each in estimates]
    (low, high), reliable = np.array(bounded).T, np.array([each.reliable for each in estimates])
    covered = (low <= truth) & (truth <= high)
    width = np.nanmedian(high - low) / (3.92 * np.std([each.value for each in estimates], ddof=1))
    return Row(covered.mean(), reliable.mean(), (reliable & ~covered).mean(), width, naive)


def measure(index: int, length: int, runs: int, through_run: bool) -> list[Row]:
    """A row for each of STATISTICS, from tracesim's own sources and engine or else from an independent recursion."""
    case, estimates, naive = known_cases()[index], [], []
    for run in range(runs):
        if through_run:
            model, source = (
                ts.Model(q=ts.Station(servers=case.servers)),
                ts.Source(arrivals=case.arrivals, service=case.service),
            )
            result = ts.run(model, source, until=f"{length}jobs", seed=(index * 10**8 + length) * 10**5 + run)
            estimates.append([result[f"wait.{name}"] for name in STATISTICS])
        else:
            values = case.series(np.random.default_rng([index, length, run]), length)
            estimates.append(
                [ts.stats.quantile(values, p) if p else ts.stats.mean(values) for p in STATISTICS.values()]
            )
            naive.append(abs(values.mean() - case.mean) <= 1.96 * values.std(ddof=1) / math.sqrt(length))
    return [
        summarise(list(column), case.percentile(p) if p else case.mean, np.mean(naive) if naive and not p else 0.0)
        for column, p in zip(zip(*estimates, strict=True), STATISTICS.values(), strict=True)
    ]


def sequential(load: float, precision: float, runs: int, first_seed: int = 0) -> tuple[float, float]:
    """The coverage of the mean wait in M/M/1 when each run stops by itself, and the mean number of jobs."""
    model, source = (
        ts.Model(q=ts.Station()),
        ts.Source(arrivals=f"exponential(rate={load})", service="exponential(mean=1)"),
    )
    covered, jobs = [], []
    for seed in range(first_seed, first_seed + runs):
        result = ts.run(model, source, precision=precision, seed=seed)
        covered.append(result["wait.mean"].low <= load / (1 - load) <= result["wait.mean"].high)
        jobs.append(result.counts["arrived"])
    return float(np.mean(covered)), float(np.mean(jobs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--lengths", type=int, nargs="+", default=[1000, 10_000, 100_000, 1_000_000])
    parser.add_argument("--only", choices=["arrays", "run", "sequential"])
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for way in (way for way in ("arrays", "run") if arguments.only in (None, way)):
            cells = [
                (index, length)
                for index, case in enumerate(known_cases())
                if case.servers or way == "arrays"
                for length in arguments.lengths
            ]
            print(f"\nThrough {way}: % covered / % reliable / % missed while reliable / width\n")
            print("| case | jobs | naive mean | " + " | ".join(STATISTICS) + " |\n" + "| --- " * 7 + "|")
            futures = [pool.submit(measure, index, length, arguments.runs, way == "run") for index, length in cells]
            for (index, length), future in zip(cells, futures, strict=True):
                rows = future.result()
                shown = [
                    f"{100 * r.covered:.1f} / {100 * r.reliable:.0f} / {100 * r.silent:.1f} / {r.width:.2f}"
                    for r in rows
                ]
                naive = f"{100 * rows[0].naive:.0f}" if way == "arrays" else ""
                print(f"| {known_cases()[index].name} | {length:,} | {naive} | {' | '.join(shown)} |", flush=True)
        if arguments.only in (None, "sequential"):
            half = arguments.runs // 2
            covered, jobs = np.mean(list(pool.map(sequential, [0.9] * 2, [0.05] * 2, [half] * 2, [0, half])), axis=0)
            print(f"\nStopping at 5% on M/M/1 at 0.9: {covered:.1%} covered, with {jobs:,.0f} jobs on average")


if __name__ == "__main__":
    main()
