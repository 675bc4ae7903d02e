"""The throughput of shared cores, when each job also waits for something else."""

import math

import numpy as np
from numpy.typing import NDArray


def throughputs(cores: int, cpu_share: float, most_jobs: int | None = None) -> NDArray[np.float64]:
    """With n jobs present, the work that gets done in a unit of time. From the last n on it stays as it is.

    That is the throughput of a closed network of n jobs with the cores and a pure delay. With k jobs at the cores and
    the others delayed, the weight of a state is the product of two terms, and the throughput is the ratio of the sums
    of weights for n - 1 and for n. Beyond k = cores the first term is geometric, so that part is a running sum.
    """
    ceiling = cores / cpu_share
    count = math.ceil(ceiling + 12 * math.sqrt(ceiling)) + 10
    count = count if most_jobs is None else min(count, most_jobs)
    jobs = np.arange(count + 1, dtype=np.float64)
    if cpu_share == 1 or count <= cores:
        return np.minimum(jobs, cores)
    factorials = np.concatenate([[0], np.log(jobs[1:]).cumsum()])
    delayed, share = jobs * math.log1p(-cpu_share) - factorials, math.log(cpu_share)
    step = share - math.log(cores)
    sums = np.full(count + 1, -np.inf)  # in logarithms
    sums[cores:] = (
        (np.logaddexp.accumulate(delayed - jobs * step) + jobs * step)[:-cores] + cores * share - factorials[cores]
    )
    for at_cores in range(cores):
        sums[at_cores:] = np.logaddexp(
            sums[at_cores:], delayed[: count + 1 - at_cores] + at_cores * share - factorials[at_cores]
        )
    return np.concatenate([[0], np.minimum(np.exp(-np.diff(sums)), np.minimum(jobs[1:], ceiling))])


def speeds(cores: int, cpu_share: float, contention: float, most_jobs: int) -> NDArray[np.float64]:
    """Of each of n jobs, for n from 0 to `most_jobs`."""
    jobs, table = np.arange(most_jobs + 1), throughputs(cores, cpu_share, most_jobs)
    shared = table[np.minimum(jobs, len(table) - 1)] / np.maximum(jobs, 1)
    return np.where(jobs > 0, shared / (1 + contention * np.maximum(jobs - 1, 0)), 1)


def capacity(cores: int, cpu_share: float, contention: float) -> float:
    """The most work that gets done in a unit of time."""
    if not contention:
        return cores / cpu_share
    table = throughputs(cores, cpu_share)
    return float((table[1:] / (1 + contention * np.arange(len(table) - 1))).max())
