"""How much faster is a 16-way comparison on two cores than on one? Beside it, what the machine itself allows.

python tools/bench_compare.py
"""

import functools
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pyarrow as pa
from timing import race, table

import tracesim as ts


@numba.njit(nogil=True)
def spin(count: int) -> float:
    total = 0.0
    for step in range(count):
        total += np.sqrt(step + total)
    return total


def spin_on(cores: int) -> None:
    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(spin, [5_000_000] * 16))


def main() -> None:
    rng, rows = np.random.default_rng(1), []
    work = {"arithmetic that shares nothing": spin_on}
    for jobs in (100_000, 2_000_000):
        columns = {"time_s": rng.exponential(1 / 3.2, jobs).cumsum(), "service_s": rng.exponential(1, jobs)}
        vary = {"servers": range(4, 8), "discipline": ["fifo", "lifo", "sjf", "srpt"]}
        study = functools.partial(ts.compare, ts.Model(web=ts.Station()), ts.read_trace(pa.table(columns)), vary=vary)
        work[f"16 alternatives, {jobs:,} jobs"] = lambda cores, study=study: study(cores=cores)
    for name, each in work.items():
        one, two = race({str(cores): functools.partial(each, cores) for cores in (1, 2)}, rounds=3).values()
        rows.append([name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×"])
    table("work | one core | two cores | ratio", rows)


if __name__ == "__main__":
    main()
