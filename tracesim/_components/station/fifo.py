"""An ordinary FIFO station inside a network. It keeps the books of `queueing`, and has none of its other features.

A job's service is never cut short here, so it needs no guarded event, and a list through `next` does for the queue.
"""

from ..._base.jit import Handler, Record, inline
from ..._engine.core import adjust, count
from ..._engine.events import COMPLETION, schedule
from ..._engine.flow import proceed
from ..._engine.state import job_of, sim_at, visit_of
from .pool import REFUSED, add_work, admitted, settle, station_at


@Handler
def arrive(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    length = admitted(sim, station, slot)
    if length == REFUSED:
        return
    if station.is_watched:
        add_work(sim, station, length)
    if station.busy < station.servers:
        station.busy += 1
        adjust(sim, station.busy_gauge, 1)
        _serve(sim, station, slot, length)
        return
    visit_of(sim, slot).length, waiting = length, station.waiting
    job_of(sim, station.running if waiting else slot).next = slot  # `running` holds the last in the queue
    station.queued, station.running, station.waiting = station.queued if waiting else slot, slot, waiting + 1
    adjust(sim, station.queue_gauge, 1)


@Handler
def finish(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), station_at(station_address)
    if station.is_watched:
        settle(sim, station)
    if station.waiting:
        following = station.queued
        station.queued, station.waiting = job_of(sim, following).next, station.waiting - 1
        adjust(sim, station.queue_gauge, -1)
        _serve(sim, station, following, visit_of(sim, following).length)
    else:
        station.busy -= 1
        adjust(sim, station.busy_gauge, -1)
    count(sim, station.done, 1)
    proceed(sim, station.next, slot)


@inline
def _serve(sim: Record, station: Record, slot: int, length: int) -> None:
    job_of(sim, slot).served += length
    schedule(sim, length, COMPLETION, station.finish, slot)
