"""The settings that a calibration may change: choices to go through, and ranges to search."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

from ..._base.errors import ModelError, quoted
from ..._components.network import Network
from ..._plan.alternatives import values_of
from ..._plan.overrides import locate, overridden

# For a setting that is freed with no values. An overhead's range comes from the measurements.
_USUAL: dict[str, Any] = {
    "servers": "1..32",
    "speed": "0.25..4",
    "buffer": "0..64,none",
    "discipline": "fifo,lifo,sjf,ps",
}


@dataclasses.dataclass(frozen=True)
class Freedom:
    """By full path. The values are as the model holds them."""

    choices: dict[str, list[Any]]
    ranges: dict[str, tuple[float, float]]


def by_path(free: Any) -> Mapping[str, Any]:
    return free if isinstance(free, Mapping) else dict.fromkeys([free] if isinstance(free, str) else free or ())


def freedom(model: Network, free: Any, typical: float) -> Freedom:
    """`free` gives, by path, a pair (least, most), text like `1..16`, a list, or None for the usual values."""
    if not (given := by_path(free)):
        raise ModelError("No setting is free. Name some, like --free servers=1..16 --free overhead.")
    owners = {name: each.setting_names() for name, each in model.everything.items()}
    found = Freedom({}, {})
    for short, values in given.items():
        owner, setting = locate(short, owners, owners)
        path, field = f"{owner}.{setting}", type(model.components[owner]).model_fields.get(setting)
        # A Script's parameter has no declared type, so its range tells.
        is_continuous = (
            _is_float(field.annotation) if field else isinstance(values, tuple) and float in map(type, values)
        )
        if values is None or (isinstance(values, str) and not values):
            values = (0, typical) if setting == "overhead" else _USUAL.get(setting)
        if values is None or path in found.choices or path in found.ranges:
            raise ModelError(f"Give the values of {quoted(short)} once, like --free {short}=1..8.")
        if is_continuous and isinstance(values, str) and (ends := re.fullmatch(r"([^,:]+?)\.\.([^,:]+)", values)):
            values = ends.groups()
        if isinstance(values, tuple) and len(values) == 2 and is_continuous:
            least, most = (_held(model, owner, setting, end) for end in values)
            if not least < most:
                raise ModelError(f"The range of {short} does not rise. Give its least value first.")
            found.ranges[path] = least, most
            continue
        if isinstance(values, tuple) and len(values) == 2 and all(isinstance(end, int) for end in values):
            values = f"{values[0]}..{values[1]}"
        found.choices[path] = [_held(model, owner, setting, each, each) for each in values_of(short, values)]
    return found


def _is_float(annotation: Any) -> bool:
    return annotation is float or any(map(_is_float, getattr(annotation, "__args__", ())))


def _held(model: Network, owner: str, setting: str, value: Any, *otherwise: Any) -> Any:
    """Numbers and None as the model holds them; anything else as it was given."""
    changed = overridden(model, {}, {f"{owner}.{setting}": value})[0]
    held = getattr(changed.components[owner], setting)
    return held if isinstance(held, int | float | None) or not otherwise else otherwise[0]
