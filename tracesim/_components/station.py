"""A pool of servers with a queue."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer

from .._base.settings import Positive, Seconds, Settings, Whole
from .._base.units import NEVER, SECOND
from .._engine.simulation import Simulation
from .._random.distributions import distribution
from . import fifo

Drawn = Annotated[Any, AfterValidator(distribution), PlainSerializer(lambda drawn: drawn.text)]


class Station(Settings):
    """`servers` equal servers that take jobs from one queue.

    A job is served for its service time divided by `speed`, plus `overhead`. `service` is a distribution that takes
    the place of the workload's service times. `buffer` counts waiting places, not jobs in service; a job that finds
    them full is dropped. With no buffer the queue has no limit.
    """

    __module__ = "tracesim"

    servers: Annotated[Whole, Field(ge=1)] = 1
    discipline: Literal["fifo"] = "fifo"
    buffer: Whole | None = None
    speed: Positive = 1.0
    overhead: Seconds = 0.0
    service: Drawn | None = None

    def _load(self, work: float, jobs: float, seconds: float) -> float:
        """The share of its capacity that so many jobs, with so many seconds of work in all, ask for."""
        return (work / self.speed + jobs * self.overhead) / (self.servers * seconds)

    def _build(self, simulation: Simulation, name: str) -> int:
        """Add it to a simulation. Returns the port at which jobs arrive."""
        state = np.zeros(1, fifo.STATION)
        state["servers"], state["speed"], state["overhead"] = self.servers, self.speed, round(self.overhead * SECOND)
        state["scales"] = self.speed != 1 or self.overhead > 0
        state["buffer"] = NEVER if self.buffer is None else self.buffer
        state["busy"], state["queue"] = simulation.add_gauge(f"{name}.busy"), simulation.add_gauge(f"{name}.queue")
        state["finish"] = simulation.add_port(fifo.finish, state)
        return simulation.add_port(fifo.arrive, state)
