"""From a log's requests to the fleet that served them, and the others that it may have been."""

import dataclasses
from typing import Literal

import numpy as np

from ..._base.errors import ModelError, counted
from ..._base.messages import Message
from ..._trace.arrays import Ints
from ..._trace.servers.identify import Identified, identify, pools_to_try
from ..._trace.servers.likelihood import Likelihood, likelihood_of
from ..._trace.servers.stays import Stays, System, grouped, resolution
from ..._trace.steps.recovery import FEWEST_TO_IDENTIFY, recovered
from ..options import SizeOptions
from . import balancing
from .fleet import Fleet
from .requests import Served

_FEWEST_WAITS, _MOST_APART = 20, 32


@dataclasses.dataclass(frozen=True)
class Inference:
    kind: Literal["pool", "shared", "unknown"]
    source: Literal["latencies", "waits", "user", "assumed"]  # of what is known of it
    fleet: Fleet
    rivals: list[Fleet] = dataclasses.field(default_factory=list)  # the extremes of what the log allows
    doubts: list[Message] = dataclasses.field(default_factory=list)  # for which no answer is confident
    uses_services: bool = False  # whether the work is as measured, and not recovered

    def work(self, log: Served, fleet: Fleet) -> Ints:
        if self.uses_services:
            assert log.services is not None
            return log.services
        assert log.responses is not None
        return np.maximum(recovered(log.arrivals, log.responses, log.backends, dict(enumerate(fleet.systems))), 0)


def infer(log: Served, options: SizeOptions) -> Inference:
    way = options.balancing or balancing.recognised(log.steady)
    if way == "sticky" and not log.labels:
        raise ModelError("Sticky balancing goes by each request's client, which the log lacks. Name it with --client.")
    found = _by_waits(log, options, way) if log.services is not None and not options.cpus else None
    if found is None and log.responses is None:
        found = _without_measurements(log, options, way)
    elif way == "one_queue" and found is None:
        raise ModelError("Only measured waits show one queue before the back ends. Name them with --measured-wait.")
    found = found or _by_latencies(log, options, way)
    if found.fleet.unit == "servers":
        return found
    present = tuple(log.membership.present.tolist())
    fleet, *rivals = (dataclasses.replace(each, present=present) for each in (found.fleet, *found.rivals))
    return dataclasses.replace(found, fleet=fleet, rivals=rivals)


def _fleet(log: Served, system: System, way: str, is_sure: bool = True) -> Fleet:
    """More workers in one pool help only if it is one. More cores seldom help one process."""
    is_pool = log.backend_count == 1 and system.kind == "pool" and is_sure
    return Fleet((system,) * log.backend_count, way, "servers" if is_pool else "backends")


def _without_measurements(log: Served, options: SizeOptions, way: str) -> Inference:
    system = System("shared", options.cpus) if options.cpus else System("pool", options.workers or 1)
    is_told = options.workers or options.cpus
    fleet = _fleet(log, system, way) if is_told else Fleet((system,), way, "servers")
    return Inference(system.kind, "user" if is_told else "assumed", fleet, uses_services=True)


def _by_waits(log: Served, options: SizeOptions, way: str) -> Inference | None:
    """While a job waits, its pool is full. So the jobs in service then are its workers."""
    if log.responses is None or log.services is None:
        return None
    ends = log.arrivals + log.responses
    starts = ends - log.services
    waited = starts - log.arrivals > 3 * resolution(log.responses) + 0.02 * log.services.mean()
    if waited.sum() < _FEWEST_WAITS:
        return None

    def in_service(own: Ints) -> Ints:
        instants = (log.arrivals[own] + (starts[own] - log.arrivals[own]) // 2)[waited[own]]
        return np.searchsorted(np.sort(starts[own]), instants, "right") - np.searchsorted(
            np.sort(ends[own]), instants, "right"
        )

    def usual(counts: Ints) -> tuple[int, float]:
        times = np.bincount(counts, minlength=1)
        return int(times.argmax()), float(times.max() / max(len(counts), 1))

    apart, count = [in_service(own) for own in grouped(log.backends)], log.backend_count
    overall, workers = usual(in_service(np.arange(len(log)))), usual(np.concatenate(apart))
    sizes = [usual(each)[0] if len(each) >= _FEWEST_WAITS else workers[0] for each in apart]
    fullness = float(np.mean(np.concatenate([each == size for each, size in zip(apart, sizes, strict=True)])))
    way = options.balancing or ("one_queue" if count > 1 and overall[1] >= 0.8 * fullness else way)
    doubts = []
    if fullness < 0.6 or not min(sizes):
        sizes = [max(int(np.quantile(np.concatenate(apart), 0.99)), 1)] * count
        text = "Jobs waited while their pool was not full, so the log lacks some traffic, or the pool changed."
        doubts = [] if log.is_coarse else [Message("traffic_missing", text)]
    fleet = _fleet(log, System("pool", options.workers or sizes[0]), way)
    if options.workers:
        text = f"The measured waits show {sizes[0]} workers, and not the {options.workers} of --workers."
        doubts += [Message("no_such_pool", text)] if sizes[0] != options.workers else []
        return Inference("pool", "user", fleet, doubts=doubts, uses_services=True)
    fleet = dataclasses.replace(fleet, systems=tuple(System("pool", size) for size in sizes))
    return Inference("pool", "waits", fleet, doubts=doubts, uses_services=True)


def _by_latencies(log: Served, options: SizeOptions, way: str) -> Inference:
    assert log.responses is not None
    likelihood, is_told = (
        likelihood_of(log.arrivals, log.responses, log.backends, log.classes),
        options.workers or options.cpus,
    )
    if not is_told and (pools := _unequal_pools(log, likelihood)):
        return Inference("pool", "latencies", Fleet(pools, way, "backends"))
    found = identify(likelihood, options.workers, options.cpus)
    found = _blurred(likelihood, found) if log.is_coarse and found.has_contention and not is_told else found
    doubts = _contradiction(likelihood, found.best) if is_told and len(log) >= FEWEST_TO_IDENTIFY else []
    kind: Literal["pool", "shared", "unknown"] = found.best.kind if found.has_contention else "unknown"
    allowed = found.allowed
    fleet = _fleet(log, found.best, way, found.has_contention and all(each.kind == "pool" for each in allowed))
    ends = {
        end(of_kind, key=key)
        for kind in ("pool", "shared")
        if (of_kind := [each for each in allowed if each.kind == kind])
        for end in (min, max)
        for key in (likelihood.load, lambda system: system.servers)
    } - {found.best}
    rivals = [
        dataclasses.replace(fleet, systems=(each,) * log.backend_count)
        for each in sorted(ends, key=lambda each: (likelihood.load(each), each.servers, each.delay))
    ]
    return Inference(kind, "user" if is_told else "latencies", fleet, rivals, doubts)


def _contradiction(likelihood: Likelihood, told: System) -> list[Message]:
    """Shared cores are not held against each other, since a log seldom tells their number."""
    own = identify(likelihood)
    if not own.has_contention or likelihood.allows(told, own.best) or told.kind == own.best.kind == "shared":
        return []
    given, shown = (
        f"a pool of {counted(each.servers, 'worker')}" if each.kind == "pool" else "shared cores"
        for each in (told, own.best)
    )
    flag = "--workers" if told.kind == "pool" else "--cpus"
    text = f"In the log, a back end looks like {shown}, and not like {given}. Check {flag}, or leave it out."
    return [Message("no_such_pool", text)]


def _blurred(likelihood: Likelihood, found: Identified) -> Identified:
    """Stamps that are off hide a pool's edge, so that it seems larger. The work's relation to the traffic remains."""
    seeming = max(pools_to_try(likelihood), key=likelihood)
    is_pool = likelihood(seeming) >= max(map(likelihood, found.allowed))
    pools = [
        System("pool", each)
        for each in sorted({max(round(seeming.servers * share), 1) for share in np.linspace(0.6, 1, 9)})
    ]
    best = min(pools, key=lambda each: abs(likelihood.relation(each)[0])) if is_pool else found.best
    return Identified(best, [*found.allowed, best, seeming])


def _unequal_pools(log: Served, overall: Likelihood) -> tuple[System, ...] | None:
    """Each back end by itself, if they clearly are pools of different sizes."""
    assert log.responses is not None
    groups = grouped(log.backends)
    if not 1 < len(groups) <= _MOST_APART or min(map(len, groups)) < FEWEST_TO_IDENTIFY or log.is_coarse:
        return None
    apart = [
        likelihood_of(*(each[own[:10_000]] for each in (log.arrivals, log.responses, log.backends, log.classes)))
        for own in groups
    ]
    common = max(pools_to_try(overall), key=overall)
    if all(each.allows(common, max(pools_to_try(each), key=each)) for each in apart):
        return None
    found = [identify(each) for each in apart]
    sure = [each.best for each in found if each.has_contention]
    if any(each.kind != "pool" for each in sure) or not sure:
        return None
    # One that was never full has at least the workers that it used.
    pools = tuple(
        own.best
        if own.has_contention
        else System("pool", max(each.no_queue.servers, min(pool.servers for pool in sure)))
        for own, each in zip(found, apart, strict=True)
    )
    pools = tuple(System("pool", each.servers) for each in pools)
    return pools if len(set(pools)) > 1 else None


def concurrency_curve(log: Served, fleet: Fleet, work: Ints) -> list[dict[str, float]]:
    """The departures a second of the usual back end, by the jobs in it: as measured, and as its system has it."""
    if log.responses is None or fleet.balancing == "one_queue":
        return []
    system, groups = fleet.usual, zip(grouped(log.backends), fleet.systems, strict=True)
    places = [own for own, each in groups if each == system]
    parts = [Stays(log.arrivals[own], log.arrivals[own] + log.responses[own]) for own in places]
    widest, mean = max(parts, key=lambda part: part.peak), float(np.concatenate([work[own] for own in places]).mean())
    jobs = np.arange(widest.peak + 1)
    times = sum((np.pad(part.time_by_count, (0, widest.peak - part.peak)) for part in parts), np.zeros(len(jobs))) / 1e9
    departures = np.bincount(np.concatenate([part.present_at_end for part in parts]), minlength=len(jobs))
    done = np.minimum(jobs, system.servers) if system.kind == "pool" else jobs * widest.speeds(system)
    return [
        {
            "jobs": count,
            "departures": int(departures[count]),
            "measured": departures[count] / times[count],
            "fitted": done[count] / mean * 1e9,
        }
        for count in jobs[(departures >= 10) & (times > 0) & (mean > 0)][:200].tolist()
    ]
