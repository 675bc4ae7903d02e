"""A model that is one FIFO station and nothing more, so that the commonest replay pays for no other feature.

Its two handlers are built into the loop, so it has no ports, and the engine's `entry` is the address of its record.
The waiting jobs form a list through their `next` fields.
"""

from ..._base.jit import Record, inline, kernel, record_at
from ..._engine.core import adjust, count, depart, loop_with
from ..._engine.events import COMPLETION, schedule
from ..._engine.state import DONE, DROPPED, OUT_OF_RANGE, gauge_of, job_of, layout, stop

# `busy` and `queue` are gauges and `offered` a counter.
STATION = layout("servers buffer overhead scales busy queue offered first last", "speed")
_station_at = record_at(STATION)


@inline
def _arrive(sim: Record, _: int, slot: int) -> None:
    station = _station_at(sim.entry)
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


@inline
def _finish(sim: Record, _: int, slot: int) -> None:
    station = _station_at(sim.entry)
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
    schedule(sim, length, COMPLETION, 0, slot)


_loop = loop_with(_finish, _arrive)


@kernel
def advance(address: int) -> int:
    return _loop(address)
