"""What the benchmarks share."""

import os
import statistics
import time
from collections.abc import Callable, Mapping


def on_one_core() -> None:
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """Each one's median seconds. They take turns, so a busy moment slows all; a first round warms them up."""
    times = [[seconds(work) for work in contenders.values()] for _ in range(rounds + 1)][1:]
    return dict(zip(contenders, map(statistics.median, zip(*times, strict=True)), strict=True))


def table(header: str, rows: list[list[str]]) -> None:
    print(f"\n| {header} |\n" + "| --- " * len(rows[0]) + "|")
    print("\n".join("| " + " | ".join(row) + " |" for row in rows), flush=True)
