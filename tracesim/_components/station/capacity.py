"""Capacity that changes: by a schedule or an autoscaler, and by failures on top of either.

The servers are numbered. The first `on_duty` of them are at work, unless they are down.
"""

import math

from ..._base.jit import Handler, Record, helper, inline, record_at
from ..._base.units import NEVER
from ..._engine.core import send
from ..._engine.draws import invert, length_at, uniform
from ..._engine.events import CAPACITY
from ..._engine.flow import later
from ..._engine.state import integer, layout, sim_at
from .pool import bill, station_at

CAPACITY_STATE = layout(
    "station member on_duty down"
    " times counts steps step period origin"  # of a schedule; a period of 0 does not repeat
    " least most interval startup ready_at"  # of an autoscaler; when each server that was asked for can work
    " uptime downtime spells spells_length"  # of failures; a server is down in its odd spells
    " shift review ready flip",  # ports
    "target worked",
)
_state_at = record_at(CAPACITY_STATE)


@Handler
def start(sim_address: int, address: int, _: int) -> None:
    sim, state = sim_at(sim_address), _state_at(address)
    bill(sim, station_at(state.station))
    if state.steps:
        _plan_shift(sim, state)
    if state.target:
        later(sim, state.interval, CAPACITY, state.review, 0)
    for server in range(state.spells_length):
        _plan_flip(sim, state, server)


@Handler
def shift(sim_address: int, address: int, _: int) -> None:
    sim, state = sim_at(sim_address), _state_at(address)
    station = station_at(state.station)
    station.wanted = integer(state.counts, state.steps, state.step).value
    state.step += 1
    _staff(sim, state, station.wanted)
    _plan_shift(sim, state)


@Handler
def review(sim_address: int, address: int, _: int) -> None:
    """Ask for as many servers as would have been at the target over the last interval. Fewer take effect at once."""
    sim, state = sim_at(sim_address), _state_at(address)
    station = station_at(state.station)
    worked = station.worked + station.busy * float(sim.now - station.since)
    needed = math.ceil((worked - state.worked) / state.interval / state.target - 1e-9)
    wanted, state.worked = min(max(needed, state.least), state.most), worked
    for server in range(station.wanted, wanted):
        integer(state.ready_at, state.most, server).value = sim.now + state.startup
    if wanted > station.wanted:
        later(sim, state.startup, CAPACITY, state.ready, 0)
    station.wanted = wanted
    _staff(sim, state, min(state.on_duty, wanted))
    later(sim, state.interval, CAPACITY, state.review, 0)


@Handler
def ready(sim_address: int, address: int, _: int) -> None:
    sim, state = sim_at(sim_address), _state_at(address)
    on_duty, wanted = state.on_duty, station_at(state.station).wanted
    while on_duty < wanted and integer(state.ready_at, state.most, on_duty).value <= sim.now:
        on_duty += 1
    _staff(sim, state, on_duty)


@Handler
def flip(sim_address: int, address: int, server: int) -> None:
    """A server fails, or is repaired."""
    sim, state = sim_at(sim_address), _state_at(address)
    spell = integer(state.spells, state.spells_length, server)
    spell.value += 1
    if server < state.on_duty:
        state.down += 1 if spell.value & 1 else -1
        _resize(sim, state, spell.value & 1)
    if state.on_duty or state.step < state.steps:  # else it has closed for good, and the run must be able to end
        _plan_flip(sim, state, server)


@inline
def _plan_shift(sim: Record, state: Record) -> None:
    if state.step == state.steps and state.period:
        state.step, state.origin = 0, state.origin + state.period
    if state.step < state.steps:
        later(
            sim, state.origin + integer(state.times, state.steps, state.step).value - sim.now, CAPACITY, state.shift, 0
        )


@helper
def _plan_flip(sim: Record, state: Record, server: int) -> None:
    spell = integer(state.spells, state.spells_length, server).value
    length = length_at(state.downtime if spell & 1 else state.uptime)
    delay = invert(length, uniform(sim, length.tag, server, spell, state.member))
    if delay < NEVER - sim.now:
        later(sim, delay, CAPACITY, state.flip, server)


@helper
def _staff(sim: Record, state: Record, on_duty: int) -> None:
    for server in range(min(on_duty, state.on_duty), min(max(on_duty, state.on_duty), state.spells_length)):
        state.down += (integer(state.spells, state.spells_length, server).value & 1) * (
            1 if on_duty > state.on_duty else -1
        )
    state.on_duty = on_duty
    _resize(sim, state, 0)


@inline
def _resize(sim: Record, state: Record, failed: int) -> None:
    station = station_at(state.station)
    station.servers = state.on_duty - state.down
    send(sim, station.resize, failed)
