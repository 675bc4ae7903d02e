"""A model that is one FIFO station and nothing more, so that the commonest replay pays for no other feature.

The waiting jobs form a list through their `next` fields.
"""

from ..._base.jit import Handler, Record, inline, record_at
from ..._engine.core import adjust, count, depart
from ..._engine.events import COMPLETION, schedule
from ..._engine.state import DONE, DROPPED, OUT_OF_RANGE, gauge_of, job_of, layout, sim_at, stop

# `busy` and `queue` are gauges and `offered` a counter; `finish` is the port of the handler of that name.
STATION = layout("servers buffer overhead scales busy queue offered finish first last", "speed")
_station_at = record_at(STATION)


@Handler
def arrive(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), _station_at(station_address)
    count(sim, station.offered, job_of(sim, slot).service)
    if gauge_of(sim, station.busy).level < station.servers:
        adjust(sim, station.busy, 1)
        _serve(sim, station, slot)
        return
    waiting = gauge_of(sim, station.queue).level
    if waiting >= station.buffer:
        depart(sim, slot, DROPPED)
        return
    job_of(sim, station.last if waiting else slot).next = slot  # written so that it needs no branch
    station.first, station.last = station.first if waiting else slot, slot
    adjust(sim, station.queue, 1)


@Handler
def finish(sim_address: int, station_address: int, slot: int) -> None:
    sim, station = sim_at(sim_address), _station_at(station_address)
    if gauge_of(sim, station.queue).level:
        following = station.first
        station.first = job_of(sim, following).next
        adjust(sim, station.queue, -1)
        _serve(sim, station, following)
    else:
        adjust(sim, station.busy, -1)
    depart(sim, slot, DONE)


@inline
def _serve(sim: Record, station: Record, slot: int) -> None:
    job = job_of(sim, slot)
    length = job.service
    if station.scales:
        if length / station.speed + station.overhead > 9.2e18:
            stop(sim, OUT_OF_RANGE)
            return
        length = (length if station.speed == 1 else int(length / station.speed + 0.5)) + station.overhead
    job.served += length
    schedule(sim, length, COMPLETION, station.finish, slot)
