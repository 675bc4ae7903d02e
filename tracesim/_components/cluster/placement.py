"""A cluster of nodes: each job runs on one that has its processors, memory and GPUs free.

Amounts are in thousandths. A job takes either part of one GPU, or whole ones that nothing else uses. Its three demands
are in consecutive columns, and two more hold its node and a bit for each of its GPUs.

Under EASY the first job that does not fit reserves the node that is expected to have room for it soonest. Another job
may start on any other node, and on that one if it is expected to end by then or leaves enough room.
"""

import math

import numpy as np

from ..._base.jit import Handler, Record, element_at, helper, inline
from ..._base.units import NEVER
from ..._engine.core import adjust, count
from ..._engine.state import NOBODY, cell_of, integer, job_of, real, sim_at, visit_of
from . import machine
from .machine import BATCH, cluster_at, end_of
from .settings import MOST_GPUS

WHOLE = 1000
NODE = np.dtype(
    [(name, "i8") for name in ("processors", "memory", "gpus", "free_processors", "free_memory", "free_gpus")]
    + [("shares", "i2", (MOST_GPUS,))]  # what is free of each GPU
)
IN_ORDER, GREEDY, EASY, SHORTEST = range(4)
BACKFILLS = {"fcfs": IN_ORDER, "greedy": GREEDY, "easy": EASY, "easy_sjf": SHORTEST}
NOWHERE = -1
_PROCESSORS, _MEMORY, _GPUS, _NODE, _BITS = range(5)
_node, _WORDS = element_at(NODE), NODE.itemsize // 8


@inline
def _own(sim: Record, cluster: Record, slot: int, which: int) -> Record:
    return cell_of(sim, cluster.held + which, slot)


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    for which in range(3):
        column = integer(cluster.demands, 3, which).value
        asked = real(sim.columns, sim.columns_length, column * sim.jobs_length + slot).value if column >= 0 else 0.0
        count(sim, cluster.widthless, not asked >= 0)
        _own(sim, cluster, slot, which).value = math.ceil(min(asked * WHOLE - 1e-6, 4e18)) if asked > 0 else 0
    gpus = _own(sim, cluster, slot, _GPUS)
    if gpus.value > WHOLE and gpus.value % WHOLE:
        count(sim, cluster.empty, 1)
        gpus.value += -gpus.value % WHOLE
    processors, memory, can_fit = (
        _own(sim, cluster, slot, _PROCESSORS).value,
        _own(sim, cluster, slot, _MEMORY).value,
        False,
    )
    for index in range(cluster.nodes_length):
        node = _node(cluster.nodes, cluster.nodes_length, index)
        if processors <= node.processors and memory <= node.memory and gpus.value <= node.gpus:
            can_fit = True
            break
    if machine.admit(sim, cluster, slot, can_fit, processors):
        machine.enqueue(sim, cluster, slot)


@Handler
def finish(sim_address: int, address: int, slot: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    place = machine.place_of(cluster, visit_of(sim, slot).cutoff)
    while end_of(cluster, place).slot != slot:
        place += 1
    machine.remove_end(cluster, place)
    _occupy(sim, cluster, slot, -1)
    machine.end(sim, cluster, slot)


@Handler
def shift(sim_address: int, address: int, step: int) -> None:
    """The schedule says how many of the nodes are in service: the first so many."""
    sim, cluster = sim_at(sim_address), cluster_at(address)
    if step != NOBODY:
        wanted, processors = integer(cluster.counts, cluster.steps, step).value, cluster.processors
        while cluster.in_service != wanted:
            sign = 1 if wanted > cluster.in_service else -1
            node = _node(cluster.nodes, cluster.nodes_length, cluster.in_service - (sign < 0))
            cluster.in_service, processors = cluster.in_service + sign, processors + sign * node.processors
        machine.resize(sim, cluster, processors)
    machine.plan_shift(sim, cluster)


@helper
def _bits(sim: Record, cluster: Record, slot: int, node: Record) -> int:
    """The GPUs that the job would get there, or NOWHERE if it does not fit. A part goes to the fullest that has
    room."""
    gpus = _own(sim, cluster, slot, _GPUS).value
    if _own(sim, cluster, slot, _PROCESSORS).value > node.free_processors or gpus > node.free_gpus:
        return NOWHERE
    if _own(sim, cluster, slot, _MEMORY).value > node.free_memory:
        return NOWHERE
    bits, needed, least = 0, (gpus + WHOLE - 1) // WHOLE, WHOLE + 1
    for index in range(node.gpus // WHOLE if gpus else 0):
        share = node.shares[index] + 0
        if gpus < WHOLE and gpus <= share < least:
            bits, needed, least = 1 << index, 0, share
        elif gpus >= WHOLE and share == WHOLE and needed:
            bits, needed = bits | 1 << index, needed - 1
    return NOWHERE if needed else bits


@helper
def _hold(sim: Record, cluster: Record, slot: int, node: Record, bits: int, sign: int) -> None:
    gpus = _own(sim, cluster, slot, _GPUS).value
    node.free_processors -= sign * _own(sim, cluster, slot, _PROCESSORS).value
    node.free_memory -= sign * _own(sim, cluster, slot, _MEMORY).value
    node.free_gpus -= sign * gpus
    for index in range(node.gpus // WHOLE if gpus else 0):
        node.shares[index] -= sign * min(gpus, WHOLE) * (bits >> index & 1)


@inline
def _occupy(sim: Record, cluster: Record, slot: int, sign: int) -> None:
    node = _node(cluster.nodes, cluster.nodes_length, _own(sim, cluster, slot, _NODE).value)
    _hold(sim, cluster, slot, node, _own(sim, cluster, slot, _BITS).value, sign)
    adjust(sim, cluster.busy_memory, sign * (_own(sim, cluster, slot, _MEMORY).value // WHOLE))
    adjust(sim, cluster.busy_gpus, sign * _own(sim, cluster, slot, _GPUS).value)


@inline
def _ahead(cluster: Record, index: int) -> Record:
    """The node as it is expected to be at the time of the reservation."""
    return _node(cluster.scratch, cluster.nodes_length, index)


@helper
def _reserve(sim: Record, cluster: Record, slot: int) -> tuple[int, int]:
    """The node, and the time until it has room."""
    words = cluster.nodes_length * _WORDS
    for word in range(words):
        integer(cluster.scratch, words, word).value = integer(cluster.nodes, words, word).value
    reserved, shadow = NOWHERE, NEVER
    for place in range(cluster.active - 1, -1, -1):
        end = end_of(cluster, place)
        index = _own(sim, cluster, end.slot, _NODE).value
        if end.time > shadow:
            break
        _hold(sim, cluster, end.slot, _ahead(cluster, index), _own(sim, cluster, end.slot, _BITS).value, -1)
        if (
            reserved == NOWHERE
            and index < cluster.in_service
            and _bits(sim, cluster, slot, _ahead(cluster, index)) != NOWHERE
        ):
            reserved, shadow = index, max(end.time, sim.now)
    return reserved, shadow - sim.now


@helper
def _choose(sim: Record, cluster: Record, slot: int, reserved: int, window: int) -> bool:
    """Give the job a node, if one has room. The best fit leaves the least of its resources' shares free."""
    least = math.inf
    for index in range(cluster.in_service):
        node = _node(cluster.nodes, cluster.nodes_length, index)
        bits = _bits(sim, cluster, slot, node)
        if bits == NOWHERE:
            continue
        if index == reserved and visit_of(sim, slot).remaining > window:
            _hold(sim, cluster, slot, _ahead(cluster, index), bits, 1)
            delays = _bits(sim, cluster, cluster.first, _ahead(cluster, index)) == NOWHERE
            _hold(sim, cluster, slot, _ahead(cluster, index), bits, -1)
            if delays:
                continue
        left = (node.free_processors - _own(sim, cluster, slot, _PROCESSORS).value) / node.processors
        left += (node.free_memory - _own(sim, cluster, slot, _MEMORY).value) / max(node.memory, 1)
        left += (node.free_gpus - _own(sim, cluster, slot, _GPUS).value) / max(node.gpus, 1)
        if left < least:
            least, _own(sim, cluster, slot, _NODE).value, _own(sim, cluster, slot, _BITS).value = left, index, bits
        if not cluster.is_best_fit:
            break
    return least < math.inf


@Handler
def decide(sim_address: int, address: int, _: int) -> None:
    sim, cluster = sim_at(sim_address), cluster_at(address)
    machine.begin_decision(sim, cluster)
    allowed = BATCH
    while allowed and cluster.first != NOBODY and _choose(sim, cluster, cluster.first, NOWHERE, 0):
        _occupy(sim, cluster, cluster.first, 1)
        machine.start(sim, cluster, NOBODY, cluster.first)
        allowed -= 1
    if allowed and cluster.first != NOBODY and cluster.backfills != IN_ORDER:
        allowed = _backfill(sim, cluster, allowed)
    if not allowed:
        machine.ask_scheduler(sim, cluster)


@inline
def _backfill(sim: Record, cluster: Record, allowed: int) -> int:
    reserved, window = _reserve(sim, cluster, cluster.first) if cluster.backfills != GREEDY else (NOWHERE, NEVER)
    resume = cluster.first  # those up to here have been passed over
    while allowed:
        before, chosen, best = resume, NOBODY, NOBODY
        while job_of(sim, before).next != NOBODY and (cluster.backfills == SHORTEST or best == NOBODY):
            slot = job_of(sim, before).next
            is_shorter = best == NOBODY or visit_of(sim, slot).remaining < visit_of(sim, best).remaining
            if is_shorter and _choose(sim, cluster, slot, reserved, window):
                chosen, best = before, slot
            before = slot
        if best == NOBODY:
            break
        if _own(sim, cluster, best, _NODE).value == reserved and visit_of(sim, best).remaining > window:
            _hold(sim, cluster, best, _ahead(cluster, reserved), _own(sim, cluster, best, _BITS).value, 1)
        _occupy(sim, cluster, best, 1)
        machine.start(sim, cluster, chosen, best)
        resume, allowed = cluster.first if cluster.backfills == SHORTEST else chosen, allowed - 1
    return allowed
