"""How a Part is put into the engine."""

import numpy as np

from ..._base.jit import Handler, Record, inline, record_at
from ..._engine.flow import hand_on
from ..._engine.state import ANY, DONE, cell_of, keep_room, layout, passage_of, sim_at, visit_of
from ..node import Node
from ..wiring import Wiring
from .settings import Part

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


class PartNode(Node[Part], settings=Part):
    def encloses(self) -> tuple[str, ...]:
        return self.settings.of

    def tagged_client(self) -> int | None:
        return self.settings.client

    def leads_to(self) -> list[str | None]:
        return []

    def splice(self, wiring: Wiring, name: str, index: int, ports: list[int], entering: bool) -> list[int]:
        engine, borders = wiring.engine, np.zeros(len(ports), _BORDER)
        borders["part"], borders["next"], borders["client"] = (
            index,
            ports,
            ANY if self.settings.client is None else self.settings.client,
        )
        borders["since"], borders["owner"] = (engine.add_column(f"{each} of {name}") for each in ("since", "owner"))
        if self.settings.client is not None:
            borders["client_column"] = wiring.need("client", f"{name}.client")
        return engine.add_ports(_enter if entering else _exit, borders).tolist()
