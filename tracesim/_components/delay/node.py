"""How a Delay is put into the engine."""

from typing import Any

from numpy.typing import NDArray

from ..._base.jit import Handler, record_at
from ..._engine.core import adjust
from ..._engine.draws import length_for
from ..._engine.events import COMPLETION, schedule
from ..._engine.flow import proceed
from ..._engine.notes import FINISH, note
from ..._engine.state import job_of, layout, sim_at
from ..node import TIME, ComponentMetric, Holding, Node, may_take_time
from ..wiring import OF_JOB, Wiring
from .settings import Delay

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


class DelayNode(Node[Delay], settings=Delay):
    state = _DELAY
    arrive = _arrive

    def takes_time(self) -> bool:
        return may_take_time(self.settings.time)

    def holding(self, has_patience: bool) -> Holding:
        return Holding(None, self.settings.time, is_blind=True)

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {"population.mean": ComponentMetric(("busy",), TIME, "number")}

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        states["time"] = wiring.duration(OF_JOB if self.settings.time is None else self.settings.time, f"{name}.time")
        states["busy"], states["next"] = wiring.gauge(name, "busy"), wiring.route(name, self.settings.next)
        states["finish"] = wiring.engine.add_ports(_finish, states)
