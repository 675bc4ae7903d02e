"""A model: components under names."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from .._base.errors import ModelError, listed, quoted
from .._engine.simulation import Simulation
from .station import Station

TYPES = {"station": Station}  # by their `type` in a scenario


class Model:
    """Components by name, as in `Model(web=Station(servers=4))`. Jobs enter at the first."""

    __module__ = "tracesim"

    def __init__(self, /, **components: Station) -> None:
        if not components:
            raise ModelError("The model is empty. Give it a component, like Model(web=Station(servers=4)).")
        for name, component in components.items():
            if not re.fullmatch(r"[^\W\d][\w-]*", name):
                raise ModelError(
                    f"{quoted(name)} cannot name a component. Start with a letter; use no spaces or points."
                )
            if not isinstance(component, tuple(TYPES.values())):
                raise ModelError(f"{name} is {quoted(component)}, not a component. Pass one like Station(servers=4).")
        if unreachable := list(components)[1:]:
            raise ModelError(
                f"No job can reach {listed(unreachable)}: jobs enter at the first component and then leave."
            )
        self._components = components

    @property
    def components(self) -> Mapping[str, Station]:
        return MappingProxyType(self._components)

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={component!r}' for name, component in self._components.items())})"

    def _settings(self) -> dict[str, Any]:
        types = {kind: name for name, kind in TYPES.items()}
        return {name: {"type": types[type(part)]} | part.model_dump() for name, part in self._components.items()}

    def _build(self, simulation: Simulation) -> None:
        ports = [component._build(simulation, name) for name, component in self._components.items()]
        simulation.record["entry"] = ports[0]
