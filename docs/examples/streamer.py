"""A component with a value for each job: the time to its first byte. docs/architecture.md goes through it."""

from typing import Any

from numpy.typing import NDArray

import tracesim as ts
from tracesim._base.declarations import option
from tracesim._base.jit import Handler, record_at
from tracesim._base.settings import Share
from tracesim._components.component import Component, next_component
from tracesim._components.node import Node, ValueUnit
from tracesim._components.wiring import Wiring
from tracesim._engine.events import COMPLETION, schedule
from tracesim._engine.flow import proceed
from tracesim._engine.state import job_of, layout, set_value, sim_at


class Streamer(Component):  # settings.py
    """Serves every job at once, and sends its first byte part of the way through."""

    head: Share = option(0.1, "The share of the service that comes before the first byte.")
    next: str | None = next_component()


STATE = layout("first_byte finish next", "head")  # node.py: a column, two ports, and a setting
streamer_at = record_at(STATE)


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, streamer = sim_at(sim_address), streamer_at(address)
    job = job_of(sim, slot)
    job.served += job.service
    set_value(sim, streamer.first_byte, slot, sim.now - job.arrival + streamer.head * job.service)
    schedule(sim, job.service, COMPLETION, streamer.finish, slot)


@Handler
def finish(sim_address: int, address: int, slot: int) -> None:
    proceed(sim_at(sim_address), streamer_at(address).next, slot)


class StreamerNode(Node[Streamer], settings=Streamer):
    state, arrive = STATE, arrive

    def takes_time(self) -> bool:
        return True

    def job_values(self, name: str) -> dict[str, ValueUnit]:
        return {"first_byte": "duration"}

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        wiring.need_service(name)
        states["head"], states["first_byte"] = self.settings.head, wiring.job_value("first_byte")
        states["finish"], states["next"] = (
            wiring.engine.add_ports(finish, states),
            wiring.route(name, self.settings.next),
        )


if __name__ == "__main__":
    print(ts.run(ts.Model(web=Streamer(head="25%")), "traces/api.csv")["first_byte.p95"])
