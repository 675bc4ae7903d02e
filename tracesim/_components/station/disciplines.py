"""The orders of service. Each is a handler that gives a job its rank, as a user's own does; the lowest goes first."""

import math
from dataclasses import dataclass

from ..._base.jit import Handler
from ..._base.units import MISSING
from ..._engine.draws import length_at, uniform_for
from ..._engine.state import cell_of, job_of, link_of, sim_at, visit_of
from .pool import station_at


@Handler
def _latest(sim_address: int, station_address: int, slot: int) -> None:
    station_at(station_address).rank = -link_of(sim_at(sim_address), slot).turn


@Handler
def _at_random(sim_address: int, station_address: int, slot: int) -> None:
    """Exponential draws forget how long they have waited, so every waiting job is equally likely to be the next."""
    station = station_at(station_address)
    station.rank = station.last_rank - math.log(uniform_for(sim_at(sim_address), length_at(station.chance), slot))


@Handler
def _shortest(sim_address: int, station_address: int, slot: int) -> None:
    station_at(station_address).rank = visit_of(sim_at(sim_address), slot).length


@Handler
def _least_remaining(sim_address: int, station_address: int, slot: int) -> None:
    station_at(station_address).rank = visit_of(sim_at(sim_address), slot).remaining


@Handler
def _by_priority(sim_address: int, station_address: int, slot: int) -> None:
    station = station_at(station_address)
    priority = cell_of(sim_at(sim_address), station.column, slot).value
    station.rank = math.inf if priority == MISSING else priority


@Handler
def _earliest_deadline(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    allowed = cell_of(sim, station.column, slot).value
    station.rank = math.inf if allowed == MISSING else float(job_of(sim, slot).arrival) + allowed


@dataclass(frozen=True)
class Discipline:
    rank: Handler | None = None  # with none, all ranks are equal
    role: str | None = None  # the column that it needs
    draws: bool = False  # whether it needs random numbers
    can_preempt: bool = True


POLICIES = {
    "fifo": Discipline(can_preempt=False),
    "lifo": Discipline(_latest),
    "random": Discipline(_at_random, draws=True, can_preempt=False),
    "priority": Discipline(_by_priority, "priority"),
    "sjf": Discipline(_shortest),
    "srpt": Discipline(_least_remaining),
    "edf": Discipline(_earliest_deadline, "deadline"),
    "round_robin": Discipline(can_preempt=False),
    "ps": Discipline(),
}
