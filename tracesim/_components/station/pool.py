"""What all stations share: their state, and the keeping of their books."""

from ..._base.jit import Record, inline, record_at
from ..._base.units import NEVER
from ..._engine.core import adjust, count
from ..._engine.draws import length_for
from ..._engine.flow import leave
from ..._engine.state import DROPPED, layout, link_of, visit_of

STATION = layout(
    "buffer overhead quantum preempts restarts by_remaining tracks"  # tracks: whether it keeps the heap `running`
    " service patience timeout chance"  # the addresses of LENGTHs
    " column"  # what the discipline ranks by
    " is_watched"  # whether a router may look at its backlog
    " servers wanted billed"  # those that can serve; those asked for; those paid for
    " curve curve_length computed"  # under a cpu_share: the throughput by the jobs present, and the cores' time
    " busy waiting turns since queued running timed"
    " next ranking finish expire resize"  # ports
    " busy_gauge queue_gauge servers_gauge arrivals accepted offered lost done",  # gauges and counters of the group
    "speed rank last_rank backlog worked virtual rate cpu_share contention demand",
)
station_at = record_at(STATION)

# Where a job is, at a station.
WAITING, SERVED, WAITING_AGAIN = range(3)
REFUSED = -1  # in place of a length


@inline
def admitted(sim: Record, station: Record, slot: int) -> int:
    """Book a job's arrival, and give its length. If the buffer is full, it is dropped and REFUSED."""
    count(sim, station.arrivals, 1)
    length = length_for(sim, station.service, slot)
    if station.speed != 1 or station.overhead:
        scaled = length / station.speed
        length = (
            NEVER
            if scaled + station.overhead > 9.2e18
            else (length if station.speed == 1 else int(scaled + 0.5)) + station.overhead
        )
    count(sim, station.offered, length)
    if station.busy >= station.servers and station.waiting >= station.buffer:
        lose(sim, station, slot, DROPPED)
        return REFUSED
    count(sim, station.accepted, 1)
    return length


@inline
def accept(sim: Record, station: Record, slot: int) -> bool:
    """Take a job in with its length, unless the buffer is full."""
    length = admitted(sim, station, slot)
    if length == REFUSED:
        return False
    add_work(sim, station, length)
    station.turns += 1
    visit = visit_of(sim, slot)
    visit.length, visit.remaining, visit.state, link_of(sim, slot).turn = length, length, WAITING, station.turns
    return True


@inline
def lose(sim: Record, station: Record, slot: int, outcome: int) -> None:
    count(sim, station.lost, 1)
    leave(sim, slot, outcome)


@inline
def settle(sim: Record, station: Record) -> None:
    """Book the work done since the last change."""
    work = station.busy * float(sim.now - station.since)
    station.backlog, station.worked, station.since = station.backlog - work, station.worked + work, sim.now


@inline
def add_work(sim: Record, station: Record, length: int) -> None:
    settle(sim, station)
    station.backlog += length


@inline
def backlog_of(sim: Record, station: Record) -> float:
    """The nanoseconds of service that its jobs still need."""
    done = station.busy * float(max(sim.now - station.since, 0))
    return station.backlog - done if station.busy + station.waiting else 0.0


@inline
def occupy(sim: Record, station: Record, busy: int, waiting: int) -> None:
    """Change how many jobs are served and how many wait. A server that is sent home is paid until its job ends."""
    if waiting:
        station.waiting += waiting
        adjust(sim, station.queue_gauge, waiting)
    if busy:
        station.busy += busy
        adjust(sim, station.busy_gauge, busy)
    bill(sim, station)


@inline
def bill(sim: Record, station: Record) -> None:
    billed = max(station.wanted, station.busy)
    if billed != station.billed:
        adjust(sim, station.servers_gauge, billed - station.billed)
        station.billed = billed
