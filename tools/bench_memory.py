"""The peak memory of the commands, and for those that hold the rows the bytes that each further row takes.

python tools/bench_memory.py [ROWS] [WORD ...], where words select among the cases.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from timing import table

TOOLS = Path(__file__).resolve().parent
SAMPLE = TOOLS.parent / "traces" / "api.csv"
SHORT = "--arrivals exponential(mean=1s) --service exponential(mean=0.8s) --until 100jobs"
FIXED = {
    "4,000 replications": f"run {SHORT} --replications 4000",
    "the tutorial's calibration": f"calibrate {SAMPLE} --free servers=1..8 --free overhead",
    "a million classes": "run classes.parquet",
}
BY_ROW = {
    "run": "run log.parquet",
    "inspect": "inspect log.parquet",
    "convert": "convert log.parquet out.parquet",
    "run --closed": "run log.parquet --closed --client key",
    "run --policy belady": "run log.parquet --capacity 1000 --policy belady",
    "run --fill-gaps": "run log.parquet --fills 2",
    "fill": "fill log.parquet filled.parquet",
    "analyze": "analyze log.parquet --column measured_response",
    "validate": "validate log.parquet",
    "calibrate": "calibrate log.parquet --free servers=1..3",
    "size": "size log.parquet --growth 1.2 --require response.p95<50ms",
    "verify": "verify log.parquet",
    "fit": "fit log.parquet",
}


def peak(command: str) -> tuple[int, float]:
    """Bytes and seconds."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "tracesim", *command.split()], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1, 3):
        sys.exit(f"tracesim {command} failed.")
    return usage.ru_maxrss * 1024, time.perf_counter() - start


def write_log(name: str, rows: int, classes: bool) -> None:
    """One FIFO server at a load of 0.7, by Lindley's recursion, with a gap of 100 s."""
    random = np.random.default_rng(1)
    times, services = np.cumsum(random.exponential(0.01, rows)), random.exponential(0.007, rows)
    times[rows // 2 :] += 100
    work = np.cumsum(services)
    ends = work + np.maximum.accumulate(times - (work - services))
    columns = {"time": times, "service": services, "measured_response": ends - times + 1e-5}
    columns |= {"class": np.arange(rows).astype(str)} if classes else {"key": random.zipf(1.2, rows) % 100_000}
    parquet.write_table(pa.table(columns), name)


def in_another_process(name: str, rows: int, classes: bool = False) -> None:
    """A child's peak is never below its parent's, so this process has to stay small."""
    program = f"import bench_memory; bench_memory.write_log({name!r}, {rows}, {classes})"
    paths = os.pathsep.join([str(TOOLS), os.environ.get("PYTHONPATH", "")])
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": paths}, check=True)


def main(rows: int, words: list[str]) -> None:
    def chosen(cases: dict[str, str]) -> dict[str, str]:
        return {name: command for name, command in cases.items() if not words or any(word in name for word in words)}

    in_another_process("classes.parquet", 10**6, classes=True)
    peak(f"validate {SAMPLE}")  # so that compiling does not count
    if found := {name: peak(command) for name, command in chosen(FIXED).items()}:
        table("case | MB | s", [[name, f"{size / 1e6:,.0f}", f"{took:.0f}"] for name, (size, took) in found.items()])
    peaks = []
    for count in (rows // 2, rows) if chosen(BY_ROW) else ():
        in_another_process("log.parquet", count)
        peaks.append([peak(command) for command in chosen(BY_ROW).values()])
    if peaks:
        lines = [
            [name, f"{whole / 1e6:,.0f}", f"{(whole - half) / (rows - rows // 2):.0f}", f"{took:.0f}"]
            for name, (half, _), (whole, took) in zip(chosen(BY_ROW), *peaks, strict=True)
        ]
        table(f"command | MB at {rows:,} rows | bytes a further row | s", lines)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        numbers = [int(each) for each in sys.argv[1:] if each.isdigit()]
        main(numbers[0] if numbers else 10**7, [each for each in sys.argv[1:] if not each.isdigit()])
