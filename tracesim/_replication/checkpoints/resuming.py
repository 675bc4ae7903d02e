"""Save a replay as a whole, and set one up from what was saved."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.errors import ModelError
from ..._components.job_columns import Rows
from ..._plan.checkpoint_file import Checkpoint, under, write_checkpoint
from . import engine_state
from .matching import identity

if TYPE_CHECKING:
    from ..replication import Replication


def save(replication: "Replication", path: Any) -> None:
    engine = replication.engine
    header, arrays = engine_state.captured(engine, replication.wired().engine, replication.wired().engine)
    for name, observer in replication.observers.items():
        arrays |= under(name, observer.state())
    write_checkpoint(
        path,
        header
        | {"run": identity(replication.plan), "stage": replication.stage, "switch_is_due": replication.switch_is_due},
        arrays,
    )


def restore_engine(replication: "Replication", saved: Checkpoint, keeps_window: bool) -> None:
    engine, twin = replication.engine, replication.wired().engine
    with _refusing(saved):
        engine_state.restore(engine, twin, saved, keeps_window)
        engine.rows = _without_first(engine.rows, engine.rows_taken)
    until = replication.plan.until
    if until.time < engine.now or until.jobs < replication.arrived:
        raise ModelError(f"{saved.name} is from after {until}, where this run is to end. Give a later --until.")


def restore_observers(replication: "Replication", saved: Checkpoint, keeps_window: bool) -> None:
    with _refusing(saved):
        for name, observer in replication.observers.items() if keeps_window else ():
            observer.restore(
                _by_own_gauges(saved.under(name), saved, replication) if name == "recorder" else saved.under(name)
            )
        replication.observers["recorder"].restore({"counts": saved.arrays["recorder/counts"]})


def _by_own_gauges(state: Mapping[str, Any], saved: Checkpoint, replication: "Replication") -> dict[str, Any]:
    """A later release may have further gauges, which were 0 so far."""
    names = saved.header["gauges"]
    places = [names.index(name) if name in names else -1 for name in replication.engine.gauge_names]
    areas = {
        key: np.insert(state[key], len(names), 0, axis=-1)[..., places]
        for key in ("areas", "suspended_areas")
        if key in state and state[key].shape[-1] == len(names)
    }
    return {**state, **areas}


@contextlib.contextmanager
def _refusing(saved: Checkpoint) -> Iterator[None]:
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ModelError(f"{saved.name} does not fit this model ({error}). Make it again with --checkpoint.") from None


def _without_first(slices: Iterator[Any], count: int) -> Iterator[Rows]:
    for rows in slices:
        if count < (size := len(rows["time"])):
            yield {name: column[count:] for name, column in rows.items()}
        count = max(count - size, 0)
