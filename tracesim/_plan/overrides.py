"""Settings by path: `web.servers`, `trace.speedup`, `source.batch.service`, or the end of one if that is unique."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from .._base import units
from .._base.errors import ModelError, listed, quoted, suggest
from .._components.component import Component
from .._components.llm.settings import as_table
from .._components.network import Network
from .._components.node import node_of
from .._trace.data import TraceData
from .._trace.roles import TOKEN_ROLES

T = TypeVar("T")
# Alone, these mean a source's only if nothing else has one.
SOURCE_LAST = ("key", "flow", "width", "estimate", *TOKEN_ROLES)
_TRACE_LAST = ("backend", "count", "format", "log_format", "pattern", "records", "spans")  # likewise a trace's


def locate(path: str, owners: Mapping[str, Collection[str]], components: Collection[str]) -> tuple[str, str]:
    """The owner and the setting that `path` means. `model.` in front limits it to the components."""
    paths = {f"{owner}.{setting}": (owner, setting) for owner, settings in owners.items() for setting in settings}
    if path.startswith("model."):
        path, paths = path.removeprefix("model."), {full: at for full, at in paths.items() if at[0] in components}
    found = [path] if path in paths else [full for full in paths if full.endswith(f".{path}")]
    if path in SOURCE_LAST:
        found = [full for full in found if not full.startswith("source.")] or found
    if path in _TRACE_LAST:
        found = [full for full in found if not full.startswith("trace.")] or found
    if not found:
        choices = paths if "." in path else dict.fromkeys(setting for _, setting in paths.values())
        raise ModelError(f"{quoted(path)} is not a setting. {suggest(path, choices)}")
    if len(found) > 1:
        raise ModelError(f"{quoted(path)} could be {listed(found)}. Name one in full, like --set {found[0]}=...")
    return paths[found[0]]


def located_once(paths: Sequence[str], resolve: Callable[[str], T]) -> list[T]:
    """Where each path leads. No two may lead to one setting."""
    places = list(map(resolve, paths))
    for path, place in zip(paths, places, strict=True):
        if places.count(place) > 1:
            raise ModelError(f"{quoted(path)} is varied twice, so one would undo the other. Give its values once.")
    return places


def assign(table: dict[str, Any], setting: str, value: Any) -> None:
    """`none` restores the default. Of units and of a step, the entries that are not named stay."""
    if value is None or (isinstance(value, str) and value.lower() == "none"):
        table.pop(setting, None)
    else:
        old, new = table.get(setting), value
        if is_step := setting == "step" and "kv_tokens" in table:  # and not a Script's parameter of that name
            old, new = as_table(old), as_table(new)
        is_merged = (is_step or setting == "units") and isinstance(old, dict) and isinstance(new, dict)
        table[setting] = old | new if is_merged else value


def _names_of(settings: Any) -> Collection[str]:
    return node_of(settings).setting_names() if isinstance(settings, Component) else type(settings).model_fields


def _as_number(value: Any) -> Any:
    """A Script's parameters have no declared types, and a range like 1..8 gives text."""
    if isinstance(value, str) and re.fullmatch(rf"-?{units.NUMBER}", value):
        return int(value) if value.removeprefix("-").isdecimal() else float(value)
    return value


def overridden(model: Network, parts: Mapping[str, Any], settings: Mapping[str, Any]) -> tuple[Network, dict[str, Any]]:
    """A model and a workload's parts with other settings. Of a trace only the speed-up can change."""
    if not settings:
        return model, dict(parts)
    places = {"trace" if isinstance(part, TraceData) else f"source.{name}": name for name, part in parts.items()}
    things = {owner: parts[name] for owner, name in places.items()} | dict(model.components)
    owners = {owner: ["speedup"] if isinstance(each, TraceData) else _names_of(each) for owner, each in things.items()}
    changed: dict[str, dict[str, Any]] = {}
    targets = located_once(list(settings), lambda path: locate(path, owners, model.components))
    for value, (owner, setting) in zip(settings.values(), targets, strict=True):
        each = things[owner]
        table = changed.setdefault(
            owner, {} if isinstance(each, TraceData) else {name: getattr(each, name) for name in each.model_fields_set}
        )
        is_parameter = isinstance(each, Component) and setting not in type(each).model_fields
        assign(table, setting, _as_number(value) if is_parameter else value)
    for owner, table in changed.items():
        each = things[owner]
        things[owner] = each.sped_up(table.get("speedup", 1)) if isinstance(each, TraceData) else type(each)(**table)
    return Network({name: things[name] for name in model.components}), {
        name: things[owner] for owner, name in places.items()
    }
