"""The orders of a cluster's queue. Each is a handler that gives a waiting job its `rank`; the lowest is first."""

import math

from ..._base.jit import Handler, Record, element_at, helper
from ..._base.units import MISSING
from ..._engine.state import cell_of, layout, sim_at, visit_of
from .machine import cluster_at

# A client's processor time, as of `since`, and the processors that it has in use. They stand in the order of `client`.
ACCOUNT = layout("client since width", "usage")
_account = element_at(ACCOUNT)


@Handler
def by_priority(sim_address: int, address: int, slot: int) -> None:
    sim = sim_at(sim_address)
    priority = cell_of(sim, cluster_at(address).column, slot).value
    visit_of(sim, slot).rank = math.inf if priority == MISSING else priority


@Handler
def by_usage(sim_address: int, address: int, slot: int) -> None:
    sim = sim_at(sim_address)
    visit_of(sim, slot).rank = _settled(sim, cluster_at(address), slot).usage


@Handler
def charge(sim_address: int, address: int, slot: int) -> None:
    """The job starts or ends, by the sign of its `state`."""
    sim, visit = sim_at(sim_address), visit_of(sim_at(sim_address), slot)
    _settled(sim, cluster_at(address), slot).width += visit.state * visit.count


@helper
def _settled(sim: Record, cluster: Record, slot: int) -> Record:
    """The account of the job's client, brought up to now. Usage decays while it accrues."""
    client, low, high, room = cell_of(sim, cluster.column, slot).value, 0, cluster.known, cluster.accounts_length
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if _account(cluster.accounts, room, middle).client < client else (low, middle)
    own = _account(cluster.accounts, room, low)
    if low == cluster.known or own.client != client:
        for index in range(cluster.known, low, -1):
            to, source = _account(cluster.accounts, room, index), _account(cluster.accounts, room, index - 1)
            to.client, to.since, to.width, to.usage = source.client, source.since, source.width, source.usage
        own.client, own.since, own.width, own.usage, cluster.known = client, sim.now, 0, 0.0, cluster.known + 1
    if own.since != sim.now:
        lost = -math.expm1(-cluster.decay * (sim.now - own.since))
        own.usage, own.since = own.usage * (1 - lost) + own.width * lost / cluster.decay, sim.now
    return own
