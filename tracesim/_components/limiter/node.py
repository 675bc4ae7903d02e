"""A rate limit: a token bucket, kept as the time at which it will next be full."""

import math
import re
from typing import Annotated, Any

from numpy.typing import NDArray
from pydantic import BeforeValidator

from ..._base import units
from ..._base.errors import quoted
from ..._base.jit import Handler, record_at
from ..._base.settings import Positive, Whole
from ..._engine.core import adjust, count
from ..._engine.events import COMPLETION
from ..._engine.flow import hand_on, later, leave, proceed
from ..._engine.state import DROPPED, gauge_of, layout, sim_at
from ..component import TIME, Component, ComponentMetric, Count
from ..wiring import Wiring

# The bucket is full `owed` tokens' time after `since`. Counting tokens keeps rounding from adding up.
_LIMITER = layout("burst buffer since owed queue arrivals lost release next", "spacing")
_limiter_at = record_at(_LIMITER)


@Handler
def _arrive(sim_address: int, address: int, slot: int) -> None:
    sim, limiter = sim_at(sim_address), _limiter_at(address)
    count(sim, limiter.arrivals, 1)
    if limiter.owed * limiter.spacing <= sim.now - limiter.since:
        limiter.since, limiter.owed = sim.now, 0
    wait = (limiter.owed + 1 - limiter.burst) * limiter.spacing - (sim.now - limiter.since)
    if wait >= 0.5 and gauge_of(sim, limiter.queue).level >= limiter.buffer:
        count(sim, limiter.lost, 1)
        leave(sim, slot, DROPPED)
        return
    limiter.owed += 1
    if wait < 0.5:
        hand_on(sim, limiter.next, slot)
    else:
        adjust(sim, limiter.queue, 1)
        later(sim, math.floor(wait + 0.5) if wait < 9.2e18 else units.NEVER, COMPLETION, limiter.release, slot)


@Handler
def _release(sim_address: int, address: int, slot: int) -> None:
    sim, limiter = sim_at(sim_address), _limiter_at(address)
    adjust(sim, limiter.queue, -1)
    proceed(sim, limiter.next, slot)


def _per_second(value: object) -> object:
    if not isinstance(value, str) or "/" not in value:
        return value
    if not (match := re.fullmatch(rf"\s*({units.NUMBER})\s*/\s*(\d*)\s*(\w+)\s*", value)) or not units.duration(
        f"{match[2] or 1}{match[3]}"
    ):
        raise ValueError(f"{quoted(value)} is not a rate. Write it like 100/s")
    return float(match[1]) * units.SECOND / units.duration(f"{match[2] or 1}{match[3]}")


class Limiter(Component):
    """Lets `rate` jobs a second through, and `burst` at once. Up to `buffer` more wait; others are dropped."""

    __module__ = "tracesim"
    _state = _LIMITER
    _arrive = _arrive

    rate: Annotated[Positive, BeforeValidator(_per_second)]
    burst: Count = 1
    buffer: Whole = 0
    next: str | None = None

    def _remembers(self) -> bool:
        return True

    def _figures(self, alone: bool) -> dict[str, ComponentMetric]:
        return {
            "loss": ComponentMetric(("lost",), "arrivals", "share", of_time=False),
            "queue.mean": ComponentMetric(("queue",), TIME, "number", self.buffer > 0),
        }

    def _wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        states["spacing"], states["burst"], states["buffer"] = units.SECOND / self.rate, self.burst, self.buffer
        for gauge in ("queue", "arrivals", "lost"):
            states[gauge] = wiring.gauge(name, gauge)
        states["release"], states["next"] = wiring.engine.add_ports(_release, states), wiring.way(name, self.next)
