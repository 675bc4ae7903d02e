"""The engine's memory as named arrays, and back into an engine that was wired afresh.

Addresses and the numbers of ports, gauges and columns are never saved. Things go by name instead, and of a component's
records only the fields that the run has changed. So its settings come from the model at hand, which may differ.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import ModelError, listed
from ..._engine.engine import Engine
from ..._engine.memory import grown
from ..._engine.state import NOBODY, OUTSIDE
from ..._plan.checkpoint_file import Arrays, Checkpoint, under

_COUNTS = ("now", "order", "scheduled", "arrived", "population", "copies", "calls", "unsent")
_POOL = ("jobs", "visits", "links")


def captured(engine: Engine, fresh: Engine, twin: Engine) -> tuple[dict[str, Any], Arrays]:
    """`fresh` and `twin` are wired like it, and have not run. Where those two differ, a field holds an address."""
    own = engine.arrays
    header = {name: engine.record[name] for name in _COUNTS}
    header |= {"rows_taken": engine.rows_taken}
    names = {"ports": engine.port_names, "gauges": engine.gauge_names, "columns": engine.column_names}
    arrays = {name: own[name] for name in (*_POOL, "columns", "gauges")}
    arrays |= {
        "events": engine.all_events(),
        "first_levels": fresh.gauges["level"],
        "free": engine.free_slots(),
    }
    arrays |= under("grown", {name: array for name, array in own.items() if "." in name})
    for label, array in engine.kept.items():
        for field, (now, first, other) in _by_field(array, fresh.kept[label], twin.kept[label]).items():
            if now.tobytes() != first.tobytes() == other.tobytes():
                arrays |= {f"now/{label}/{field}": now, f"first/{label}/{field}": first}
    return header | names, arrays


def restore(engine: Engine, twin: Engine, saved: Checkpoint, keeps_window: bool) -> None:
    """Into `engine`, which is sealed and has not started. `twin` is wired like it."""
    header, arrays = saved.header, saved.arrays
    size = len(arrays["jobs"])
    for name in _POOL:
        engine.bind(name, _conformed(arrays[name], engine.arrays[name].dtype))
    engine.bind("free", grown(arrays["free"], size))
    engine.bind("departures", np.empty(size, np.int64))
    engine.rows_passed = header["rows_taken"]
    for name, value in ({name: header[name] for name in _COUNTS} | {"free_count": len(arrays["free"])}).items():
        engine.record[name] = value
    if not keeps_window:
        engine.jobs["block"] = OUTSIDE
    _restore_columns(engine, saved)
    _restore_events(engine, saved)
    for name, gauge, first in zip(header["gauges"], arrays["gauges"], arrays["first_levels"], strict=True):
        if name in engine.gauge_names:
            own = engine.gauges[engine.gauge_names.index(name)]
            own["level"], own["since"], own["area"] = (
                own["level"] + gauge["level"] - first,
                gauge["since"],
                gauge["area"],
            )
    for path, now in saved.under("now").items():
        label, _, field = path.rpartition("/")
        fields = _by_field(engine.kept[label], twin.kept[label]) if label in engine.kept else {}
        if field in fields:  # else it was a scratch pad of a policy that the model no longer has
            _restore_field(fields[field][0], fields[field][1], now, arrays[f"first/{path}"])
    for path, array in saved.under("grown").items():
        engine.rebind(path, _conformed(array, engine.arrays[path].dtype))


def _restore_field(own: NDArray[Any], twin: NDArray[Any], now: NDArray[Any], first: NDArray[Any]) -> None:
    """A count that starts from a setting, like the free processors, moves with that setting."""
    if own.tobytes() != twin.tobytes():
        raise ValueError("an address is among the saved fields")
    if own.dtype.kind == "U":  # a scratch pad
        return
    own = own[: len(now)]
    own[:] = now[: len(own)] + (own - first[: len(own)]) if own.dtype.kind == "i" else now[: len(own)]


def _restore_columns(engine: Engine, saved: Checkpoint) -> None:
    columns = engine.bind("columns", np.zeros((len(engine.column_names), len(engine.jobs)), np.int64))
    columns[:] = np.array([engine.first_cell(name) for name in engine.column_names], np.int64)[:, None]
    for name, column in zip(saved.header["columns"], saved.arrays["columns"], strict=True):
        if name in engine.column_names:
            columns[engine.column_names.index(name)] = column


def _restore_events(engine: Engine, saved: Checkpoint) -> None:
    numbers = {name: number for number, name in enumerate(engine.port_names)}
    ports = np.array([numbers.get(name, -1) for name in saved.header["ports"]])
    heap = _conformed(saved.arrays["events"], engine.arrays["events"].dtype)
    is_copy = (engine.visits["parent"] != NOBODY) & ~np.isin(np.arange(len(engine.jobs)), saved.arrays["free"])
    used = np.concatenate([heap["port"], engine.visits["back"][is_copy]])
    if len(lost := np.unique(used[ports[used] < 0])):
        owners = dict.fromkeys(saved.header["ports"][port].partition("/")[0] for port in lost)
        raise ModelError(
            f"{saved.name} has jobs under way at {listed(owners)}, in a step that this model lacks. "
            "Keep those settings."
        )
    heap["port"], engine.visits["back"] = ports[heap["port"]], ports[engine.visits["back"]]
    engine.record["heaped"] = len(engine.bind("events", heap))


def _by_field(*arrays: NDArray[Any]) -> dict[str, list[NDArray[Any]]]:
    """Views, so that they can be written to."""
    return {field: [array[field] for array in arrays] for field in arrays[0].dtype.names or ()} or {"": list(arrays)}


def _conformed(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Field by field, so that a later release may lay its records out otherwise. A new field starts as 0."""
    fresh = np.zeros(array.shape, dtype)
    targets = _by_field(fresh)
    for field, (source,) in _by_field(array).items():
        targets[field][0][...] = source
    return fresh
