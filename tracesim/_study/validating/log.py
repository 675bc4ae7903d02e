"""A trace's measurements as arrays, and what a model makes of the same jobs."""

import copy
import dataclasses
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..._base.errors import TraceError, listed
from ..._base.units import MISSING, SECOND
from ..._components.node import Unit, ValueUnit
from ..._engine.engine import Column, Engine, Observer
from ..._engine.recorder import BLOCKS, Recording
from ..._engine.state import DONE, OUTSIDE
from ..._plan.metrics import SHORTEST_RUN
from ..._plan.plan import Plan
from ..._replication.replication import OnProgress, Replication
from ..._trace.arrays import values_of
from ..._trace.cells.hashes import as_integers
from ..._trace.data import TraceData
from ..._trace.reading.fields import MEASURED
from ..._trace.roles import TOKEN_ROLES, parse_header
from ...stats._formulas import Floats

Mask = NDArray[np.bool_]


class Log:
    """In the order of arrival, in seconds. `measured` has `response`, `wait` or both, with NaN for what is missing,
    and with service times also `bounded_slowdown`. It also has those of the components' `values` of each job for which
    the trace has a column; the others are `unmeasured`."""

    def __init__(self, trace: TraceData, values: Mapping[str, ValueUnit], recorded: TraceData | None = None) -> None:
        """`recorded` is the trace before it was filled."""
        roles = [
            role for role in ("service", *MEASURED, "synthetic", "synthetic_cells", *TOKEN_ROLES) if role in trace.roles
        ]
        batches = [
            {name: as_integers(batch[name]) for name in ("time", "row", *roles)} for batch in trace.rows.batches(False)
        ]
        names = list(batches[0]) if batches else []
        columns = {name: np.concatenate([batch.pop(name) for batch in batches]) for name in names}

        def seconds(role: str) -> Floats:
            return np.where(columns[role] == MISSING, np.nan, columns[role] / SECOND)

        self.is_invented = is_invented = (columns.get("synthetic", 0) > 0) | (
            columns.get("synthetic_cells", MISSING) != MISSING
        )
        self.measured = {
            quantity: np.where(is_invented, np.nan, seconds(role))
            for quantity in ("response", "wait")
            if (role := f"measured_{quantity}") in columns and (columns[role] != MISSING).any()
        }
        self.values: dict[str, ValueUnit] = {}
        for name, unit in values.items() if len(trace) else ():
            if measured_name(name) in columns:
                cells: Floats | None = seconds(measured_name(name))
            elif name == "tpot" and {"measured_ttft", "measured_response", "output_tokens"} <= columns.keys():
                later = np.where(columns["output_tokens"] > 1, columns["output_tokens"] - 1.0, np.nan)
                cells = (seconds("measured_response") - seconds("measured_ttft")) / later
            else:
                cells = _measured_value(recorded or trace, name, unit, columns["row"])
            if cells is not None:
                self.values[name], self.measured[name] = unit, np.where(is_invented, np.nan, cells)
        self.unmeasured = values.keys() - self.values.keys()
        if not self.measured and trace.is_driven:
            raise TraceError(f"No row of {trace.name} got a good answer. See its column outcome, and drive it again.")
        if not self.measured:
            raise TraceError(
                f"{trace.name} has no measurements. Name their column with --measured-response or --measured-wait, "
                f"or their file with --measured. The columns are: {listed(trace.columns)}."
            )
        self.rows, self.arrival = columns["row"], (columns["time"] - columns["time"][0]) / SECOND
        self.tokens = {role: columns[role] for role in TOKEN_ROLES if role in columns}
        self.service = seconds("service") if "service" in columns else None
        if self.service is not None and self.measured.keys() & {"response", "wait"}:
            response = self.measured.get("response", self.measured.get("wait", 0) + self.service)
            self.measured["bounded_slowdown"] = _bounded(response, self.service)
        self._by_row = np.argsort(self.rows, kind="stable")

    def unit_of(self, quantity: str) -> Unit:
        return self.values.get(quantity, "number" if quantity == "bounded_slowdown" else "duration")

    def places(self, rows: Column) -> Column:
        """-1 for a row that it lacks."""
        places = self._by_row[np.minimum(np.searchsorted(self.rows, rows, sorter=self._by_row), len(self.rows) - 1)]
        return np.where(self.rows[places] == rows, places, -1)

    def head(self, count: int, step: int = 1) -> "Log":
        twin, part = copy.copy(self), slice(0, count, step)
        twin.rows, twin.arrival = self.rows[part], self.arrival[part]
        twin.measured = {quantity: values[part] for quantity, values in self.measured.items()}
        twin.tokens = {role: values[part] for role, values in self.tokens.items()}
        twin.service = None if self.service is None else self.service[part]
        twin.is_invented = np.broadcast_to(self.is_invented, len(self.rows))[part]
        twin._by_row = np.argsort(twin.rows, kind="stable")
        return twin


def log_of(plan: Plan, recorded: TraceData | None = None) -> Log:
    assert plan.workload.trace is not None
    return Log(plan.workload.trace, plan.model.job_values(), recorded or plan.workload.recorded)


def measured_name(value: str) -> str:
    return f"measured_{value.rpartition('.')[2]}"


def _measured_value(trace: TraceData, name: str, unit: ValueUnit, rows: Column) -> Floats | None:
    """For these rows, from a column like measured_ttft or ttft_ms. Durations are in seconds."""
    # The value's own name may end in a unit, as first_byte does.
    wanted = [parse_header(own + end) for own in (measured_name(name), name.rpartition(".")[2]) for end in ("_ms", "")]
    headers = [parse_header(column) for column in trace.columns]
    places = [at for each in wanted for at, header in enumerate(headers, 1) if header.stem == each.stem]
    if not places:
        return None
    need = f"{'=' if unit == 'duration' else '@'}#{places[0]}"
    batches = list(trace.with_columns({need: measured_name(name)}).rows.batches(False))
    own, cells = (np.concatenate([values_of(batch[column]) for batch in batches]) for column in ("row", need))
    found = np.where(cells == MISSING, np.nan, cells / SECOND) if unit == "duration" else cells.view(np.float64)
    order = np.argsort(own)
    return found[order[np.minimum(np.searchsorted(own, rows, sorter=order), len(own) - 1)]]


def _bounded(response: Floats, service: Floats) -> Floats:
    return np.maximum(response / np.maximum(service, SHORTEST_RUN), 1)


@dataclasses.dataclass(frozen=True)
class Replayed:
    """By the log's rows. `simulated` has NaN for a job that the model did not finish."""

    simulated: Mapping[str, Floats]
    in_window: Mask
    labels: Column  # into the workload's
    recording: Recording

    def compared(self, log: Log, quantity: str) -> Mask:
        return self.in_window & ~np.isnan(self.simulated[quantity]) & ~np.isnan(log.measured[quantity])

    def without_queue(self) -> "Replayed":
        """As if no job had waited."""
        served = self.simulated["response"] - self.simulated["wait"]
        unqueued = {"response": served, "wait": 0 * served, "bounded_slowdown": _bounded(served, served)}
        return dataclasses.replace(self, simulated={**self.simulated, **unqueued})

    def sides(self, log: Log, quantity: str) -> tuple[Floats, Floats, Floats]:
        """Of the jobs that both have: the arrivals, the simulated values and the measured ones."""
        mask = self.compared(log, quantity)
        return log.arrival[mask], self.simulated[quantity][mask], log.measured[quantity][mask]


def replayed(plan: Plan, log: Log, on_progress: OnProgress, blocks: int = BLOCKS) -> Replayed:
    replay = Replication(plan, 0, on_progress, blocks, detailed=True)
    replay.engine.observers.append(collector := _ByRow(replay.engine, log))
    recording = replay.run()
    collector.departures(replay.engine.unfinished())
    response, wait = collector.simulated["response"], collector.simulated["wait"]
    return Replayed(
        collector.simulated | {"bounded_slowdown": _bounded(response, response - wait)},
        collector.in_window & np.logical_not(log.is_invented),
        collector.labels,
        recording,
    )


class _ByRow(Observer):
    def __init__(self, engine: Engine, log: Log) -> None:
        self._engine, self._log, count = engine, log, len(log.rows)
        self.simulated = {quantity: np.full(count, np.nan) for quantity in ("response", "wait", *log.values)}
        self.in_window, self.labels = np.zeros(count, np.bool_), np.zeros(count, np.int64)

    def departures(self, slots: Column) -> None:
        column = self._engine.column
        places = self._log.places(column("row")[slots])
        is_logged = (places >= 0) & (column("synthetic")[slots] <= 0)
        slots, places = slots[is_logged], places[is_logged]
        jobs = self._engine.jobs[slots]
        response = np.where(jobs["outcome"] == DONE, jobs["left"] - jobs["arrival"], np.nan)
        self.simulated["response"][places] = response / SECOND
        self.simulated["wait"][places] = (response - jobs["served"]) / SECOND
        for name, unit in self._log.values.items():
            values = self._engine.values(name)[slots] / (SECOND if unit == "duration" else 1)
            self.simulated[name][places] = np.where(jobs["outcome"] == DONE, values, np.nan)
        self.in_window[places], self.labels[places] = jobs["block"] != OUTSIDE, column("label")[slots]
