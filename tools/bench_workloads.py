"""Workload models: whether fitting recovers their parameters, how they do on Bellcore's packets, and their speed.

python tools/bench_workloads.py [--bellcore bellcore_gaps.zip]
"""

import argparse
import functools
import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from queues import fifo_waits
from timing import on_one_core, race, seconds, table

import tracesim as ts
from tracesim._random.streams import Streams

SERVICE = {"distribution": "lognormal(median=0.004, sigma=0.8)"}
FAMILIES: dict[str, dict[str, Any]] = {
    "poisson": {"arrivals": {"family": "poisson", "rate": 100}},
    "renewal": {
        "arrivals": {"family": "renewal", "rate": 100, "gaps": {"distribution": "gamma(mean=0.01, shape=0.4)"}}
    },
    "varying_poisson": {
        "arrivals": {"family": "poisson", "rate": 100},
        "cycle": {"period": 600, "levels": [0.4, 1.0, 1.8, 0.8]},
    },
    "mmpp": {"arrivals": {"family": "mmpp", "rates": [50, 300], "switches": [[0, 0.5], [2, 0]]}},
    "on_off": {"arrivals": {"family": "on_off", "sources": 4, "rate": 100, "on": 0.2, "off": 0.6, "shape": 1.5}},
}


def model_of(family: str) -> ts.WorkloadModel:
    return ts.read_workload(
        {"version": 1, "kind": "workload model", "classes": [{"service": SERVICE}]} | FAMILIES[family]
    )


def recovery() -> dict[str, ts.WorkloadModel]:
    rows, fitted = [], {}
    for family, given in FAMILIES.items():
        trace, fits = ts.generate(model_of(family), until="1000000jobs"), []
        time = seconds(lambda: fits.append(ts.fit(trace)))  # noqa: B023 - it is called at once
        fitted |= {family: fits[0][family], "blocks": fits[0]["blocks"]}
        found = fitted[family].to_dict()
        rows.append([family, str(given), str({key: found[key] for key in given}), fits[0].parametric, f"{time:.1f}"])
    table("a million rows of | given | fitted | best parametric | seconds for all families", rows)
    return fitted


def bellcore(path: Path) -> None:
    """The waits come from a plain recursion, not from the engine that scored the models."""
    trace = ts.read_trace(path, gap="#1")

    def gaps_of(each: ts.Trace) -> Any:
        return np.diff(each.to_arrow()["time"].cast("int64").to_numpy(), prepend=0) / 1e9

    service = np.full(len(trace), 0.5 * gaps_of(trace).mean())
    fits, real = [], fifo_waits(gaps_of(trace), service, 1).mean()
    print(f"\nFitting took {seconds(lambda: fits.append(ts.fit(trace))):.1f} s.")
    fit, rows = fits[0], [["the trace", f"{1e3 * real:.2f}", "1"]]
    for family in sorted(fit.scores, key=fit.scores.get):
        runs = (ts.generate(fit[family], until=f"{len(trace)}jobs", seed=seed) for seed in range(101, 121))
        wait = np.mean([fifo_waits(gaps_of(run), service, 1).mean() for run in runs])
        name = (
            family
            + ", recommended" * (family == fit.recommended)
            + ", the best parametric" * (family == fit.parametric)
        )
        rows.append([name, f"{1e3 * wait:.2f}", f"{wait / real:.2f}"])
    table("model | mean wait in ms, over 20 seeds | over the trace's", rows)


def speed(models: dict[str, ts.WorkloadModel], count: int = 3_000_000) -> None:
    def stream(model: ts.WorkloadModel) -> None:
        for _ in itertools.takewhile(lambda rows: rows["row"][0] < count, model._generator.rows(Streams(1), "source")):
            pass

    until = f"{count}jobs"
    trace, system = ts.generate(models["poisson"], until=until), ts.Model(pool=ts.Station(servers=8, speed=0.075))
    with tempfile.TemporaryDirectory() as folder:
        times = race(
            {"replay": lambda: ts.run(system, trace)}
            | {f"{family}, as a run draws it": functools.partial(stream, model) for family, model in models.items()}
            | {
                "mmpp, to a Trace": lambda: ts.generate(models["mmpp"], until=until),
                "mmpp, to Parquet": lambda: ts.generate(models["mmpp"], until=until, out=Path(folder, "a.parquet")),
            }
        )
    rows = [[name, f"{count / time / 1e6:.1f}", f"{time / times['replay']:.2f}"] for name, time in times.items()]
    table("times and services | million rows a second | time over the replay's", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--bellcore", type=Path, help="the gaps of Bellcore's Ethernet trace of August 1989")
    arguments = parser.parse_args()
    if arguments.bellcore:
        bellcore(arguments.bellcore)
    recovered = recovery()
    on_one_core()
    speed(recovered)
