"""Replay speed beside SimPy, Ciw and Cimba, and the time to start. Needs the `bench` extra.

python tools/bench_replay.py [--jobs 3000000] [--azure azure_llm_conv.csv]
"""

import argparse
import functools
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
from queues import fifo_waits
from timing import on_one_core, race, seconds, table

import tracesim as ts

SERVERS, LOAD = 8, 0.9


def replay(count: int, folder: Path) -> None:
    rng = np.random.default_rng(1)
    gaps_ns, services_ns = (rng.exponential(mean, count).astype(np.int64) for mean in (1e9 / (LOAD * SERVERS), 1e9))
    gaps, services = gaps_ns / 1e9, services_ns / 1e9
    trace = ts.read_trace({"time": np.cumsum(gaps_ns).astype("m8[ns]"), "service": services_ns.astype("m8[ns]")})
    trace.write(file := folder / "trace.parquet")
    model, waits = ts.Model(pool=ts.Station(servers=SERVERS)), {}
    contenders = {
        "tracesim, with all statistics": lambda: ts.run(model, trace)["wait.mean"].value,
        "Cimba": peers.cimba_replay(gaps, services, SERVERS),
        "the bare Kiefer-Wolfowitz recursion, compiled": lambda: fifo_waits(gaps, services, SERVERS).mean(),
    }
    contenders["tracesim, from a Parquet file"] = lambda: ts.run(model, file)["wait.mean"].value
    contenders["SimPy"] = lambda: peers.with_simpy(gaps, services, SERVERS)
    contenders["Ciw"] = lambda: peers.with_ciw(gaps, services, SERVERS)
    timed = {name: lambda name=name: waits.update({name: contenders[name]()}) for name in contenders}
    simpy, ciw = timed.pop("SimPy"), timed.pop("Ciw")
    # A shared machine's speed drifts within minutes, so SimPy takes turns with the others. Ciw is too slow for that.
    turns = [race(timed, 5) | {"SimPy": seconds(simpy)} for _ in range(3)]
    times = {name: statistics.median(turn[name] for turn in turns) for name in turns[0]} | {"Ciw": seconds(ciw)}
    ours = next(iter(times.values()))
    rows = [[name, f"{count / time:,.0f}", f"{time / ours:.3g}", f"{waits[name]:.6f}"] for name, time in times.items()]
    table(f"{count:,} jobs | jobs a second | time over tracesim's | mean wait", rows)
    print("\nSimPy, turn by turn:", ", ".join(f"{turn['SimPy'] / next(iter(turn.values())):.0f}" for turn in turns))


def start(azure: Path) -> None:
    ours = [str(Path(sys.executable).with_name("tracesim")), "run", str(azure), "--servers", "44"]
    ours += ["--service", "0.0002*ContextTokens + 0.03*GeneratedTokens"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"TRACESIM_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
        call = functools.partial(subprocess.run, check=True, capture_output=True, env=environment)
        times = race(
            {
                "tracesim": lambda: call(ours),
                "pandas and SimPy": lambda: call([sys.executable, peers.__file__, str(azure)]),
            },
            11,
        )
    table(
        "whole process | seconds | over the script's",
        [[name, f"{time:.2f}", f"{time / times['pandas and SimPy']:.2f}"] for name, time in times.items()],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=3_000_000, help="0 skips the replay")
    parser.add_argument("--azure", type=Path, help="the conversation trace of Azure's LLM inference data set, 2023")
    arguments = parser.parse_args()
    if arguments.azure:
        start(arguments.azure)
    if arguments.jobs:
        on_one_core()
        with tempfile.TemporaryDirectory() as scratch:
            replay(arguments.jobs, Path(scratch))
