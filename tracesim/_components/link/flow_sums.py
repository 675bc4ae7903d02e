"""Sums for each flow of packets, from where they enter the model to where they leave it."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Ints, IntsOut, array_type, kernel
from ..._base.messages import Message
from ..._base.numbering import Numbering
from ..._base.units import show_duration
from ..._engine.engine import Column, Engine
from ..._engine.memory import grown
from ..._engine.recorder import Collected, Collector, Recording
from ..._engine.state import DONE, OUTSIDE, Jobs, layout

FLOWS = "flows"  # the collector's name
DELIVERED = "bytes delivered"  # a column of the jobs that TCP sends: what arrived within the window, else -1
_MOST_LOST, _MOST_HELD_UP = 0.01, 0.05
HELD_UP = 20_000_000  # nanoseconds of waiting, which is about a round trip within a country
# `swing` adds up how much each delay differs from the one before. `row` is that of one of the flow's packets.
FLOW = layout("row label packets done longest last", "offered bytes delay swing")
_Flows = Annotated[NDArray[np.void], array_type(FLOW)]
_TCP, _UDP, _QUIC_PORT = 6, 17, 443


@kernel
def _add(
    jobs: Jobs, slots: Ints, numbers: Ints, sizes: Ints, rows: Ints, reacts: Ints, flows: _Flows, reactive: IntsOut
) -> None:
    for index in range(len(slots)):
        job, flow, size = jobs[slots[index]], flows[numbers[index]], max(sizes[index], 0)
        is_done, delay = job.outcome == DONE, job.left - job.arrival
        if job.block == OUTSIDE:
            continue
        flow.packets, flow.offered, flow.row = flow.packets + 1, flow.offered + size, max(flow.row, rows[index] + 1)
        reactive[0] += 1
        if reacts[index]:
            reactive[1] += not is_done
            reactive[2] += is_done and delay - job.served > HELD_UP
        if is_done:
            flow.swing += abs(delay - flow.last) if flow.done else 0
            flow.done, flow.bytes, flow.delay = flow.done + 1, flow.bytes + size, flow.delay + delay
            flow.longest, flow.last = max(flow.longest, delay), delay


@dataclasses.dataclass(frozen=True)
class FlowTotals(Collected):
    """`flows` are those of the first replication. `reactive` counts all packets, those of TCP and QUIC that were
    lost, and those that were held up."""

    flows: NDArray[Any]
    reactive: Ints

    def followed_by(self, later: Self) -> Self:
        return dataclasses.replace(self, reactive=self.reactive + later.reactive)

    def warnings(self) -> list[Message]:
        packets, lost, held_up = self.reactive.tolist()
        if lost <= _MOST_LOST * packets and held_up <= _MOST_HELD_UP * packets:
            return []
        text = (
            f"{lost / packets:.0%} of all packets are TCP or QUIC that the replay drops, and {held_up / packets:.0%} "
            f"such that it holds up for over {show_duration(HELD_UP)}. Real senders would have slowed down, so these "
            "delays and losses are not what they would see. "
            "Pass --closed with the capture itself, and its TCP connections react to the link."
        )
        return [Message("senders_would_react", text)]


def flows_of(recording: Recording) -> NDArray[Any] | None:
    totals = recording.collected.get(FLOWS)
    return totals.flows if isinstance(totals, FlowTotals) else None


class FlowSums(Collector):
    def __init__(self, engine: Engine, column: str | None) -> None:
        """`column` tells the flows apart. The engine needs the columns `size`, `row` and `synthetic`."""
        self._engine, self._column, self._numbering = engine, column, Numbering()
        self._flows, self.reactive = np.zeros(0, FLOW), np.zeros(3, np.int64)

    def departures(self, slots: Column) -> None:
        engine = self._engine

        def column(name: str | None) -> Column:
            return engine.column(name)[slots] if name in engine.column_names else np.zeros(len(slots), np.int64)

        numbers, protocols = self._numbering.of(column(self._column)), column("protocol")
        if self._numbering.count > len(self._flows):
            self._flows = grown(self._flows, 2 * self._numbering.count)
        is_quic = (protocols == _UDP) & ((column("src_port") == _QUIC_PORT) | (column("dst_port") == _QUIC_PORT))
        is_open_tcp = (protocols == _TCP) & (DELIVERED not in engine.column_names)
        reacts, rows = (
            (is_open_tcp | is_quic).astype(np.int64),
            np.where(column("synthetic") > 0, -1, column("row")),
        )
        _add(engine.jobs, slots, numbers, column("size"), rows, reacts, self._flows, self.reactive)
        if "label" in engine.column_names:
            self._flows["label"][numbers] = column("label")
        if DELIVERED in engine.column_names:  # a transfer may outlast the window, at either end
            jobs, is_sent = engine.jobs[slots], column(DELIVERED) >= 0
            counted = np.maximum(column("size"), 0) * ((jobs["outcome"] == DONE) & (jobs["block"] != OUTSIDE))
            np.add.at(self._flows["bytes"], numbers[is_sent], (column(DELIVERED) - counted)[is_sent])
            np.maximum.at(self._flows["row"], numbers, rows + 1)

    def _with_transfers_under_way(self) -> NDArray[Any]:
        engine, slots = self._engine, self._engine.unfinished()
        slots = slots[engine.column(DELIVERED)[slots] > 0]
        numbers = self._numbering.of(engine.column(self._column or "flow")[slots])
        totals = grown(self._flows, max(len(self._flows), self._numbering.count))
        np.add.at(totals["bytes"], numbers, engine.column(DELIVERED)[slots])
        np.maximum.at(
            totals["row"], numbers, np.where(engine.column("synthetic") > 0, 0, engine.column("row") + 1)[slots]
        )
        totals["label"][numbers] = engine.column("label")[slots]
        return totals

    def state(self) -> dict[str, NDArray[Any]]:
        return {"keys": self._numbering.keys, "flows": self._flows, "reactive": self.reactive}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        self._numbering.of(saved["keys"])
        self._flows, self.reactive[:] = saved["flows"].astype(FLOW), saved["reactive"]

    def collected(self) -> FlowTotals:
        """Those with packets in the window, the one that offered most bytes first.

        `row` is -1 for a synthetic one, and the further field `number` has its value in the column of flows.
        """
        totals = self._with_transfers_under_way() if DELIVERED in self._engine.column_names else self._flows
        seen = np.flatnonzero(totals["packets"] + totals["bytes"])
        flows = np.zeros(len(seen), [*FLOW.descr, ("number", "i8")])
        flows[list(FLOW.names or ())], flows["number"] = totals[seen], self._numbering.keys[seen]
        flows["row"] -= 1
        return FlowTotals(flows[np.argsort(-flows["offered"], kind="stable")], self.reactive.copy())
