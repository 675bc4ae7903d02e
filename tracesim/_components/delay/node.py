"""Time that passes with no queue: a network's latency, or a wait for a third party."""

from typing import Any

from numpy.typing import NDArray

from ..._base.jit import Handler, record_at
from ..._engine.core import adjust
from ..._engine.draws import length_for
from ..._engine.events import COMPLETION, schedule
from ..._engine.flow import proceed
from ..._engine.notes import FINISH, note
from ..._engine.state import job_of, layout, sim_at
from ..component import TIME, Component, ComponentMetric, Length, may_take_time
from ..wiring import OF_JOB, Wiring

_DELAY = layout("time busy finish next")
_delay_at = record_at(_DELAY)


@Handler
def _arrive(sim_address: int, address: int, slot: int) -> None:
    sim, delay = sim_at(sim_address), _delay_at(address)
    length = length_for(sim, delay.time, slot)
    job_of(sim, slot).served += length
    adjust(sim, delay.busy, 1)
    schedule(sim, length, COMPLETION, delay.finish, slot)


@Handler
def _finish(sim_address: int, address: int, slot: int) -> None:
    sim, delay = sim_at(sim_address), _delay_at(address)
    adjust(sim, delay.busy, -1)
    note(sim, FINISH, slot)
    proceed(sim, delay.next, slot)


class Delay(Component):
    """Holds every job for `time`: a duration, a distribution or arithmetic, and by default the job's service time."""

    __module__ = "tracesim"
    _state = _DELAY
    _arrive = _arrive

    time: Length | None = None
    next: str | None = None

    def _takes_time(self) -> bool:
        return may_take_time(self.time)

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        return {"population.mean": ComponentMetric(("busy",), TIME, "number")}

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        states["time"] = wiring.length(OF_JOB if self.time is None else self.time, f"{name}.time")
        states["busy"], states["next"] = wiring.gauge(name, "busy"), wiring.way(name, self.next)
        states["finish"] = wiring.engine.add_ports(_finish, states)
