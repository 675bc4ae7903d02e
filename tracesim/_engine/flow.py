"""How jobs move between components, make copies of themselves, and leave."""

import numpy as np

from .._base.jit import Handler, Record, helper, inline, record_at
from .core import depart, send
from .events import ARRIVAL, is_due_now, schedule
from .notes import note
from .state import (
    DONE,
    EXIT,
    IDLE,
    NOBODY,
    OVERFULL,
    cell_of,
    integer,
    job_of,
    keep_room,
    layout,
    sim_at,
    stop,
    visit_of,
)

DOOR = layout("next")
_door_at = record_at(DOOR)


@Handler
def enter(sim_address: int, door_address: int, slot: int) -> None:
    """Where the rows of a workload come in. Those present at the start have the identities below 0."""
    sim = sim_at(sim_address)
    begin(sim, slot, job_of(sim, slot).number - sim.initial)
    send(sim, _door_at(door_address).next, slot)


@inline
def begin(sim: Record, slot: int, identity: int) -> None:
    visit = visit_of(sim, slot)
    visit.identity, visit.lineage, visit.parent = identity, 0, NOBODY


@inline
def hand_on(sim: Record, port: int, slot: int) -> None:
    """To the next component, at once."""
    if port == EXIT:
        leave(sim, slot, DONE)
    else:
        send(sim, port, slot)


@inline
def proceed(sim: Record, port: int, slot: int) -> None:
    """To the next component, as an arrival: after all completions at this instant."""
    if port != EXIT and is_due_now(sim):
        later(sim, 0, ARRIVAL, port, slot)
    else:
        hand_on(sim, port, slot)


@helper
def later(sim: Record, delay: int, phase: int, port: int, slot: int) -> int:
    """`schedule`, for where its speed does not matter enough to copy it."""
    return schedule(sim, delay, phase, port, slot)


@inline
def leave(sim: Record, slot: int, outcome: int) -> None:
    """The end of a job's route. A copy reports to the job that made it, if that still waits in the same call."""
    note(sim, outcome, slot)
    visit = visit_of(sim, slot)
    if visit.parent == NOBODY:
        depart(sim, slot, outcome)
        if sim.on_leave != EXIT:
            send(sim, sim.on_leave, slot)
    else:
        job_of(sim, slot).next = outcome  # its `outcome` stays DONE, so that it never counts as unfinished
        if visit_of(sim, visit.parent).call == visit.made_in:
            send(sim, visit.back, slot)
        sim.copies -= 1
        integer(sim.free, sim.free_length, sim.free_count).value = slot
        sim.free_count += 1
    if sim.draining and sim.population == 0:
        stop(sim, IDLE)


@inline
def take_slot(sim: Record) -> int:
    sim.free_count -= 1
    keep_room(sim, sim.free_count)
    return integer(sim.free, sim.free_length, sim.free_count).value


@inline
def open_call(sim: Record, slot: int) -> None:
    """From now on the job hears from the copies that it makes, and no more from earlier ones."""
    sim.calls += 1
    visit_of(sim, slot).call = sim.calls


@inline
def make_copy(sim: Record, parent: int, back: int, mark: int) -> int:
    """A job like `parent`, which reports to the port `back`. Copies with different marks draw different numbers."""
    slot = take_slot(sim)
    job, model, visit, original = job_of(sim, slot), job_of(sim, parent), visit_of(sim, slot), visit_of(sim, parent)
    job.number, job.arrival, job.service, job.served, job.outcome = model.number, model.arrival, model.service, 0, DONE
    visit.identity, visit.lineage = original.identity, mix(mix(original.lineage + 1) + mark)
    visit.parent, visit.back, visit.made_in = parent, back, original.call
    for column in range(sim.column_count):
        cell_of(sim, column, slot).value = cell_of(sim, column, parent).value
    sim.copies += 1
    if sim.population + sim.copies > sim.max_population:
        stop(sim, OVERFULL)
    return slot


@inline
def take_over(sim: Record, slot: int, copy: int) -> None:
    """The copy that decides a call gives the job its service and its values."""
    job_of(sim, slot).served += job_of(sim, copy).served
    take_values(sim, slot, copy)


@inline
def take_values(sim: Record, slot: int, copy: int) -> None:
    for index in range(sim.value_columns_length):
        column = integer(sim.value_columns, sim.value_columns_length, index).value
        cell_of(sim, column, slot).value = cell_of(sim, column, copy).value


@inline
def mix(value: int) -> int:
    """Scatter a number over 63 bits, by the finaliser of SplitMix64."""
    bits = np.uint64(value)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(1))  # type: ignore[return-value]
