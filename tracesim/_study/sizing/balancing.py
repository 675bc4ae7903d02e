"""How the requests were shared out among the back ends."""

import numpy as np

from ..._trace.arrays import Ints
from ..._trace.servers.stays import grouped, stretches
from .requests import Served

_MOST_CELLS = 2_000_000
WORDS = {
    "round_robin": "round robin",
    "random": "random choice",
    "shortest_queue": "least connections",
    "least_work": "least work",
    "best_of": "the less busy of two",
    "sticky": "sticky sessions",
    "one_queue": "one queue",
}


def recognised(log: Served) -> str:
    """One back end shows nothing, and more would most likely get round robin."""
    count = log.backend_count
    if count == 1:
        return "round_robin"
    if sticky_role(log):
        return "sticky"
    chosen = stretches(len(log), min(_MOST_CELLS // count + 20, 40_000))
    backends = log.backends[chosen]
    follows = np.zeros((count, count))
    np.add.at(follows, (backends[:-1], backends[1:]), 1)
    np.fill_diagonal(follows, 0)
    if follows.max(axis=1).sum() >= 0.95 * len(chosen):
        return "round_robin"
    # A proxy with several processes takes turns in each, and noisy stamps mix up the order. The counts stay even.
    windows = backends[: len(chosen) // (10 * count) * 10 * count].reshape(-1, 10 * count)
    unevenness = np.mean([(windows == each).sum(axis=1).var() for each in range(count)]) if len(windows) > 5 else np.inf
    least, most = _by_load(log, chosen) if log.responses is not None and not log.is_coarse else (0, 1)
    if least >= 0.85:
        return "shortest_queue"
    if most <= 0.15:
        return "best_of"
    return "round_robin" if unevenness < 0.4 * 10 * (1 - 1 / count) else "random"


def sticky_role(log: Served) -> str | None:
    """The client or the key, if the same one keeps going to the same back end."""
    for role, labels in log.labels.items():
        order = np.argsort(labels[:200_000], kind="stable")
        is_repeat = (np.diff(labels[order]) == 0) & (labels[order][1:] >= 0)
        is_telling = is_repeat.sum() >= max(50, len(order) // 5) and labels.max() + 1 >= log.backend_count
        if is_telling and (np.diff(log.backends[order]) == 0)[is_repeat].mean() >= 0.97:
            return role
    return None


def _by_load(log: Served, chosen: Ints) -> tuple[float, float]:
    """Where the back ends' loads differed: the share of the jobs that went to a least busy one. And how often a job
    went to the one busiest, over how often chance would have it."""
    assert log.responses is not None
    times, ends = log.arrivals[chosen], log.arrivals + log.responses
    loads = np.array(
        [
            np.searchsorted(log.arrivals[own], times) - np.searchsorted(np.sort(ends[own]), times, "right")
            for own in grouped(log.backends)
        ]
    )
    met, least, most = loads[log.backends[chosen], np.arange(len(chosen))], loads.min(axis=0), loads.max(axis=0)
    differ = most > least
    alone = differ & ((loads == most).sum(axis=0) == 1)
    if alone.sum() < 20 * log.backend_count:
        return 0, 1
    return float((met == least)[differ].mean()), float((met == most)[alone].mean() * log.backend_count)
