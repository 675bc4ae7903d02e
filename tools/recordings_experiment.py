"""Do recordings get usable, honest answers? Prints the tables on recordings of docs/statistics.md.

    python tools/recordings_experiment.py FOLDER_OF_PUBLIC_TRACES [--runs 400] [--release CHECKOUT] [--only PART]

A real trace has no known truth, so it is cut into pieces. Two neighbours clash if their values differ by more than
the root sum of squares of the arms that face each other; one pair in twenty should. With --release, the widths are
held against those of the tracesim in that folder. A run with no interval counts as one that does not cover.
"""

import argparse
import dataclasses
import functools
import itertools
import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from queues import fifo_waits
from recordings import SERVERS, SHAPES, Rates, daily, generated, real_queues, real_requests
from timing import table

import tracesim as ts

LOADS, PIECES, FEWEST_JOBS = (0.5, 0.8), (1, 2, 4, 8, 16), 500
HEADLINES = ("response.mean", "response.p50", "response.p95", "response.p99", "wait.mean")
Figure = dict[str, Any]  # an Estimate as plain data, with where it is from


def at_load(jobs: pd.DataFrame, load: float) -> ts.Model:
    """As many servers as the trace's own work calls for, at the speed that makes the load exact."""
    offered = jobs.service.sum() / (jobs.time.max() - jobs.time.min())
    servers = max(round(offered / load), 1)
    return ts.Model(pool=ts.Station(servers=servers, speed=offered / load / servers))


def real_cases(folder: Path) -> Iterator[tuple[str, pd.DataFrame, ts.Model, tuple[str, ...]]]:
    for (name, jobs), load in itertools.product(real_queues(folder).items(), LOADS):
        yield f"{name} at {load}", jobs, at_load(jobs, load), HEADLINES
    for (name, jobs), share in itertools.product(real_requests(folder).items(), (0.02, 0.1)):
        model = ts.Model(cache=ts.Cache(capacity=round(share * jobs.key.nunique())))
        yield f"{name}, a cache of {share:.0%}", jobs, model, ("cache.miss_ratio",)


def real_figures(folder: Path) -> list[Figure]:
    figures = []
    for case, jobs, model, metrics in real_cases(folder):
        for pieces in (each for each in PIECES if len(jobs) >= each * FEWEST_JOBS):
            for piece, rows in enumerate(np.array_split(np.arange(len(jobs)), pieces)):
                result, place = ts.run(model, jobs.iloc[rows]), {"case": case, "pieces": pieces, "piece": piece}
                figures += [place | {"metric": metric} | result[metric].to_dict() for metric in metrics]
    return figures


def clashes(figures: pd.DataFrame) -> pd.DataFrame:
    """A row for each two neighbours that both have an interval."""
    bounded = figures.dropna(subset="low")
    pairs = bounded.merge(bounded.assign(piece=bounded.piece - 1), on=["case", "pieces", "piece", "metric"])
    is_rising = pairs.value_x < pairs.value_y
    own = np.where(is_rising, pairs.high_x - pairs.value_x, pairs.value_x - pairs.low_x)
    other = np.where(is_rising, pairs.value_y - pairs.low_y, pairs.high_y - pairs.value_y)
    clash = (pairs.value_x - pairs.value_y).abs() > np.hypot(own, other)
    return pairs.assign(clash=clash, reliable=pairs.reliable_x & pairs.reliable_y)


def on_real_traces(folder: Path, release: Path | None) -> None:
    figures = pd.DataFrame(real_figures(folder)).assign(wider=math.nan)
    if release:
        command = [sys.executable, __file__, str(folder), "--only", "json"]
        output = subprocess.run(command, env=os.environ | {"PYTHONPATH": str(release)}, capture_output=True, check=True)
        released = pd.DataFrame(json.loads(output.stdout))
        figures["wider"] = (figures.high - figures.low) / (released.high - released.low).replace(0, math.nan)

    def row(label: str, chosen: pd.DataFrame) -> list[str]:
        whole, pairs = chosen[chosen.pieces == 1], clashes(chosen)
        trusted, rest = pairs[pairs.reliable], pairs[~pairs.reliable]
        shares = (whole.reliable.mean(), chosen[chosen.pieces > 1].reliable.mean())
        clashing = (f"{each.clash.mean():.1%} of {len(each):,}" for each in (trusted, rest))
        return [label, *(f"{share:.0%}" for share in shares), *clashing, f"{whole.wider.median():.1f}"]

    rows = [row(metric, each) for metric, each in figures.groupby("metric", sort=False)] + [row("all", figures)]
    header = "figure | reliable | of pieces | reliable pairs that clash | other pairs | width over the release's"
    table(header, rows + ([row("all, in the release", released.assign(wider=1))] if release else []))


def _with_days(rng: np.random.Generator, days: int, weekend: float) -> np.ndarray:
    return daily(rng, days, weekend)


GENERATED: dict[str, tuple[Rates, float]] = {name: (rates, 3600) for name, rates in SHAPES.items()} | {
    f"{days} days{', with weekends' * (weekend < 1)}": (
        functools.partial(_with_days, days=days, weekend=weekend),
        days * 86_400,
    )
    for days, weekend in ((3, 1), (10, 1), (28, 0.6))
}


def _trace(name: str, *seed: int) -> pd.DataFrame:
    rng, (rates, seconds) = np.random.default_rng([list(GENERATED).index(name), *seed]), GENERATED[name]
    return generated(rng, rates(rng), seconds)


def truths(name: str, traces: int) -> tuple[float, float]:
    """The mean response and its p99 over all the jobs of many other traces, by a plain recursion."""
    total, count, tails = 0.0, 0, []
    for jobs in (_trace(name, each, 1) for each in range(traces)):
        services = jobs.service_s.to_numpy()
        responses = fifo_waits(np.diff(jobs.time_s, prepend=0), services, SERVERS) + services
        total, count = total + responses.sum(), count + len(responses)
        tails.append(responses[::10].astype(np.float32))
    return total / count, float(np.quantile(np.concatenate(tails), 0.99))


def coverage(name: str, runs: int, other_traces: int = 2000) -> list[tuple[float, float, float, float]]:
    """For the mean and the p99: the shares covered, reliable and missed while reliable, and the relative width."""
    model, rows = ts.Model(pool=ts.Station(servers=SERVERS)), []
    results = [ts.run(model, _trace(name, run)).metrics for run in range(runs)]
    for metric, truth in zip(("response.mean", "response.p99"), truths(name, other_traces), strict=True):
        found = pd.DataFrame(each[metric].to_dict() for each in results)
        covers = (found.low <= truth) & (truth <= found.high)
        width = (found.high - found.low).median() / (3.92 * found.value.std())
        rows.append((covers.mean(), found.reliable.mean(), (found.reliable & ~covers).mean(), width))
    return rows


def on_generated_traces(runs: int) -> None:
    with ProcessPoolExecutor() as pool:
        found = pool.map(functools.partial(coverage, runs=runs), GENERATED)
        rows = [
            [name, *(f"{100 * a:.0f} / {100 * b:.0f} / {100 * c:.0f} / {width:.1f}" for a, b, c, width in each)]
            for name, each in zip(GENERATED, found, strict=True)
        ]
    table("% covered / % reliable / % missed while reliable / width | mean response | p99", rows)


def sizing(folder: Path) -> None:
    """The objective is a p99 of twice the service times' own, and the sizes go up to 1,000 times the mean load."""
    rows = []
    for name, jobs in real_queues(folder).items():
        offered = max(jobs.service.sum() / (jobs.time.max() - jobs.time.min()), 1)
        sizes = sorted({math.ceil(offered * factor) for factor in (1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1000)})
        limit = f"response.p99<{2 * jobs.service.quantile(0.99).total_seconds():.9f}s"
        found = ts.compare(ts.Model(pool=ts.Station()), jobs, vary={"servers": sizes}, require=limit).to_dict()
        rows.append([name, *(str(found[key]).removeprefix("servers=") for key in ("smallest_on_trace", "smallest"))])
    table("trace | smallest on the trace | smallest in the long run", rows)


def next_periods(folder: Path) -> None:
    """Each whole period from the sixth on is held against the bound from those that came before it."""
    queues, rows, cluster = real_queues(folder), [], "kth_sp2.swf.gz"
    cases = [
        (f"{name} in a pool at {load}", at_load(queues[name], load), queues[name])
        for name, load in itertools.product(("call_centre.txt.gz", "nyc_green_taxi.parquet", cluster), LOADS)
    ]
    cases.append((f"{cluster} on its own machine", ts.Model(c=ts.Cluster(processors=100)), folder / "tables" / cluster))
    for per in ("day", "week"):
        own = []
        for name, model, jobs in (case for case in cases if per == "day" or case[0].startswith(cluster)):
            found, trials = ts.run(model, jobs, per=per)._finding.periods, []
            whole = [each for each in found.periods if each.jobs and each.is_whole]
            for place, metric in itertools.product(range(5, len(whole)), HEADLINES):
                bound = dataclasses.replace(found, periods=whole[:place]).next_period(metric)
                trials.append((bound["chance"], whole[place].metrics[metric] > bound["bound"]))
            own.append((name, trials))
        for name, trials in [*own, ("all", [trial for _, each in own for trial in each])]:
            rows.append([per, name, f"{len(trials):,}", *(f"{share:.1%}" for share in np.mean(trials, axis=0))])
    table("next | trace | figures | stated chance | passed", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--only", choices=["real", "generated", "sizing", "periods", "json"])
    arguments = parser.parse_args()
    if arguments.only == "json":
        json.dump(real_figures(arguments.folder), sys.stdout)
    parts = {
        "real": lambda: on_real_traces(arguments.folder, arguments.release),
        "generated": lambda: on_generated_traces(arguments.runs),
        "sizing": lambda: sizing(arguments.folder),
        "periods": lambda: next_periods(arguments.folder),
    }
    for name, part in parts.items():
        if arguments.only in (None, name):
            part()


if __name__ == "__main__":
    main()
