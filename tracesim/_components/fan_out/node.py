"""Fan-out: a job sends a copy of itself down each branch, and waits for all of them or for the first."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Handler, record_at
from ..._engine.core import send
from ..._engine.flow import leave, make_copy, open_call, proceed
from ..._engine.state import DONE, cell_of, integer, job_of, layout, sim_at, visit_of
from ..._random.streams import tag_of
from ..component import Component, Names
from ..wiring import Wiring

_FAN_OUT = layout("branches branches_length first_wins tag visits back next")
_fan_out_at = record_at(_FAN_OUT)


@Handler
def _arrive(sim_address: int, address: int, slot: int) -> None:
    sim, fan_out = sim_at(sim_address), _fan_out_at(address)
    open_call(sim, slot)
    visits = cell_of(sim, fan_out.visits, slot)
    visits.value += 1
    visit_of(sim, slot).count = fan_out.branches_length
    # All copies are made before any is sent, since the first may end the call, and the job with it.
    chain = -1
    for branch in range(fan_out.branches_length - 1, -1, -1):
        copy = make_copy(sim, slot, fan_out.back, fan_out.tag + visits.value * fan_out.branches_length + branch)
        job_of(sim, copy).next, chain = chain, copy
    for branch in range(fan_out.branches_length):
        copy, chain = chain, job_of(sim, chain).next
        send(sim, integer(fan_out.branches, fan_out.branches_length, branch).value, copy)


@Handler
def _back(sim_address: int, address: int, copy: int) -> None:
    """The copy that decides the call also gives the job the service that counts for it."""
    sim, fan_out = sim_at(sim_address), _fan_out_at(address)
    slot, outcome = visit_of(sim, copy).parent, job_of(sim, copy).next
    visit = visit_of(sim, slot)
    visit.count -= 1
    if visit.count and (outcome == DONE) != bool(fan_out.first_wins):
        return
    visit.call = 0
    job_of(sim, slot).served += job_of(sim, copy).served
    if outcome == DONE:
        proceed(sim, fan_out.next, slot)
    else:
        leave(sim, slot, outcome)


class FanOut(Component):
    """Sends a copy of each job to every one of `to`. A copy reports back where its way ends.

    With `wait_for="all"` the job goes on to `next` when all are done, and is lost as soon as one is. With "first" it
    goes on when one is done, and is lost only if all are. The other copies run to their end regardless.
    """

    __module__ = "tracesim"
    _state = _FAN_OUT
    _arrive = _arrive

    to: Names
    wait_for: Literal["all", "first"] = "all"
    next: str | None = None

    def _calls(self) -> list[str]:
        return list(self.to)

    def _fan_out(self, wiring: Wiring) -> int:
        return sum(wiring.components[target]._members() for target in self.to)

    def _remembers(self) -> bool:
        return True

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        branches = np.array([port for target in self.to for port in wiring.ways(name, target)])
        states["branches"], states["branches_length"] = wiring.engine.keep(branches), len(branches)
        states["first_wins"], states["tag"] = self.wait_for == "first", tag_of(name) >> 2
        states["visits"] = wiring.engine.add_column(f"visits to {name}")
        states["back"], states["next"] = wiring.engine.add_ports(_back, states), wiring.way(name, self.next)
