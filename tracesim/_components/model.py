"""The public face of a model."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .._base.errors import ModelError, quoted
from .component import Component
from .network import Network


class Model:
    """The system to simulate: components by name. Jobs enter at the first, and each component says where they go next.

    Args:
        **components: Such as Station, Link, Cache or Router, each under the name that results and settings use for it.

    Example:
        >>> ts.Model(web=ts.Station(servers=4, next="db"), db=ts.Station(service="2ms")).components["web"].servers
        4
    """

    __module__ = "tracesim"

    def __init__(self, /, **components: Component) -> None:
        self._network = Network(components)

    @property
    def components(self) -> Mapping[str, Any]:
        """The components by name, in their order."""
        return MappingProxyType(self._network.components)

    def __repr__(self) -> str:
        def shown(component: Component) -> str:
            settings = component.model_dump(exclude_defaults=True)
            return f"{type(component).__name__}({', '.join(f'{name}={value!r}' for name, value in settings.items())})"

        return f"Model({', '.join(f'{name}={shown(component)}' for name, component in self.components.items())})"


def network_of(model: object) -> Network:
    if not isinstance(model, Model):
        raise ModelError(f"{quoted(model)} is not a model. Pass one first, like Model(web=Station(servers=4)).")
    return model._network
