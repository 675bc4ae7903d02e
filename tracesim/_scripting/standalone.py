"""An engine with no workload and no recorder, for a model that Python drives by itself."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from .._base import MAX_POPULATION
from .._base.errors import ModelError, quoted
from .._components.calendar import Calendar
from .._components.component import Component
from .._components.fan_out.settings import FanOut
from .._components.network import Network
from .._components.node import Node, node_of
from .._components.router.settings import ANY_CLASS
from .._components.wiring import Offer, Wiring
from .._engine.callbacks import Callbacks
from .._engine.engine import Engine
from .._random.streams import Streams
from .dispatcher import BROUGHT, Dispatcher


def open_offer(nodes: Mapping[str, Node[Any]], labels: Sequence[str] = (), columns: Collection[str] = ()) -> Offer:
    """Jobs from Python may bring any role. Their classes are those that the components tell apart, unless given."""
    if not labels:
        named = dict.fromkeys(label for each in nodes.values() for label in each.classes())
        labels = sorted(named, key=lambda label: label != ANY_CLASS)  # a job with no class gets the first
    roles = [*BROUGHT, "job_class"] if labels else BROUGHT
    return Offer(Calendar(), roles, columns, labels, may_be_plain=False, is_open=True)


def wire_standalone(
    components: Mapping[str, Component], streams: Streams, is_logged: bool = False, offer: Offer | None = None
) -> tuple[Callbacks, Dispatcher]:
    for name, each in components.items():
        if not isinstance(each, Component) or node_of(each).is_scripted:
            raise ModelError(
                f"{name} is {quoted(each)}, which is no compiled component. Pass one like Station(servers=4)."
            )
    engine, nodes = Engine(MAX_POPULATION, is_logged), {name: node_of(each) for name, each in components.items()}
    wiring = Wiring(engine, nodes, offer or open_offer(nodes))
    targets = [name for name, each in nodes.items() if not each.encloses()]
    if components:
        caller = {"_".join(components)[:200] + "_": FanOut(to=tuple(targets))}
        Network(caller | dict(components))  # for its checks
        wiring.connect(entrances=targets)
        engine.expect_passages()
    callbacks = Callbacks(engine)
    dispatcher = Dispatcher(wiring, callbacks, None, targets)
    engine.seal()
    engine.use(streams)
    engine.start()
    return callbacks, dispatcher
