"""How well does tracesim size predict? Prints the tables of docs/sizing.md.

    python tools/sizing_experiment.py [--logs 240] [--first-seed 0] [--load 0.55] [--growth 1.5] [--recordings FOLDER]

Each simulated log has 30,000 requests at that load, with latencies only. The prediction for the grown load is
held against the p95 of the same requests at that load, and against the long run's, from 300,000 others. The objective
lies from 0.7 to 1.4 times the latter at today's size.
"""

import argparse
import functools
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from simulated_logs import Servers
from timing import table

import tracesim as ts

KINDS, LOAD, GROWTH = ("pool", "sharing", "event loop", "threads"), 0.55, 1.5
# The log, the size that was measured at 1.5 times its load, and the log of that.
RECORDINGS = [
    ("haproxy_4_1x.log.gz", 5, "haproxy_5_15x.log.gz"),
    ("nginx_3x2_1x.jsonl.gz", 3, "nginx_3x2_15x.jsonl.gz"),
    ("nginx_3x2_1x.jsonl.gz", 4, "nginx_4x2_15x.jsonl.gz"),
    ("nginx_3x2_1x.log.gz", 3, "nginx_3x2_15x.jsonl.gz"),
    ("nginx_loop_1x.jsonl.gz", 1, "nginx_loop_15x.jsonl.gz"),
    ("aiohttp_1x.csv.gz", 1, "aiohttp_15x.csv.gz"),
]


def trial(seed: int, load: float = LOAD, growth: float = GROWTH, truth_requests: int = 300_000) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    servers = Servers.drawn(rng, KINDS[seed % len(KINDS)])

    def truth(backends: int, cores: int | None = None) -> float:
        return servers.log(seed + 10**6, truth_requests, load, growth, backends, cores).latency_s.quantile(0.95)

    true, same = truth(servers.backends), servers.log(seed, 30_000, load, growth).latency_s.quantile(0.95)
    limit = true * np.exp(rng.uniform(np.log(0.7), np.log(1.4)))
    result = ts.size(servers.log(seed, 30_000, load), growth=growth, require=f"response.p95<{limit:.6f}s", cores=1)
    found, smallest, wrongly_meets = result[result.today]["response.p95"], result.smallest, None
    if smallest is not None:
        more = smallest - result.today
        size = (servers.backends + more, None) if result.unit == "backends" else (1, servers.cores + more)
        wrongly_meets = min(size[0], size[1] or 1) < 1 or (truth(*size) if more else true) >= limit
    is_right = result.system["kind"] == ("pool" if servers.kind == "pool" else "shared")
    return vars(servers) | {
        "seed": seed,
        "is_right": is_right,
        "is_recognised": servers.backends == 1 or result.system["balancing"] == servers.balancing,
        "error": found.value / same - 1,
        "covers_same": found.low is not None and found.low <= same <= found.high,
        "long_error": found.value / true - 1,
        "covers": found.low is not None and found.low <= true <= found.high,
        "ratio": found.high / found.low if found.low else np.nan,
        "wrongly_meets": wrongly_meets,
        "found": f"{result.system['kind']} {result.system['servers']} {result.system.get('cpu_share')}",
        "warnings": [each.code for each in result.warnings],
    }


def on_simulated_logs(seeds: range, load: float, growth: float) -> pd.DataFrame:
    with ProcessPoolExecutor() as pool:
        trials = pd.DataFrame(pool.map(functools.partial(trial, load=load, growth=growth), seeds))

    def row(name: str, each: pd.DataFrame) -> list[str]:
        errors, answered = each.error.abs(), each.wrongly_meets.dropna()
        shares = (
            each.is_right.mean(),
            each.is_recognised.mean(),
            errors.median(),
            errors.quantile(0.9),
            each.covers_same.mean(),
            each.long_error.abs().median(),
            each.covers.mean(),
        )
        wrong = f"{answered.sum():.0f} of {len(answered)}"
        return [name, *(f"{share:.0%}" for share in shares), f"{each.ratio.median():.2f}", wrong]

    rows = [row(*each) for each in trials.groupby("kind", sort=False)] + [row("all", trials)]
    header = "servers | kind right | balancing right | median error | p90 of errors | covered"
    table(f"{header} | long run: median error | covered | high over low | smallest truly fails", rows)
    return trials


def on_recordings(folder: Path) -> None:
    rows = []
    for name, count, later in RECORDINGS:
        found = ts.size(folder / name, growth=GROWTH)[count]["response.p95"]
        true = ts.read_trace(folder / later).to_pandas().measured_response.dt.total_seconds().quantile(0.95)
        interval = f"[{found.low:.3g}, {found.high:.3g}]" + ("" if found.reliable else ", unreliable")
        rows.append([name, str(count), f"{found.value:.3g}", interval, f"{true:.3g}", f"{found.value / true - 1:+.0%}"])
    table("log | size | predicted p95, s | interval | measured | error", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--logs", type=int, default=240)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--load", type=float, default=LOAD)
    parser.add_argument("--growth", type=float, default=GROWTH)
    parser.add_argument("--recordings", type=Path)
    arguments = parser.parse_args()
    if arguments.recordings:
        on_recordings(arguments.recordings)
    if arguments.logs:
        on_simulated_logs(
            range(arguments.first_seed, arguments.first_seed + arguments.logs), arguments.load, arguments.growth
        )
