"""What an event costs under each discipline, under a user's own, and as queues and pools grow.

    python tools/bench_policies.py [--jobs 1000000]

Every run is through `ts.run`, with all statistics. An event is an arrival, or an end of service or of a quantum.
"""

import argparse
import functools
from typing import Any

import numpy as np
from timing import on_one_core, race, table

import tracesim as ts

QUANTUM = 0.5


def shortest(job: Any, station: Any) -> float:
    return job.service


def trace(count: int, servers: int, backlog: int = 0) -> ts.Trace:
    """Load 0.9. With a backlog, so many jobs are there at the start, and one arrives for each that is served."""
    rng = np.random.default_rng(1)
    services = np.ones(count) if backlog else rng.exponential(1, count)
    times = (
        np.maximum(np.arange(count) - backlog, 0) if backlog else np.cumsum(rng.exponential(1 / (0.9 * servers), count))
    )
    columns = {"priority": rng.integers(0, 3, count), "deadline": times + rng.exponential(5, count)}
    return ts.read_trace({"time": times, "service": services, **columns})


def runs(settings: dict[str, dict[str, Any]], workload: ts.Trace, servers: int) -> dict[str, Any]:
    models = {name: ts.Model(pool=ts.Station(servers=servers, **each)) for name, each in settings.items()}
    return {name: functools.partial(ts.run, model, workload) for name, model in models.items()}


def disciplines(count: int) -> None:
    settings: dict[str, dict[str, Any]] = {
        name: {"discipline": name} for name in ("fifo", "lifo", "random", "priority", "sjf", "srpt", "edf", "ps")
    }
    settings["priority, pre-empting"] = {"discipline": "priority", "preempt": "resume"}
    settings |= {
        "round_robin": {"discipline": "round_robin", "quantum": QUANTUM},
        "a user's own sjf": {"discipline": shortest},
    }
    workload = trace(count, 8)
    quanta = np.ceil(workload.to_pandas().service.dt.total_seconds() / QUANTUM).sum()
    costs = {
        name: time / (count + (quanta if name == "round_robin" else count))
        for name, time in race(runs(settings, workload, 8), 11).items()
    }
    table(
        "8 servers | ns an event | over fifo's",
        [[name, f"{cost * 1e9:.0f}", f"{cost / costs['fifo']:.2f}"] for name, cost in costs.items()],
    )


def growth(count: int) -> None:
    sizes, rows = [10, 100, 1000, 10_000, 100_000], []
    for what, names in (("servers", ("fifo", "srpt")), ("queued jobs", ("fifo", "random", "edf"))):
        contenders = {}
        for size in sizes:
            workload, servers = (trace(count, size), size) if what == "servers" else (trace(count, 1, size), 1)
            contenders |= {
                (name, size): run
                for name, run in runs({name: {"discipline": name} for name in names}, workload, servers).items()
            }
        times = race(contenders, 3)
        rows += [
            [f"{what}, {name}", *(f"{times[name, size] / count / 2 * 1e9:.0f}" for size in sizes)] for name in names
        ]
    table("ns an event | " + " | ".join(f"{size:,}" for size in sizes), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=1_000_000)
    on_one_core()
    disciplines(parser.parse_args().jobs)
    growth(parser.parse_args().jobs)
