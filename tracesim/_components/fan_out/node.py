"""How a FanOut is put into the engine."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Handler, record_at
from ..._engine.core import send
from ..._engine.flow import leave, make_copy, open_call, proceed, take_over
from ..._engine.state import DONE, cell_of, integer, job_of, layout, sim_at, visit_of
from ..._random.streams import tag_of
from ..node import Node
from ..wiring import Wiring
from .settings import FanOut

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
    sim, fan_out = sim_at(sim_address), _fan_out_at(address)
    slot, outcome = visit_of(sim, copy).parent, job_of(sim, copy).next
    visit = visit_of(sim, slot)
    visit.count -= 1
    if visit.count and (outcome == DONE) != bool(fan_out.first_wins):
        return
    visit.call = 0
    take_over(sim, slot, copy)
    if outcome == DONE:
        proceed(sim, fan_out.next, slot)
    else:
        leave(sim, slot, outcome)


class FanOutNode(Node[FanOut], settings=FanOut):
    state = _FAN_OUT
    arrive = _arrive

    def calls(self) -> list[str]:
        return list(self.settings.to)

    def takes_groups(self, target: str) -> bool:
        return target != self.settings.next

    def copies(self, wiring: Wiring) -> int:
        return sum(wiring.nodes[target].members() for target in self.settings.to)

    def remembers(self) -> bool:
        return True

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        branches = np.array([port for target in self.settings.to for port in wiring.routes(name, target)])
        states["branches"], states["branches_length"] = wiring.engine.keep(branches), len(branches)
        states["first_wins"], states["tag"] = self.settings.wait_for == "first", tag_of(name) >> 2
        states["visits"] = wiring.engine.add_column(f"visits to {name}")
        states["back"], states["next"] = wiring.engine.add_ports(_back, states), wiring.route(name, self.settings.next)
