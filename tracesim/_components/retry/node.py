"""How a Retry is put into the engine."""

from typing import Any

from numpy.typing import NDArray

from ..._base.jit import Handler, Record, helper, inline, record_at
from ..._base.units import NEVER, SECOND
from ..._engine.core import count, send
from ..._engine.draws import length_for
from ..._engine.events import ARRIVAL, TIMEOUT
from ..._engine.flow import later, leave, make_copy, open_call, proceed, take_over
from ..._engine.state import ABANDONED, DONE, cell_of, job_of, layout, sim_at, visit_of
from ..._random.streams import tag_of
from ..node import ComponentMetric, Node
from ..wiring import Wiring
from .settings import Retry

_RETRY = layout("attempts timeout backoff longest tag tries arrivals sent lost to back expire again next", "factor")
_retry_at = record_at(_RETRY)


@Handler
def _arrive(sim_address: int, address: int, slot: int) -> None:
    sim, retry = sim_at(sim_address), _retry_at(address)
    count(sim, retry.arrivals, 1)
    visit_of(sim, slot).count = 0
    _attempt(sim, retry, slot)


@Handler
def _again(sim_address: int, address: int, slot: int) -> None:
    _attempt(sim_at(sim_address), _retry_at(address), slot)


@Handler
def _back(sim_address: int, address: int, copy: int) -> None:
    sim, retry = sim_at(sim_address), _retry_at(address)
    slot, outcome = visit_of(sim, copy).parent, job_of(sim, copy).next
    if outcome != DONE:
        _fail(sim, retry, slot, outcome)
        return
    visit = visit_of(sim, slot)
    visit.call = visit.alarm = 0
    take_over(sim, slot, copy)
    proceed(sim, retry.next, slot)


@Handler
def _expire(sim_address: int, address: int, slot: int) -> None:
    sim = sim_at(sim_address)
    if visit_of(sim, slot).alarm == sim.order:
        _fail(sim, _retry_at(address), slot, ABANDONED)


@inline
def _attempt(sim: Record, retry: Record, slot: int) -> None:
    visit, tries, timeout = visit_of(sim, slot), cell_of(sim, retry.tries, slot), length_for(sim, retry.timeout, slot)
    visit.count += 1
    tries.value += 1
    count(sim, retry.sent, 1)
    open_call(sim, slot)
    if timeout < NEVER - sim.now:
        visit.alarm = later(sim, timeout, TIMEOUT, retry.expire, slot)
    send(sim, retry.to, make_copy(sim, slot, retry.back, retry.tag + tries.value))


@helper
def _fail(sim: Record, retry: Record, slot: int, outcome: int) -> None:
    visit = visit_of(sim, slot)
    visit.call = visit.alarm = 0
    if visit.count == retry.attempts:
        count(sim, retry.lost, 1)
        leave(sim, slot, outcome)
        return
    pause = min(
        length_for(sim, retry.backoff, slot) * min(retry.factor ** (visit.count - 1.0), 1e30), float(retry.longest)
    )
    later(sim, int(pause + 0.5) if pause < 9.2e18 else NEVER, ARRIVAL, retry.again, slot)


class RetryNode(Node[Retry], settings=Retry):
    state = _RETRY
    arrive = _arrive

    def calls(self) -> list[str]:
        return [self.settings.to]

    def remembers(self) -> bool:
        return self.settings.timeout is not None

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "attempts.mean": ComponentMetric(("sent",), "arrivals", "number"),
            "loss": ComponentMetric(("lost",), "arrivals", "share", of_time=False),
        }

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        engine = wiring.engine
        states["attempts"], states["factor"], states["tag"] = (
            self.settings.attempts,
            self.settings.factor,
            tag_of(name) >> 2,
        )
        states["longest"] = NEVER if self.settings.max_backoff is None else round(self.settings.max_backoff * SECOND)
        states["timeout"], states["backoff"] = (
            wiring.duration(getattr(self.settings, each), f"{name}.{each}") for each in ("timeout", "backoff")
        )
        states["tries"] = engine.add_column(f"attempts at {name}")
        for counter in ("arrivals", "sent", "lost"):
            states[counter] = wiring.gauge(name, counter)
        states["to"], states["next"] = wiring.route(name, self.settings.to), wiring.route(name, self.settings.next)
        states["back"], states["again"] = (engine.add_ports(each, states) for each in (_back, _again))
        states["expire"] = engine.add_ports(_expire, states, guarded=True)
