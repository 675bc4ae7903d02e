"""An engine with no workload and no recorder, for a model that Python drives by itself."""

import threading
from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field, model_validator

from .._base.errors import ModelError, quoted
from .._base.settings import Positive, Seconds, Settings
from .._base.units import SECOND
from .._components.component import Component
from .._components.fan_out.node import FanOut
from .._components.model import Model
from .._components.part.node import Part
from .._components.router.node import ANY_CLASS, Router
from .._components.station.staffing import Calendar
from .._components.wiring import Offer, Wiring
from .._engine.callbacks import Callbacks
from .._engine.engine import Engine
from .._engine.pacing import Pacer
from .._random.streams import Streams
from .dispatcher import BROUGHT, Dispatcher

MAX_POPULATION = 5_000_000


class Pace(Settings):
    pace: Annotated[Positive, Field(ge=1e-6)] | None = None
    max_lateness: Seconds | None = None

    @model_validator(mode="after")
    def _has_pace(self) -> "Pace":
        if self.max_lateness is not None and self.pace is None:
            raise ValueError("max_lateness is for a run that follows the wall clock. Give a pace too, like 1")
        return self

    def pacer(self, alarm: threading.Event | None = None) -> Pacer | None:
        limit = None if self.max_lateness is None else round(self.max_lateness * SECOND)
        return Pacer(self.pace, limit, alarm) if self.pace else None


def open_offer(components: Mapping[str, Component], labels: Sequence[str] = (), columns: Collection[str] = ()) -> Offer:
    """Jobs from Python may bring any role. Their classes are those that the routers tell apart, unless given."""
    tables = [each.to for each in components.values() if isinstance(each, Router) and each._policy == "by_class"]
    labels = labels or list(
        dict.fromkeys(
            [*(ANY_CLASS for table in tables if ANY_CLASS in table), *(label for table in tables for label in table)]
        )
    )
    return Offer(Calendar(), [*BROUGHT, *["job_class"] * bool(labels)], columns, labels, may_be_plain=False)


def wire_standalone(
    components: Mapping[str, Component], streams: Streams, is_logged: bool = False, offer: Offer | None = None
) -> tuple[Callbacks, Dispatcher]:
    for name, each in components.items():
        if not isinstance(each, Component) or each._is_scripted:
            raise ModelError(
                f"{name} is {quoted(each)}, which is no compiled component. Pass one like Station(servers=4)."
            )
    engine = Engine(MAX_POPULATION, is_logged)
    wiring = Wiring(engine, components, offer or open_offer(components))
    targets = [name for name, each in components.items() if not isinstance(each, Part)]
    if components:
        caller: Any = {"to": targets}
        Model(**{"_".join(components)[:200] + "_": FanOut(**caller)}, **components)  # for its checks
        wiring.connect(entrances=targets)
        engine.expect_passages()
    callbacks = Callbacks(engine)
    dispatcher = Dispatcher(wiring, callbacks, None, targets)
    engine.seal()
    engine.use(streams)
    engine.start()
    return callbacks, dispatcher
