"""The policies of routers. Each is a handler that sets `choice`, as a user's own does. Ties go to the first listed."""

from dataclasses import dataclass

from ..._base.jit import Handler, Record, element_at, inline, record_at
from ..._engine.core import send
from ..._engine.draws import length_at, uniform_for
from ..._engine.flow import hand_on, mix
from ..._engine.state import cell_of, integer, layout, sim_at
from ..station.pool import backlog_of, station_at

# `table` has a target for each class, or for best_of all targets in some order.
ROUTER = layout("targets targets_length table table_length choose choice turn d salt column chance")
TARGET = layout("port station", "reach")  # reach: its weight, with those of all before it
router_at, _target = record_at(ROUTER), element_at(TARGET)


@inline
def target_of(router: Record, index: int) -> Record:
    return _target(router.targets, router.targets_length, index)


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, router = sim_at(sim_address), router_at(address)
    send(sim, router.choose, slot)
    hand_on(sim, target_of(router, router.choice).port, slot)


@inline
def _population(router: Record, index: int) -> int:
    station = station_at(target_of(router, index).station)
    return station.busy + station.waiting


@Handler
def _by_weight(sim_address: int, address: int, slot: int) -> None:
    router = router_at(address)
    draw, low, high = uniform_for(sim_at(sim_address), length_at(router.chance), slot), 0, router.targets_length - 1
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if draw < target_of(router, middle).reach else (middle + 1, high)
    router.choice = low


@Handler
def _in_turn(sim_address: int, address: int, slot: int) -> None:
    router = router_at(address)
    router.choice, router.turn = router.turn % router.targets_length, router.turn + 1


@Handler
def _shortest_queue(sim_address: int, address: int, slot: int) -> None:
    router = router_at(address)
    best = 0
    for index in range(1, router.targets_length):
        best = index if _population(router, index) < _population(router, best) else best
    router.choice = best


@Handler
def _least_work(sim_address: int, address: int, slot: int) -> None:
    sim, router = sim_at(sim_address), router_at(address)
    best, least = 0, 0.0
    for index in range(router.targets_length):
        station = station_at(target_of(router, index).station)
        work = backlog_of(sim, station) / station.servers if station.servers else 1e300
        best, least = (index, work) if index == 0 or work < least else (best, least)
    router.choice = best


@Handler
def _best_of(sim_address: int, address: int, slot: int) -> None:
    """The shortest queue among d different ones, drawn by the first steps of a shuffle. Ties go to the first drawn."""
    sim, router = sim_at(sim_address), router_at(address)
    best, count = 0, router.table_length
    for place in range(router.d):
        other = place + int(uniform_for(sim, length_at(router.chance), slot) * (count - place))
        here, there = integer(router.table, count, place), integer(router.table, count, other)
        here.value, there.value = there.value, here.value
        best = here.value if place == 0 or _population(router, here.value) < _population(router, best) else best
    router.choice = best


@Handler
def _by_hash(sim_address: int, address: int, slot: int) -> None:
    router = router_at(address)
    router.choice = mix(cell_of(sim_at(sim_address), router.column, slot).value ^ router.salt) % router.targets_length


@Handler
def _by_class(sim_address: int, address: int, slot: int) -> None:
    router = router_at(address)
    router.choice = integer(
        router.table, router.table_length, cell_of(sim_at(sim_address), router.column, slot).value
    ).value


@dataclass(frozen=True)
class Routing:
    choose: Handler
    column: str | None = None
    draws: bool = False
    watches: bool = False  # whether it looks at the stations' queues


POLICIES = {
    "random": Routing(_by_weight, draws=True),
    "weighted": Routing(_by_weight, draws=True),
    "round_robin": Routing(_in_turn),
    "shortest_queue": Routing(_shortest_queue, watches=True),
    "least_work": Routing(_least_work, watches=True),
    "best_of": Routing(_best_of, draws=True, watches=True),
    "hash": Routing(_by_hash, "key"),
    "by_class": Routing(_by_class, "label"),
}
