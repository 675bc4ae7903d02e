"""The statistics of a run, for a series from any other simulator or load test."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import stats
from .._base import expression, progress
from .._base.errors import ModelError, TraceError, counted, quoted, suggest
from .._base.messages import Message
from .._base.units import DURATION_UNITS, SECOND
from .._plan.metrics import PERCENTILES, percentile
from .._plan.options import Point
from .._trace.arrays import Ints, values_of
from .._trace.data import TraceData
from .._trace.options import ReadOptions
from .._trace.roles import ALL_DURATIONS, parse_header
from .._workload.columns import slices
from ..stats import Estimate
from ..stats._batches import ABOUT_MEMORY
from ..stats._correlation import memory_of
from ..stats._estimate import cause_of
from ..stats._warmup import find_warmup
from .finding import Findings
from .options import AnalysisOptions

Floats = NDArray[np.float64]
_USUAL = ("mean", *PERCENTILES, "variance")


def analyze(source: Any, column: str | None = None, **options: Any) -> "AnalysisFinding":
    reading = {name: options.pop(name) for name in options.keys() & ReadOptions.model_fields}
    units = {ALL_DURATIONS: given} if isinstance(given := reading.pop("units", {}), str) else dict(given)
    unit = units.pop(column or "x", None) or units.pop("x", None) or units.get(ALL_DURATIONS)
    if unit is not None and unit not in DURATION_UNITS:
        raise TraceError(f"{quoted(unit)} is not a unit of time. {suggest(unit, ['ns', 'us', 'ms', 's', 'min', 'h'])}")
    return AnalysisFinding(
        AnalysisOptions(**options), TraceData(source, ReadOptions(**reading, units=units), column or ""), unit
    )


class AnalysisFinding(Findings):
    kind = "analyze"

    def __init__(self, options: AnalysisOptions, trace: TraceData, unit: str | None) -> None:
        super().__init__(list(trace.notes), list(trace.warnings), trace, {"analyze": options.model_dump(mode="json")})
        self._options = options
        self.column = trace.column_of("value")
        self.unit = DURATION_UNITS.get(unit or parse_header(self.column).unit or "")
        times, values = _series(trace)
        names = list(dict.fromkeys([*_USUAL, *options.metrics]))
        with progress.task("Analysing", len(names) + 2) as advance:
            self._trim(times, values)
            advance(1)
            self.metrics = {}
            for name in names:
                self.metrics[name] = self._estimate(name)
                advance(1)
            self._memory = _memory(self.values)
            advance(1)
        if any(cause_of(each) == ABOUT_MEMORY for each in self.metrics.values()):
            text = "if the series is of a real system, --long-memory widens the intervals to allow for its memory"
            self.notes.append(Message("long_memory_offered", text))

    def __getitem__(self, name: str) -> Estimate:
        return self.metrics[name] if name in self.metrics else self._estimate(name)

    def _trim(self, times: Ints | None, values: Floats) -> None:
        """Leave out the warm-up and the cool-down. `times` is overwritten."""
        start, end = self._warmup(values), self._options.cooldown
        for name, point in (("warmup", start), ("cooldown", end)):
            if point and point.is_time and times is None:
                raise TraceError(
                    f"--{name} is a time, but the series has no times. Name them with --time, or count: 1000jobs."
                )
        first, last = start.jobs if start else 0, len(values) - (end.jobs if end else 0)
        if times is not None and start and start.is_time:
            first = int(np.searchsorted(times, start.time))
        if times is not None and end and end.is_time:
            last = int(np.searchsorted(times, times[-1] - end.time, "right")) if len(times) else 0
        if len(values) and first >= last:
            raise ModelError("The warm-up and the cool-down leave no value to analyse. Shorten them.")
        self.whole, self.values = values, values[first:last]
        self.dropped = {"warmup": first, "cooldown": len(values) - last}
        self._times = None if times is None else _as_seconds(times)[first:last]

    def _warmup(self, values: Floats) -> Point | None:
        method = self._options.warmup
        if not isinstance(method, str):
            return method
        drop, doubt = find_warmup(values, method)
        if doubt:
            self.warnings.append(Message("warmup_doubtful", f"Warm-up ({method}): {doubt}."))
        drop = min(drop, len(values) // 2)
        self.notes.append(Message("warmup_found", f"the warm-up is {counted(drop, 'value')}, by the method {method}"))
        return Point(jobs=drop)

    def _estimate(self, name: str) -> Estimate:
        values, options = self.values, self._options
        shared: dict[str, Any] = {
            "confidence": options.confidence,
            "batch_size": options.batch_size,
            "independent": options.independent,
            "long_memory": options.long_memory,
        }
        if name == "variance":
            return stats.variance(values, **shared)
        shared["times"] = self._times
        if name == "mean":
            return stats.mean(values, **shared)
        if p := percentile(name):
            return stats.quantile(values, p, **shared)
        condition = re.fullmatch(r"P\((.*[<>=].*)\)", name)
        if not condition:
            raise ModelError(
                f"{quoted(name)} is not a metric. {suggest(name, _USUAL)} One can also be written like 'P(x > 200)'."
            )
        try:
            node = expression.parse(condition[1])
            if not expression.names(node) or set(expression.names(node)) - {"x", self.column}:
                raise ValueError("call the value x, as in 'P(x > 200)'")
            events = expression.evaluate(
                node, expression.Values({"x": values, self.column: values}, self.unit or SECOND)
            )
            if not self.unit and any(isinstance(part, expression.Duration) for part in expression.walk(node)):
                self.warnings.append(
                    Message(
                        "values_taken_as_seconds",
                        f"For {name} the values are taken as seconds. If they are not, pass --unit x=ms.",
                    )
                )
        except ValueError as error:
            raise ModelError(f"The metric {quoted(name)}: {error}.") from None
        return stats.probability(np.where(np.isnan(values), np.nan, events), **shared)

    def content(self) -> dict[str, Any]:
        metrics = {name: estimate.to_dict() for name, estimate in self.metrics.items()}
        found = {"column": self.column, "n": len(self.values), "dropped": self.dropped, "metrics": metrics}
        return found | self._memory | {"confidence": self._options.confidence}


def _series(trace: TraceData) -> tuple[Ints | None, Floats]:
    """The times from the first, if it has any, and the values."""
    times = np.empty(len(trace), np.int64) if "time" in trace.roles else None
    values, first = np.empty(len(trace)), 0
    with progress.task("Loading the series", len(trace)) as advance:
        for batch in trace.rows.batches(False):
            rows = slice(first, first + len(batch))
            values[rows] = values_of(batch["value"], np.float64)
            if times is not None:
                times[rows] = values_of(batch["time"]) - trace.rows.first
            first = rows.stop
            advance(len(batch))
    return times, values


def _as_seconds(times: Ints) -> Floats:
    """In the same memory."""
    seconds = times.view(np.float64)
    for rows in slices(len(times)):
        seconds[rows] = times[rows] / SECOND
    return seconds


def _memory(values: Floats) -> dict[str, float | None]:
    is_finite = np.isfinite(values)
    finite = values if is_finite.all() else values[is_finite]
    varies = len(finite) > 1 and -1e150 < finite.min() < finite.max() < 1e150
    lag_one, effective_size = memory_of(finite) if varies else (None, None)
    return {"lag_one": lag_one, "effective_size": effective_size}
