"""How Tcp is put into the engine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import counted
from ..._base.messages import Message
from ..._base.units import SECOND
from ..._trace.captured import TURN_COLUMNS
from ..._trace.data import TraceData
from ..._trace.formats.captures.capture import Capture
from ..link.flow_sums import DELIVERED
from ..node import TIME, ComponentMetric, Node
from ..wiring import Wiring
from . import sender, state
from .settings import HEADER, Tcp
from .state import COUNTERS


class TcpNode(Node[Tcp], settings=Tcp):
    state = state.TCP
    arrive = sender.arrive
    counters = COUNTERS
    sends_packets = True

    def calls(self) -> list[str]:
        return [self.settings.to]

    def copies(self, wiring: Wiring) -> int:
        return sender.BURST

    def remembers(self) -> bool:
        return True

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "goodput": ComponentMetric(("bits",), TIME, "bit_rate", is_headline=True, panel="goodput"),
            "retransmission_ratio": ComponentMetric(
                ("retransmissions",), "packets", "share", of_time=False, is_headline=True, panel="packets sent again"
            ),
            "queueing_delay": ComponentMetric(("queued",), "arrived_packets", "duration", panel="queueing delay"),
            "population.mean": ComponentMetric(("active",), TIME, "number", usual=False),
        }

    def summary(self, counts: Mapping[str, int]) -> str:
        return (
            f"{counts['retransmissions']:,} of {counted(counts['packets'], 'packet')} were retransmissions, with "
            f"{counted(counts['timeouts'], 'time-out')}."
        )

    def warnings(self, name: str, counts: Mapping[str, int]) -> list[Message]:
        texts = {
            "given_up": "gave up {} after 15 time-outs in a row. Look for a link that passes no full packet",
            "unsized": "took {} with no size as 0 bytes",
        }
        return [
            Message(f"tcp_{counter}", f"{name} {text.format(counted(counts[counter], 'job'))}.", name)
            for counter, text in texts.items()
            if counts[counter]
        ]

    def study(self, name: str, trace: TraceData | None, is_sweep: bool) -> tuple[int, bool]:
        """A bound on the number of connections, and whether the rows are packets."""
        return (len(trace), isinstance(trace.formats[0], Capture)) if trace else (0, False)

    def notes(self, name: str, studied: Any) -> list[Message]:
        text = f"{name} takes each TCP packet for a connection of its own; --closed replays the capture's connections"
        return [Message("packets_as_connections", text, name)] if studied[1] else []

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine, own, offer = wiring.engine, self.settings, wiring.offer
        states["is_cubic"], states["segment"] = own.congestion == "cubic", own.segment
        states["header"], states["initial_window"] = HEADER + offer.framing, own.initial_window
        states["receive_window"] = own.receive_window // own.segment
        states["return_delay"], states["min_timeout"] = (
            round(own.return_delay * SECOND),
            round(own.min_timeout * SECOND),
        )
        states["size"], states["flow"] = wiring.need("size", name), wiring.need("flow", name)
        states["protocol"] = wiring.need("protocol", name) if "protocol" in offer.roles else state.NO_COLUMN
        if "protocol" in offer.columns:
            text = f"{name} sends every job over TCP. To tell others apart, give the protocol as its number: UDP is 17."
            wiring.warnings.append(Message("protocol_unused", text, name))
        states["delivered"] = engine.add_column(DELIVERED)
        states["record"], states["seq"] = (engine.add_column(f"{name}'s {each}") for each in ("segment", "sequence"))
        has_turns = set(TURN_COLUMNS) <= set(offer.columns)
        for column in TURN_COLUMNS:
            is_used = has_turns or (column != "connection" and column in offer.columns)
            states[column.removesuffix("_s")] = wiring.need(f"@{column}", name) if is_used else state.NO_COLUMN
        rows = offer.studied.get(name, (0, False))[0] if has_turns else 0
        memories = np.zeros(2 * (rows + 1), state.MEMORY)
        states["memories"], states["memories_length"] = engine.keep(memories), len(memories)
        for gauge in state.GAUGES:
            states[gauge] = wiring.gauge(name, gauge)
        for port in state.PORTS:
            states[port] = engine.add_ports(getattr(sender, port), states, guarded=port in ("pump", "expire"))
        states["to"], states["next"] = wiring.route(name, own.to), wiring.route(name, own.next)
        engine.has_long_jobs = True
        engine.bind_growing("senders", state.SENDER, name, states, lambda slots, _: slots)
        engine.bind_growing("segments", state.SEGMENT, name, states, lambda _, spare: int(states["used"][0]) + spare)
