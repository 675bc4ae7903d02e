"""A named part of a network, whose passage times are measured."""

from typing import TYPE_CHECKING

import numpy as np

from ..._base.jit import Handler, Record, inline, record_at
from ..._base.settings import Whole
from ..._engine.flow import hand_on
from ..._engine.state import ANY, DONE, cell_of, keep_room, layout, passage_of, sim_at, visit_of
from ..component import Component, Names

if TYPE_CHECKING:
    from ..wiring import Wiring

# `since` and `owner` are columns. The owner is the lineage of the job that entered, plus 1: a copy inherits the
# columns, but its leaving is not the job's.
_BORDER = layout("part since owner client client_column next")
_border_at = record_at(_BORDER)


@inline
def _mark(sim: Record, slot: int) -> int:
    return visit_of(sim, slot).lineage + 1


@Handler
def _enter(sim_address: int, address: int, slot: int) -> None:
    sim, border = sim_at(sim_address), _border_at(address)
    if border.client == ANY or cell_of(sim, border.client_column, slot).value == border.client:
        cell_of(sim, border.since, slot).value, cell_of(sim, border.owner, slot).value = sim.now, _mark(sim, slot)
    hand_on(sim, border.next, slot)


@Handler
def _exit(sim_address: int, address: int, slot: int) -> None:
    sim, border = sim_at(sim_address), _border_at(address)
    owner = cell_of(sim, border.owner, slot)
    if owner.value == _mark(sim, slot):
        passage = passage_of(sim, sim.passed)
        passage.number, passage.arrival, passage.left = border.part, cell_of(sim, border.since, slot).value, sim.now
        passage.outcome, passage.block, passage.left_in = DONE, sim.block, sim.block
        sim.passed += 1
        keep_room(sim, sim.passages_length - sim.passed)
    owner.value = 0
    hand_on(sim, border.next, slot)


class Part(Component):
    """Measures the time from when a job enters one of the components `of` until it goes on to any other, or leaves.

    No job is sent to a part. With `client`, only the jobs of the client with that number are measured.
    """

    __module__ = "tracesim"

    of: Names
    client: Whole | None = None

    def _leads_to(self) -> list[str | None]:
        return []

    def _splice(self, wiring: "Wiring", name: str, index: int, ports: list[int], entering: bool) -> list[int]:
        """Ports that cross its border, and then lead to `ports`."""
        engine, borders = wiring.engine, np.zeros(len(ports), _BORDER)
        borders["part"], borders["next"], borders["client"] = index, ports, ANY if self.client is None else self.client
        borders["since"], borders["owner"] = (engine.add_column(f"{each} of {name}") for each in ("since", "owner"))
        if self.client is not None:
            borders["client_column"] = wiring.need("client", f"{name}.client")
        return engine.add_ports(_enter if entering else _exit, borders).tolist()
