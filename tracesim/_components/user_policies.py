"""Users' functions of a job: a station's discipline, a router's policy, and the order of a cluster's queue."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Handler, Record, inline, record_at
from .._base.units import MISSING, SECOND
from .._engine.draws import length_at, uniform_for
from .._engine.memory import addresses
from .._engine.state import cell_of, gauge_of, integer, job_of, layout, sim_at, visit_of
from .cluster.machine import cluster_at
from .consulting import Consultant, consult, fail, names_in, place_of, policy_at
from .router.routing import router_at, target_of
from .station.pool import backlog_of, station_at
from .wiring import Wiring

WHOLE_ROLES = ("key", "client")  # seen as integers; all other columns are floats
_JOB = [("number", "i8"), *((name, "f8") for name in ("arrival", "service", "remaining", "deadline", "random"))]
_USE = layout("policy owner")
_use_at, _job_at = record_at(_USE), record_at(np.dtype(_JOB))
_FIXED = len(_JOB)


@inline
def _ask(sim: Record, policy: Record, slot: int, service: int, remaining: int) -> float:
    job, seen = job_of(sim, slot), _job_at(policy.job)
    seen.number, seen.arrival = visit_of(sim, slot).identity, job.arrival / SECOND
    seen.service, seen.remaining = service / SECOND, remaining / SECOND
    if policy.deadline >= 0:
        allowed = cell_of(sim, policy.deadline, slot).value
        seen.deadline = math.inf if allowed == MISSING else (float(job.arrival) + allowed) / SECOND
    if policy.chance:
        seen.random = uniform_for(sim, length_at(policy.chance), slot)
    first_word = _FIXED + policy.columns_length
    for index in range(policy.columns_length):
        column = integer(policy.columns, policy.columns_length, index).value
        integer(policy.job, first_word, _FIXED + index).value = cell_of(sim, column, slot).value
    for index in range(policy.words):
        word = cell_of(sim, policy.label, slot).value * policy.words + index
        integer(policy.job, first_word + policy.words, first_word + index).value = integer(
            policy.labels, word + 1, word
        ).value
    return consult(sim, policy, slot)


@inline
def _show(sim: Record, policy: Record, index: int, address: int) -> None:
    seen = place_of(policy.stations, policy.stations_length, index)
    seen.now = sim.now / SECOND
    if address:
        station = station_at(address)
        seen.queue, seen.busy, seen.population = station.waiting, station.busy, station.waiting + station.busy
        seen.servers, seen.work = station.servers, backlog_of(sim, station) / SECOND


@Handler
def _rank(sim_address: int, address: int, slot: int) -> None:
    sim, use = sim_at(sim_address), _use_at(address)
    policy, visit = policy_at(use.policy), visit_of(sim, slot)
    if policy.failed:
        return
    _show(sim, policy, 0, use.owner)
    rank = _ask(sim, policy, slot, visit.length, visit.remaining)
    if not math.isnan(rank):
        station_at(use.owner).rank = rank


@Handler
def _order(sim_address: int, address: int, slot: int) -> None:
    sim, use = sim_at(sim_address), _use_at(address)
    policy, cluster, visit = policy_at(use.policy), cluster_at(use.owner), visit_of(sim, slot)
    if policy.failed:
        return
    seen = place_of(policy.stations, 1, 0)
    seen.now, seen.queue, seen.busy = (
        sim.now / SECOND,
        gauge_of(sim, cluster.queue).level,
        cluster.processors - cluster.free,
    )
    seen.population, seen.free = seen.queue + gauge_of(sim, cluster.running).level, cluster.free
    seen.servers = seen.processors = cluster.processors
    visit.rank = _ask(sim, policy, slot, job_of(sim, slot).service, visit.remaining)


@Handler
def _route(sim_address: int, address: int, slot: int) -> None:
    sim, use = sim_at(sim_address), _use_at(address)
    policy, router, service = policy_at(use.policy), router_at(use.owner), job_of(sim, slot).service
    if policy.failed:
        return
    for index in range(router.targets_length):
        _show(sim, policy, index, target_of(router, index).station)
    choice = _ask(sim, policy, slot, service, service)
    if 0 <= choice < router.targets_length and choice == int(choice):
        router.choice = int(choice)
    else:
        fail(sim, policy)


def ranking_ports(
    wiring: Wiring, setting: str, function: Callable[..., Any], stations: NDArray[Any]
) -> NDArray[np.int64]:
    return _ports(wiring, _consultant(wiring, setting, function, "station"), _rank, stations)


def ordering_port(
    wiring: Wiring, setting: str, function: Callable[..., Any], cluster: NDArray[Any]
) -> NDArray[np.int64]:
    return _ports(wiring, _consultant(wiring, setting, function, "cluster"), _order, cluster)


def routing_port(
    wiring: Wiring, setting: str, function: Callable[..., Any], router: NDArray[Any], targets: int
) -> NDArray[np.int64]:
    return _ports(wiring, _consultant(wiring, setting, function, "stations", targets), _route, router)


def _ports(wiring: Wiring, consultant: Consultant, handler: Handler, owners: NDArray[Any]) -> NDArray[np.int64]:
    uses = np.zeros(len(owners), _USE)
    uses["policy"], uses["owner"] = consultant.policy.ctypes.data, addresses(owners)
    return wiring.engine.add_ports(handler, uses)


def _consultant(
    wiring: Wiring, setting: str, function: Callable[..., Any], second: str, targets: int = 0
) -> Consultant:
    """The job gets only the columns that the function names."""
    made = Consultant(wiring, setting, function, "route" if targets else "rank", f"two arguments: job and {second}")
    policy, used, offer, keep = made.policy, set(names_in(function, set())), wiring.offer, wiring.engine.keep
    offered = dict.fromkeys([*offer.roles, *offer.columns])
    extras = [name for name in offered if name in used and name not in (*dict(_JOB), "job_class", "time")]
    columns = np.array([wiring.need(name if name in WHOLE_ROLES else f"@{name}", setting) for name in extras], np.int64)
    fields = [*_JOB, *((name, "i8" if name in WHOLE_ROLES else "f8") for name in extras)]
    if "job_class" in used:
        words = max(map(len, offer.labels), default=1) // 2 + 1
        fields.append(("job_class", f"U{2 * words}"))
        policy["label"], policy["words"] = wiring.need("label", setting), words
        policy["labels"] = keep(np.array(list(offer.labels), f"U{2 * words}"))
    made.connect(fields, targets or 1)
    policy["columns"], policy["columns_length"] = keep(columns), len(columns)
    policy["deadline"] = wiring.need("deadline", setting) if "deadline" in used else -1
    policy["chance"] = wiring.chance(setting) if "random" in used else 0
    if "service" in used and targets:
        wiring.need_service(setting)
    made.open()
    return made
