"""What takes packets from a link's queues: a steady rate, or the opportunities of a recorded link.

`wake` is called when a packet comes to an idle link, and `finish` by the link's own events.
"""

from ..._base.jit import Handler, Record, helper, inline
from ..._base.units import NEVER
from ..._engine.core import adjust, count, send
from ..._engine.events import COMPLETION, schedule
from ..._engine.flow import later
from ..._engine.notes import START, note
from ..._engine.state import NOBODY, integer, job_of, sim_at, visit_of
from .state import link_at, size_of

OPPORTUNITY = 1500  # bytes, of IP packets
_FULL_FRAME = 1522  # of Ethernet, with a VLAN tag and its checksum


@Handler
def wake_steady(sim_address: int, address: int, _: int) -> None:
    """`carry` is the fraction of a nanosecond that the link is behind the clock, plus a half for rounding."""
    sim, link = sim_at(sim_address), link_at(address)
    link.carry = max(link.carry if sim.now == link.ended else 0, link.divisor // 2)
    _send_next(sim, link)


@Handler
def finish_steady(sim_address: int, address: int, slot: int) -> None:
    sim, link = sim_at(sim_address), link_at(address)
    link.ended = sim.now
    adjust(sim, link.busy, -1)
    _send_next(sim, link)
    send(sim, link.wire, slot)


@Handler
def adapt(sim_address: int, address: int, _: int) -> None:
    """After a checkpoint, the carry may be in the fractions of another rate."""
    link = link_at(address)
    link.carry = link.divisor // 2


@helper
def _send_next(sim: Record, link: Record) -> None:
    send(sim, link.dequeue, NOBODY)
    slot = link.chosen
    if slot == NOBODY:
        link.is_busy = 0
        return
    size, length = size_of(sim, link, slot), NEVER
    if size * (link.per_byte / link.divisor) < 9.2e18:
        whole, rest = divmod(size, link.divisor)
        more, link.carry = divmod(rest * link.per_byte + link.carry, link.divisor)
        length = whole * link.per_byte + more
    job_of(sim, slot).served += length
    adjust(sim, link.busy, 1)
    note(sim, START, slot)
    schedule(sim, length, COMPLETION, link.finish, slot)


@Handler
def wake_recorded(sim_address: int, address: int, _: int) -> None:
    """The opportunities up to and at this instant have passed unused."""
    sim, link = sim_at(sim_address), link_at(address)
    rounds, within = divmod(sim.now, link.period)
    low, high = 0, link.opportunities_length
    while low < high:
        middle = (low + high) // 2
        is_past = integer(link.opportunities, link.opportunities_length, middle).value <= within
        low, high = (middle + 1, high) if is_past else (low, middle)
    passed = rounds * link.opportunities_length + low
    count(sim, link.usable, float(passed - link.passed) * OPPORTUNITY)
    link.passed = passed
    _await_opportunity(sim, link, NOBODY)


@Handler
def finish_recorded(sim_address: int, address: int, slot: int) -> None:
    """Spend the `credit` of this opportunity on the packet under way, or on the next. What is left over is lost."""
    sim, link = sim_at(sim_address), link_at(address)
    if slot == NOBODY:
        send(sim, link.dequeue, NOBODY)
        slot = link.chosen
        if slot == NOBODY:
            link.is_busy = 0
            return
        size = max(size_of(sim, link, slot) - link.framing, 0)
        link.left, visit_of(sim, slot).started = min(size, OPPORTUNITY) if size <= _FULL_FRAME else size, sim.now
        adjust(sim, link.busy, 1)
        note(sim, START, slot)
    spent = min(link.left, link.credit)
    link.left, link.credit = link.left - spent, link.credit - spent
    count(sim, link.used, spent)
    if link.left:
        _await_opportunity(sim, link, slot)
        return
    job_of(sim, slot).served += sim.now - visit_of(sim, slot).started
    adjust(sim, link.busy, -1)
    if link.credit or not link.packets:
        later(sim, 0, COMPLETION, link.finish, NOBODY)
    else:
        _await_opportunity(sim, link, NOBODY)
    send(sim, link.wire, slot)


@inline
def _await_opportunity(sim: Record, link: Record, slot: int) -> None:
    rounds, index = divmod(link.passed, link.opportunities_length)
    time = rounds * link.period + integer(link.opportunities, link.opportunities_length, index).value
    link.passed, link.credit = link.passed + 1, OPPORTUNITY
    count(sim, link.usable, OPPORTUNITY)
    later(sim, time - sim.now if time >= sim.now else NEVER, COMPLETION, link.finish, slot)
