"""Size real servers from their nginx log, and then measure them at 1.5 times the load. It takes about twelve minutes.

    apt-get install nginx-light && pip install gunicorn
    python tools/sizing_loop.py [--sample traces/access.log.gz]

All is on loopback, and needs two idle cores. Servers that compute get the last core, and the rest the others.
--sample keeps the first log, which is the demo's.
"""

import argparse
import contextlib
import gzip
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import servers
from timing import table

import tracesim as ts

GROWTH, LOAD, CORES = 1.5, 0.55, sorted(os.sched_getaffinity(0))
FORMAT = """'$remote_addr - - [$time_local] "$request" $status $body_bytes_sent $upstream_addr $request_time $msec'"""


def cpu_ticks() -> np.ndarray:
    """Of the last core, by state, up to `steal`. A virtual machine's speed varies with that."""
    lines = map(str.split, Path("/proc/stat").read_text().splitlines())
    return np.array(next(each[1:9] for each in lines if each[0] == f"cpu{CORES[-1]}"), int)


@dataclass(frozen=True)
class Case:
    name: str
    workers: int
    computes: float  # seconds, on average
    sleeps: float
    requests: int = 5000
    sizes: tuple[int, ...] = (1,)  # the back ends today, and then others to measure
    flags: tuple[str, ...] = ()

    def jobs(self) -> pd.DataFrame:
        """The rate is 30% above or below its mean, for about 20 requests at a time."""
        rng, count = np.random.default_rng(1), self.requests
        gaps = rng.exponential(1, count) / np.where((rng.random(count) < 0.05).cumsum() % 2, 1.3, 0.7)
        demand = self.computes + 0.0007 if self.computes else self.sleeps / self.workers  # with gunicorn's own work
        work = {
            name: (mean * rng.gamma(3, 1 / 3, count)).round(5)
            for name, mean in (("c", self.computes), ("s", self.sleeps))
        }
        times = gaps.cumsum() / gaps.mean() * demand / (LOAD * self.sizes[0])
        return pd.DataFrame({"time_s": times, "item": rng.zipf(1.5, count) % 1000} | work)

    def logged(self, folder: Path, backends: int, growth: float) -> Path:
        name = f"log_{CASES.index(self)}_{backends}_{round(10 * growth)}"
        if (folder / name).exists():
            return folder / name
        with contextlib.ExitStack() as stack:
            core = CORES[-1] if self.computes else None
            ports = [
                stack.enter_context(servers.gunicorn(self.workers, *self.flags, core=core)) for _ in range(backends)
            ]
            port = stack.enter_context(servers.nginx(folder, ports, {name: FORMAT}))
            trace = ts.read_trace(self.jobs(), speedup=growth)
            before = cpu_ticks()
            ts.emulate.drive(trace, f"http://127.0.0.1:{port}/items/{{item}}", headers={"X-Work": "c={c}&s={s}"})
            spent = cpu_ticks() - before
        print(
            f"{self.name}, at {growth} times the load: the host stole {spent[-1] / spent.sum():.1%} of the last core."
        )
        return folder / name


CASES = [
    Case("3 back ends of 2 sync workers that sleep", 2, 0, 0.05, 10_000, (3, 4)),
    Case("1 sync worker that computes", 1, 0.01, 0),
    Case("4 sync workers on one core, which compute and sleep", 4, 0.008, 0.008),
    Case("32 threads on one core, which compute and sleep", 1, 0.008, 0.03, flags=("--threads=32",)),
]


def main(sample: Path | None, kept: Path | None) -> None:
    os.sched_setaffinity(0, CORES[:-1])
    rows = []
    with contextlib.nullcontext(kept) if kept else tempfile.TemporaryDirectory() as name:
        for case in CASES:
            log = case.logged(Path(name), case.sizes[0], 1)
            if sample and case is CASES[0]:
                sample.write_bytes(gzip.compress(log.read_bytes(), mtime=0))
            result = ts.size(log, growth=GROWTH)
            print(result, flush=True)
            system = result.system
            seen = f"{system['kind']}, {system['servers']}" + (
                f" for {system['cpu_share']:.0%}" if "cpu_share" in system else ""
            )
            for backends in case.sizes:
                found = result[result.today + backends - case.sizes[0]]["response.p95"]
                true = ts.inspect(case.logged(Path(name), backends, GROWTH)).to_dict()["measured_response"]["p95"]
                interval = "none" if found.low is None else f"[{1000 * found.low:.0f}, {1000 * found.high:.0f}]"
                figures = (
                    f"{1000 * found.value:.0f}",
                    interval,
                    f"{1000 * true:.0f}",
                    f"{found.value / true - 1:+.0%}",
                )
                rows.append([case.name, seen, str(backends), *figures])
    table("server | identified | back ends | predicted p95, ms | interval | measured | error", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sample", type=Path)
    parser.add_argument("--keep", type=Path, help="a folder for the logs; those that are in it are not recorded again")
    arguments = parser.parse_args()
    main(arguments.sample, arguments.keep)
