"""The system that explains a log best, and the others that the log allows."""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np

from .likelihood import Likelihood
from .stays import System

_CORES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_MOST_IMPOSSIBLE = 0.02  # of the jobs, in a pool that is still tried
_MOST_NOISE = 0.003  # likewise, in one that is believed
_IN_TURN = 0.25  # where a pool gets this part of the way to the best likelihood, the jobs seem to take turns
_LEAST_DOUBT = 0.04  # of the share that needs a core


@dataclasses.dataclass(frozen=True)
class Identified:
    """Where the log shows no contention, `best` is the weakest system that it allows."""

    best: System
    allowed: list[System]
    has_contention: bool = True


def identify(likelihood: Likelihood, workers: int | None = None, cores: int | None = None) -> Identified:
    """`workers` and `cores` are what the user knows: the system is then such a pool, or has so many shared cores."""
    is_free = not (workers or cores)
    pools = pools_to_try(likelihood) if is_free else [System("pool", workers)] if workers else []
    tried = [each for each in _CORES if each < likelihood.no_queue.servers] or [1]
    shared = list(_best_by_cores(likelihood, tried if is_free else [cores] if cores else []))
    plain = [each for each in pools if workers or likelihood.impossible(each) <= _MOST_NOISE]
    top = max([*plain, *shared], key=likelihood)
    plain, fitting = ([each for each in systems if likelihood.allows(each, top)] for systems in (plain, shared))
    if likelihood.allows(likelihood.no_queue, top) and not (workers and not cores):
        allowed = [*plain, *(_furthest(likelihood, each, top, 1) for each in fitting), likelihood.no_queue]
        allowed.append(
            System("pool", max(likelihood.no_queue.servers, min(1000 * likelihood.no_queue.servers, 100_000)))
        )
        return Identified(max(allowed, key=likelihood.load), allowed, has_contention=False)
    if top.kind == "pool":
        # Time outside a pool makes it seem larger.
        sizes = {top.servers} if workers else {round(top.servers * share) for share in (1, 0.93, 0.85, 0.78, 0.7)}
        delayed = max((_with_delay(likelihood, System("pool", each)) for each in sorted(sizes)), key=likelihood)
        is_clear = not likelihood.allows(top, delayed) and (workers or likelihood.impossible(delayed) <= _MOST_NOISE)
        best = delayed if is_clear else top
        if workers or (_explains_the_rise(likelihood, best) and not _hides_a_queue(likelihood, best)):
            others = [*plain, *fitting[:1], *([delayed] if likelihood(delayed) >= likelihood(top) else [])]
            return Identified(best, [best, *(each for each in others if likelihood.allows(each, best))])
    likeliest, level = max(shared, key=likelihood), likelihood(likelihood.no_queue)
    as_pool = max(map(likelihood, pools if is_free else pools_to_try(likelihood)))
    if as_pool - level > _IN_TURN * (likelihood(likeliest) - level):
        return _on_average(likelihood, shared[0], likeliest, plain)
    contended = _with_contention(likelihood, top)
    if not likelihood.allows(top, contended) and _is_unrelated(likelihood, contended):
        return Identified(
            contended, [contended, *(_furthest(likelihood, contended, contended, way) for way in (-1, 1))]
        )
    if not _is_unrelated(likelihood, fitting[0]):
        return _on_average(likelihood, fitting[0], top, plain)
    # More cores that each take more of the work fit about as well, but are seldom what a server has.
    ends = (_furthest(likelihood, fitting[0], fitting[0], way) for way in (-1, 1))
    return Identified(fitting[0], [*fitting, *ends, *plain])


def _explains_the_rise(likelihood: Likelihood, pool: System) -> bool:
    """Whether little is left of the way in which the responses rise with the traffic."""
    (left, error), (whole, _) = likelihood.relation(pool), likelihood.relation(likelihood.no_queue)
    return abs(left) <= 3 * error + 0.05 * abs(whole)


def _hides_a_queue(likelihood: Likelihood, pool: System) -> bool:
    """A busy event loop passes for a pool of its capacity, but more workers would not help it. A pool of one is
    a single queue either way."""
    slope, error = likelihood.hidden_queue(pool)
    return pool.servers > 1 and slope > max(2.3 * error, 0.1)


def pools_to_try(likelihood: Likelihood) -> list[System]:
    """From the least in which few jobs ended before they could start, around the likeliest."""
    low, high = 0, likelihood.no_queue.servers
    while high - low > 1:
        middle = (low + high) // 2
        is_possible = likelihood.impossible(System("pool", middle)) <= _MOST_IMPOSSIBLE
        low, high = (low, middle) if is_possible else (middle, high)
    least, most = high, likelihood.no_queue.servers
    tried = set[int]()
    while True:  # on an ever finer grid
        sizes = sorted(set(np.geomspace(least, most, 16).round().astype(int).tolist()))
        tried.update(sizes)
        best = max(range(len(sizes)), key=lambda at: likelihood(System("pool", sizes[at])))
        if len(sizes) == most - least + 1 or (
            narrower := (sizes[max(best - 1, 0)], sizes[min(best + 1, len(sizes) - 1)])
        ) == (least, most):
            return [System("pool", each) for each in sorted(tried)]
        least, most = narrower


def _least_share(likelihood: Likelihood, cores: int) -> float:
    """Below it, no job of this log would be slowed much."""
    return min(cores / (8 * likelihood.no_queue.servers), 0.5)


def _rounded(share: float) -> float:
    return 1.0 if share > 0.995 else float(f"{share:.3g}")


def _peak(score: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar

    return float(minimize_scalar(lambda x: -score(x), bounds=(low, high), options={"xatol": 0.004}).x)


def _best_by_cores(likelihood: Likelihood, counts: list[int]) -> Iterator[System]:
    """Once the cores take all of the work, more of them only fit worse."""
    for cores in counts:

        def system(log_share: float, cores: int = cores) -> System:
            return System("shared", cores, _rounded(math.exp(log_share)))

        found = system(_peak(lambda x: likelihood(system(x)), math.log(_least_share(likelihood, cores)), 0))
        yield found
        if found.cpu_share == 1:
            return


def _with_delay(likelihood: Likelihood, pool: System) -> System:
    """Time on the network passes for work, but only in the jobs that did not wait. So it shows."""
    work = likelihood.work(pool)
    most = min(float(np.quantile(likelihood.work(likelihood.no_queue), 0.002)), 0.3 * float(work.mean()))

    def system(share: float) -> System:
        return dataclasses.replace(pool, delay=round(float(f"{share * most:.2g}")))

    return max(pool, system(_peak(lambda share: likelihood(system(share)), 0, 1)), key=likelihood)


def _with_contention(likelihood: Likelihood, plain: System) -> System:
    from scipy.optimize import minimize

    def system(point: np.ndarray) -> System:
        return System("shared", plain.servers, _rounded(math.exp(point[0])), float(f"{point[1] ** 2:.3g}"))

    least, start = math.log(_least_share(likelihood, plain.servers)), math.log(plain.cpu_share)
    simplex = [[start, 0.02], [max(start - 0.2, least), 0.02], [start, 0.15]]
    options = {"initial_simplex": simplex, "xatol": 0.005, "fatol": 0.2, "maxfev": 50}
    found = minimize(
        lambda x: -likelihood(system(x)), simplex[0], method="Nelder-Mead", bounds=[(least, 0), (0, 1)], options=options
    )
    return system(found.x)


def _scaled(system: System, factor: float) -> System:
    return dataclasses.replace(system, cpu_share=_rounded(min(system.cpu_share * factor, 1)))


def _furthest(likelihood: Likelihood, system: System, top: System, way: int) -> System:
    """With the highest share that the log allows, or for a `way` of -1 the lowest."""
    step = _LEAST_DOUBT
    while step < 5 and likelihood.allows(_scaled(system, math.exp(way * 1.4 * step)), top):
        step *= 1.4
    return _scaled(system, math.exp(way * step))


def _is_unrelated(likelihood: Likelihood, system: System) -> bool:
    covariance, error = likelihood.relation(system)
    return abs(covariance) <= 2.5 * error


def _on_average(likelihood: Likelihood, fewest: System, top: System, pools: list[System]) -> Identified:
    """An event loop serves its jobs in turn. Taken for sharing, it seems weaker by the likelihood than it is. So here
    the share is the one at which the work has no relation to the traffic."""
    from scipy.optimize import brentq

    def share_at(system: System, errors: float) -> System:
        def excess(share: float) -> float:
            covariance, error = likelihood.relation(dataclasses.replace(system, cpu_share=share))
            return covariance + errors * error

        least = _least_share(likelihood, system.servers)
        share = least if excess(least) <= 0 else 1 if excess(1) >= 0 else brentq(excess, least, 1, rtol=0.002)
        return dataclasses.replace(system, cpu_share=_rounded(share))

    best = share_at(fewest, 0)
    # Taking turns also gives a shorter tail than sharing does, which the lower end allows for.
    ends = [_scaled(share_at(fewest, -2), 0.88), _scaled(share_at(fewest, 2), 1 + _LEAST_DOUBT)]
    return Identified(best, [best, *ends, share_at(top, 0), *pools])
