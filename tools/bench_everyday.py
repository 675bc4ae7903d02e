"""The work that users wait for, beside SimPy or pyarrow in the same run. Needs the `bench` extra.

python tools/bench_everyday.py [small] [compare] [replications] [network] [classes] [logs] [gamma] [first]
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import peers
import pyarrow as pa
import pyarrow.csv
from timing import race, seconds, table

import tracesim as ts

Row = tuple[str, float, str]  # the work, its seconds, and how that compares


def jobs(count: int, rate: float, classes: int) -> tuple[ts.Trace, np.ndarray, np.ndarray]:
    """With a mean service of 1 s. Also the gaps and the services, for a peer."""
    rng = np.random.default_rng(1)
    gaps, services = (rng.exponential(mean, count).astype(np.int64) for mean in (1e9 / rate, 1e9))
    columns = {"time": np.cumsum(gaps).astype("m8[ns]"), "service": services.astype("m8[ns]")}
    if classes > 1:
        columns["job_class"] = np.array([f"class {each}" for each in range(classes)])[rng.integers(0, classes, count)]
    return ts.read_trace(pa.table(columns)), gaps / 1e9, services / 1e9


def small() -> Iterator[Row]:
    (trace, gaps, services), model = jobs(30_000, 6.4, 3), ts.Model(pool=ts.Station(servers=8))
    ours, simpy = race(
        {"ours": lambda: ts.run(model, trace).to_dict(), "SimPy": lambda: peers.with_simpy(gaps, services, 8)}, 15
    ).values()
    yield "30,000 jobs in 3 classes, through `to_dict()`", ours, f"{simpy / ours:.0f} times as fast as SimPy"


def compare() -> Iterator[Row]:
    (trace, gaps, services), model = jobs(30_000, 6.4, 3), ts.Model(pool=ts.Station())
    vary = {"servers": range(7, 17), "speed": [1, 1.05, 1.1, 1.15, 1.2]}

    def in_simpy() -> None:  # a tenth of them, spread over the grid, so that the turns stay short
        for speed, servers in zip(vary["speed"], vary["servers"][::2], strict=True):
            peers.with_simpy(gaps, services / speed, servers)

    two, one, whole, simpy = race(
        {
            "two": lambda: ts.compare(model, trace, vary=vary, cores=2),
            "one": lambda: ts.compare(model, trace, vary=vary, cores=1),
            "whole": lambda: ts.compare(model, trace, vary=vary, cores=2).to_dict(),
            "SimPy": in_simpy,
        },
        7,
    ).values()
    simpy *= 10
    yield "50 alternatives on that trace, on two cores", two, f"{simpy / two:.0f} times as fast as SimPy"
    yield "the same through `to_dict()`, with 7,000 differences", whole, f"{simpy / whole:.0f} times as fast as SimPy"
    yield "the same on one core", one, f"the second core gains {one / two:.2f} times"


def replications() -> Iterator[Row]:
    model = ts.Model(pool=ts.Station(servers=8))
    source = ts.Source(arrivals="exponential(rate=6.4/s)", service="exponential(mean=1s)")

    def on(cores: int) -> Callable[[], object]:
        return lambda: ts.run(model, source, until="1000jobs", replications=1000, cores=cores)

    two, one = race({"two": on(2), "one": on(1)}, 3).values()
    yield "1,000 replications of 1,000 jobs, on two cores", two, f"the second core gains {one / two:.2f} times"


def network() -> Iterator[Row]:
    trace, gaps, services = jobs(2_000_000, 6.4, 1)
    model = ts.Model(a=ts.Station(servers=8, next="b"), b=ts.Station(servers=8, next="c"), c=ts.Station(servers=8))
    part = 50_000  # SimPy's time grows with the jobs and no faster, and short turns are fairer on a busy machine
    ours, simpy = race(
        {"ours": lambda: ts.run(model, trace), "SimPy": lambda: peers.with_simpy(gaps[:part], services[:part], 8, 3)}, 7
    ).values()
    ratio = simpy * len(gaps) / part / ours
    yield "2 million jobs through three stations in a row", ours, f"{ratio:.0f} times as fast as SimPy"


def classes() -> Iterator[Row]:
    model, traces = ts.Model(pool=ts.Station(servers=8)), [jobs(2_000_000, 6.4, each)[0] for each in (1, 3, 60)]
    none, few, many = race({id(trace): lambda trace=trace: ts.run(model, trace) for trace in traces}).values()
    yield "2 million jobs in 3 classes", few, f"{few / none:.2f} times the time with no classes"
    yield "2 million jobs in 60 classes", many, f"{many / none:.2f} times the time with no classes"


def write_log(path: Path, count: int) -> None:
    rng = np.random.default_rng(1)
    stamps = np.datetime64("2024-03-01") + np.cumsum(rng.exponential(0.01, count)).astype("m8[s]")
    agent = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/122.0 Safari/537.36"
    with path.open("w") as file:
        for stamp, number, taken in zip(
            np.datetime_as_string(stamps).tolist(),
            rng.integers(0, 60_000, count).tolist(),
            rng.exponential(0.05, count).tolist(),
            strict=True,
        ):
            file.write(
                f"10.0.{number >> 8}.{number & 255} - - [{stamp[8:10]}/Mar/2024:{stamp[11:]} +0000] "
                f'"GET /api/items/{number % 5000} HTTP/1.1" 200 {number} "-" "{agent}" {taken:.3f}\n'
            )


def logs() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "access.log"), 1_000_000)
        options = {
            "read_options": pa.csv.ReadOptions(autogenerate_column_names=True),
            "parse_options": pa.csv.ParseOptions(delimiter=" "),
        }
        ours, bare = race(
            {"ours": lambda: ts.read_trace(path), "bare": lambda: pa.csv.read_csv(path, **options)}
        ).values()
    yield "reading a million lines of an access log", ours, f"{ours / bare:.1f} times pyarrow's, splitting at blanks"


def gamma() -> Iterator[Row]:
    def served(service: str) -> Callable[[], object]:
        source = ts.Source(arrivals="exponential(rate=6.4/s)", service=service)
        return lambda: ts.run(ts.Model(pool=ts.Station(servers=8)), source, until="2000000jobs")

    slow, fast = race({"gamma": served("gamma(mean=1s, shape=2)"), "other": served("exponential(mean=1s)")}).values()
    yield "2 million synthetic jobs with gamma service", slow, f"{slow / fast:.2f} times the time with exponential"


def first() -> Iterator[Row]:
    """Whole processes. Each command finds what those before it have compiled."""
    commands = {
        "a first run, with nothing compiled yet": "api.csv --servers 3",
        "the first use of a station with `sjf`": "api.csv --servers 3 --discipline sjf",
        "the first use of a cache": "objects.toml",
        "the first use of a link, on a capture": "uplink.toml",
    }

    def first_and_second(cache: str, command: str) -> list[float]:
        call = [sys.executable, "-m", "tracesim", "run", *command.split()]
        environment = os.environ | {"TRACESIM_CACHE": cache, "PYTHONDONTWRITEBYTECODE": ""}
        where = {"cwd": Path(__file__).parents[1] / "traces", "env": environment}
        return [seconds(lambda: subprocess.run(call, check=True, capture_output=True, **where)) for _ in range(2)]

    rounds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([first_and_second(cache, each) for each in commands.values()])
    for work, (cold, warm) in zip(commands, np.median(rounds, axis=0).tolist(), strict=True):
        yield work, cold, f"{cold / warm:.1f} times the time of the next run"


if __name__ == "__main__":
    known = {each.__name__: each for each in (small, compare, replications, network, classes, logs, gamma, first)}
    rows = [row for name in sys.argv[1:] or known for row in known[name]()]
    table("work | seconds | beside", [[work, f"{time:.3g}", beside] for work, time, beside in rows])
