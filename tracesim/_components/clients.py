"""Closed loops: clients that send their next request only after the answer to the last, and a think time.

A table has a row for each request of a trace, or for each client of a fixed population, which follows itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .._base.jit import Handler, Record, element_at, inline, record_at
from .._base.units import SECOND
from .._engine.core import admit, send
from .._engine.draws import invert, length_at, uniform
from .._engine.engine import Column
from .._engine.events import REQUEST, insert
from .._engine.flow import begin, later, take_slot
from .._engine.state import IDLE, NOBODY, cell_of, integer, layout, sim_at, stop
from .._random.distributions import Distribution
from .wiring import Wiring

_LOOP = layout("rows rows_length cells turn request entrance")
# `think` comes before the request. With `think_from` or `service_from`, the address of a LENGTH, they are drawn.
_ROW = layout("first following think service think_from service_from round counts counts_length")
_COUNT = layout("column length least")  # a column that is drawn for each request, as a number of seconds
_count = element_at(_COUNT)
_loop_at, _row = record_at(_LOOP), element_at(_ROW)
_ROUNDS = 1 << 36  # of one client, before its draws would be another's


@dataclass(frozen=True)
class Requests:
    """Rows with `service`, `think`, `first` (1 for a client's first), `following` (a row or NOBODY) and more."""

    name: str
    rows: Mapping[str, Column]
    think: Distribution | None = None
    service: Distribution | None = None
    counts: Mapping[str, Distribution] = field(default_factory=dict)  # whole numbers that are drawn, by column


@inline
def _identity(row: Record, index: int) -> int:
    return (index + 1) * _ROUNDS + row.round


@inline
def _think(sim: Record, loop: Record, index: int) -> None:
    row = _row(loop.rows, loop.rows_length, index)
    think = row.think
    if row.think_from:
        length = length_at(row.think_from)
        think = invert(length, uniform(sim, length.tag, _identity(row, index), 0, 0))
    later(sim, think, REQUEST, loop.request, index)


@Handler
def _start(sim_address: int, address: int, _: int) -> None:
    sim, loop = sim_at(sim_address), _loop_at(address)
    for index in range(loop.rows_length):
        if _row(loop.rows, loop.rows_length, index).first:
            _think(sim, loop, index)


@Handler
def _request(sim_address: int, address: int, index: int) -> None:
    sim, loop = sim_at(sim_address), _loop_at(address)
    if not sim.unsent:
        return
    if sim.now >= sim.doors:
        insert(sim, sim.now, sim.order, loop.request, index)
        stop(sim, IDLE)
        return
    row, slot = _row(loop.rows, loop.rows_length, index), take_slot(sim)
    service, identity, cells = row.service, _identity(row, index), sim.column_count * loop.rows_length
    if row.service_from:
        length = length_at(row.service_from)
        service = invert(length, uniform(sim, length.tag, identity, 0, 0))
    for column in range(sim.column_count):
        cell_of(sim, column, slot).value = integer(loop.cells, cells, index * sim.column_count + column).value
    for place in range(row.counts_length):
        drawn = _count(row.counts, row.counts_length, place)
        length = length_at(drawn.length)
        billionths = invert(length, uniform(sim, length.tag, identity, 0, 0))
        cell_of(sim, drawn.column, slot).value = max((billionths // (SECOND // 2) + 1) // 2, drawn.least)
    row.round += 1
    sim.unsent, sim.client = sim.unsent - 1, index
    if not sim.unsent:
        stop(sim, IDLE)
    admit(sim, slot, service)
    sim.client = NOBODY
    begin(sim, slot, identity)
    send(sim, loop.entrance, slot)


@Handler
def _answered(sim_address: int, address: int, slot: int) -> None:
    """A lost request is an answer too."""
    sim, loop = sim_at(sim_address), _loop_at(address)
    index = cell_of(sim, loop.turn, slot).value - 1  # a job of an open source has 0 there
    following = _row(loop.rows, loop.rows_length, index).following if index >= 0 else NOBODY
    if following != NOBODY and sim.unsent:
        _think(sim, loop, following)


def connect_clients(wiring: Wiring, groups: list[Requests]) -> None:
    """After all else, since it lays out every column of a job."""
    engine, loop = wiring.engine, np.zeros(1, _LOOP)
    sizes = [len(group.rows["first"]) for group in groups]
    rows, starts = np.zeros(sum(sizes), _ROW), np.cumsum([0, *sizes[:-1]])
    for group, start, size in zip(groups, starts, sizes, strict=True):
        own = rows[start : start + size]
        own["first"], own["think"], own["service"] = (group.rows[name] for name in ("first", "think", "service"))
        own["following"] = np.where(group.rows["following"] == NOBODY, NOBODY, group.rows["following"] + start)
        for setting, drawn in (("think", group.think), ("service", group.service)):
            own[f"{setting}_from"] = wiring.duration(drawn, f"{group.name} {setting}") if drawn else 0
        counts = [
            (engine.add_column(role), wiring.duration(drawn, f"{group.name} {role}"), role != "cached_tokens")
            for role, drawn in group.counts.items()
            if role in engine.column_names
        ]
        if counts:
            own["counts"], own["counts_length"] = engine.keep(np.array(counts, _COUNT)), len(counts)
    loop["turn"] = turn = engine.add_column("turn")
    cells = np.zeros((len(rows), len(engine.column_names)), np.int64)
    for group, start, size in zip(groups, starts, sizes, strict=True):
        for column, name in enumerate(engine.column_names):
            cells[start : start + size, column] = group.rows.get(name, engine.first_cell(name))
    cells[:, turn] = np.arange(len(rows)) + 1
    loop["rows"], loop["rows_length"], loop["cells"] = engine.keep(rows), len(rows), engine.keep(cells)
    loop["request"], loop["entrance"] = engine.add_ports(_request, loop), wiring.entrance
    engine.record["on_leave"] = engine.add_ports(_answered, loop)[0]
    engine.record["unsent"] = 2**62 if any(group.think for group in groups) else len(rows)
    engine.starters += engine.add_ports(_start, loop).tolist()
    engine.first_events += int(rows["first"].sum())
