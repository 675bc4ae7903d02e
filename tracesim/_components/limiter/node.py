"""A rate limit: a token bucket, kept as the time at which it will next be full."""

import math
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from ..._base import units
from ..._base.jit import Handler, record_at
from ..._engine.core import adjust, count
from ..._engine.events import COMPLETION
from ..._engine.flow import hand_on, later, leave, proceed
from ..._engine.state import DROPPED, gauge_of, layout, sim_at
from ..node import QUEUE, ComponentMetric, Node
from ..wiring import Wiring
from .settings import Limiter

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


class LimiterNode(Node[Limiter], settings=Limiter):
    state = _LIMITER
    arrive = _arrive

    def remembers(self) -> bool:
        return True

    def metrics(self, is_only: bool) -> dict[str, ComponentMetric]:
        return {
            "loss": ComponentMetric(("lost",), "arrivals", "share", of_time=False),
            "queue.mean": replace(QUEUE, usual=self.settings.buffer > 0),
        }

    def wire(self, wiring: Wiring, name: str, states: NDArray[Any]) -> None:
        states["spacing"], states["burst"], states["buffer"] = (
            units.SECOND / self.settings.rate,
            self.settings.burst,
            self.settings.buffer,
        )
        for gauge in ("queue", "arrivals", "lost"):
            states[gauge] = wiring.gauge(name, gauge)
        states["release"], states["next"] = (
            wiring.engine.add_ports(_release, states),
            wiring.route(name, self.settings.next),
        )
