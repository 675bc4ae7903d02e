"""A trace with its gaps and its missing cells filled. The recorded rows stream through unchanged."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from ..._base import DEFAULT_SEED, progress
from ..._base.errors import ModelError, TraceError, counted, listed
from ..._base.messages import Message
from ..._base.settings import Settings, Whole
from ..._base.units import MISSING, SECOND, show_duration
from ..._random.streams import Streams
from ..._trace.arrays import Ints, arrow, as_text, texts, values_of
from ..._trace.data import TraceData, from_table, open_trace
from ..._trace.formats.streamed import Streamed
from ..._trace.options import ReadOptions
from ..._trace.ordering import joined, merged
from ..._trace.reading.fields import MEASURED
from ..._trace.servers.columns import whole_columns
from ..._trace.writing import export
from ..columns import as_cells, conformed, slices
from ..gaps import Stretch, describe, survey
from ..generator import JobGenerator
from ..model import generator_of
from ..modelled import Modelled
from .donors import Donors, Unsupported
from .like_rows import like_rows

# The roles whose missing cells are filled, each with those that make rows alike, the weightiest first.
_ALIKE = {"service": ("job_class", "size"), "size": ("key", "job_class")}
_MOST_HELD = 500_000  # rows of a filled file; a longer one is read and filled again for each use
Patches = dict[str, tuple[Ints, Ints]]  # by role: the ranks of the rows that lack it, and their new values


class FillOptions(Settings):
    seed: Whole = DEFAULT_SEED
    model: Modelled | None = None


def filled_trace(trace: Any, seed: int = DEFAULT_SEED, model: Any = None) -> TraceData:
    """One fill, as a trace of its own."""
    options, recorded = FillOptions(seed=seed, model=model), open_trace(trace)
    if not len(recorded):
        raise TraceError(f"{recorded.name} has no rows, so there is nothing to fill it from.")
    filler = filler_of(recorded, options.model and generator_of(options.model))
    filled = filler.fill(options.seed, 0)
    still_open = [(recorded.rows.first + start, recorded.rows.first + end) for start, end in filler.open]
    layout = dataclasses.replace(filled.layout(), gaps=still_open if recorded.declared else ())
    with progress.task("Checking the filled rows", 2) as advance:
        if len(filled) <= _MOST_HELD or recorded.is_held:
            rows = filled.to_arrow()
        else:
            rows = Streamed(export.in_batches(filled.with_others, layout), len(filled))
        advance(1)
        result = from_table(rows, f"{recorded.name}, filled", layout, ReadOptions(timezone=recorded.options.timezone))
        advance(1)
    result.notes = [*recorded.notes, *filler.notes([filled])]
    result.described |= recorded.described
    result.warnings = [*filled.warnings, *filler.warnings]
    return result


def filler_of(trace: TraceData, model: JobGenerator | None) -> "Filler":
    """The alternatives of a comparison share one, and with it their fills."""
    if (key := f"filler {model and model.sha256}") not in trace.derived:
        trace.derived[key] = Filler(trace, model)
    return trace.derived[key]


class Filler:
    """`open` has the gaps that the data cannot support, counted from the first row."""

    def __init__(self, trace: TraceData, model: JobGenerator | None) -> None:
        self._trace, self.model, self._survey = trace, model, survey(trace)
        self._donors: dict[Stretch, Donors] = {}
        self.open: list[Stretch] = []
        self.warnings: list[Message] = []
        for gap in self._survey.gaps:
            try:
                self._donors[gap] = Donors(trace.rows.timeline, self._survey, gap)
            except Unsupported as why:
                self.open.append(gap)
                self.warnings.append(
                    Message("gap_stays_open", f"{trace.name}: {describe(trace, [gap])} stays open, since {why}.")
                )
        self._lacking = [role for role in _ALIKE if role in trace.roles and trace.missing()[role]]
        traits = (role for lacking in self._lacking for role in (lacking, *_ALIKE[lacking]) if role in trace.roles)
        self._columns, labels = whole_columns(trace, ["time", *traits] if self._donors and not model else traits)
        self._lacking = [role for role in self._lacking if 0 < (self._columns[role] == MISSING).sum() < len(trace)]
        self._clock = self._columns.pop("time", np.empty(0, np.int64))  # each row's observed time, to copy rows by
        for rows in slices(len(self._clock)):
            self._clock[rows] = self._survey.observed.until(self._clock[rows] - trace.rows.first)
        self.fill = functools.cache(self._fill)
        for role in self._lacking if "job_class" in labels else ():
            classes = self._columns["job_class"]
            blind = np.setdiff1d(
                np.arange(len(labels["job_class"])), np.unique(classes[self._columns[role] != MISSING])
            )
            names = listed(labels["job_class"][code] for code in blind)
            if names:
                text = f"{trace.name}: no {role} was recorded for the class {names}, so it gets those of other classes."
                self.warnings.append(Message("filled_from_other_classes", text, about=role))
        if model:
            self._check(model)

    def _check(self, model: JobGenerator) -> None:
        trace, drawn = self._trace, itertools.islice(model.rows(Streams(0), "check"), 3)
        if "service" in model.roles and (own := trace.rows.mean_service):
            mean = float(np.concatenate([rows["service"] for rows in drawn]).mean())
            if not own / 1.5 < mean < own * 1.5:
                self.warnings.append(
                    Message(
                        "model_unlike_trace",
                        f"The workload model's jobs take {show_duration(mean)} on average, but those of {trace.name} "
                        f"{show_duration(own)}. Is it a model of this trace?",
                    )
                )
        named = set(model.labels("job_class") or ()) if "job_class" in model.roles else set()
        if "job_class" in trace.roles and (strange := named - {None, *trace.rows.classes.ranked()[0].to_pylist()}):
            raise ModelError(
                f"The workload model has classes that {trace.name} lacks: {listed(sorted(map(str, strange)))}. "
                "Fit one to this trace."
            )

    @property
    def has_work(self) -> bool:
        return bool(self._donors or self._lacking)

    def notes(self, fills: list[TraceData]) -> list[Message]:
        trace, notes = self._trace, []
        if self._donors:
            rows = round(sum(map(len, fills)) / len(fills)) - len(trace)
            times = f"{len(fills)} times, with about" if len(fills) > 1 else "with"
            how = f"drawn from the {self.model.family} model" if self.model else "copied from recorded ones"
            notes.append(
                Message(
                    "gaps_filled", f"filled {describe(trace, list(self._donors))} {times} {counted(rows, 'row')} {how}"
                )
            )
        for role in self._lacking:
            count = int((self._columns[role] == MISSING).sum())
            notes.append(
                Message(
                    "cells_filled", f"filled the missing {role} of {counted(count, 'row')} from like rows", about=role
                )
            )
        return notes or [Message("nothing_to_fill", "found no gap that can be filled, and no missing cell")]

    def _fill(self, seed: int, index: int) -> TraceData:
        streams, patches = Streams(seed, index), Patches()
        with progress.task("Filling", len(self._lacking) + 1) as advance:
            for role in self._lacking:
                patches[role] = self._patch(role, streams)
                advance(1)
            filled = self._filled(streams, patches)
            advance(1)
        return filled

    def _filled(self, streams: Streams, patches: Patches) -> TraceData:
        trace = self._trace
        marks = dict.fromkeys(["synthetic", "synthetic_cells"] if patches else ["synthetic"], "filling")

        @functools.cache
        def invented(with_others: bool) -> list[pa.RecordBatch]:
            return self._invented(streams, _marked(trace.rows.batches(with_others), patches))

        def passes(with_others: bool) -> Iterator[pa.RecordBatch]:
            return merged([_marked(trace.rows.batches(with_others), patches), iter(invented(with_others))], "time")

        filled = trace.with_rows(passes, marks)
        filled.warnings = [
            each for each in trace.warnings if each.code != "service_missing" or "service" not in patches
        ]
        return filled

    def _patch(self, role: str, streams: Streams) -> tuple[Ints, Ints]:
        values, traits = self._columns[role], [self._columns[each] for each in _ALIKE[role] if each in self._columns]
        missing = values == MISSING
        donors = like_rows(missing, traits, streams.uniforms(f"fill {role}", 0, int(missing.sum())))
        return np.flatnonzero(missing), values[donors]

    def _invented(self, streams: Streams, recorded: Iterator[pa.RecordBatch]) -> list[pa.RecordBatch]:
        trace, drawn = self._trace, list[dict[str, Ints]]()
        for place, donors in enumerate(self._donors.values()):
            if self.model:
                drawn.append(self._from_model(self.model, donors, streams, f"fill {place}"))
            else:
                drawn.append(
                    dict(zip(("row", "time"), donors.draw(streams, f"fill {place}", self._clock), strict=True))
                )
        rows = {name: np.concatenate([each[name] for each in drawn]) for name in drawn[0]} if drawn else {}
        if not drawn or not len(rows["time"]):
            return []
        copies, count = _taken(recorded, rows.pop("row")), len(rows["time"])
        times, tick = rows.pop("time") + trace.rows.first, trace.rows.tick
        stale = {*MEASURED, "synthetic_cells", "stamp", *self._stale_columns(copies.schema)}
        columns = {name: copies[name] for name in copies.schema.names if name not in stale}
        for role, values in rows.items() if self.model else ():
            columns[role] = as_cells(role, self.model.labels(role) if self.model else None)(values)
            if role in copies.schema.names and not _converts(columns[role], copies[role].type):
                columns[role] = copies[role]
        columns |= {
            "time": arrow(times // tick * tick),
            "row": arrow(np.full(count, -1)),
            "synthetic": arrow(np.ones(count, np.int64)),
        }
        if "stamp" in copies.schema.names:
            columns["stamp"] = columns["time"]
        return [conformed(columns, copies.schema, count)]

    def _from_model(self, model: JobGenerator, donors: Donors, streams: Streams, purpose: str) -> dict[str, Ints]:
        """Its steady arrivals, bent to the rate that the gap should have. Roles that it lacks come from any row."""
        edges, expected = donors.expected(streams, purpose)
        reach, parts = np.append(0, np.cumsum(expected)) / model.rate * SECOND, []
        steady = JobGenerator(model.parts.model_copy(update={"cycle": None}))
        for rows in steady.rows(streams, purpose):
            parts.append({name: column[rows["time"] < reach[-1]] for name, column in rows.items()})
            if rows["time"][-1] >= reach[-1]:
                break
        rows = {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
        within = np.interp(rows["time"], reach, edges - edges[0]).astype(np.int64)
        picks = streams.uniforms(f"{purpose} rows", 0, len(within)) * len(self._trace)
        return rows | {"time": np.minimum(edges[0] + within, edges[-1] - 1), "row": picks.astype(np.int64)}

    def _stale_columns(self, schema: pa.Schema) -> Iterator[str]:
        """The source's other columns that hold times or measurements; under a model, all of them."""
        timed = self._trace.other_timed_columns
        for name in self._trace.other_types().keys() & schema.names:
            kind = schema.field(name).type
            if self.model or name in timed or pa.types.is_timestamp(kind) or pa.types.is_date(kind):
                yield name


def _converts(cells: pa.Array, kind: pa.DataType) -> bool:
    try:
        cells.cast(kind)
    except pa.ArrowException:
        return False
    return True


def _marked(batches: Iterable[pa.RecordBatch], patches: Patches) -> Iterator[pa.RecordBatch]:
    """With the missing cells filled in, and with the columns that say what is synthetic."""
    first, roles = 0, list(patches)
    names = texts(
        ", ".join(role for bit, role in enumerate(roles) if bits >> bit & 1) for bits in range(1 << len(roles))
    )
    for batch in batches:
        columns, bits = dict(zip(batch.schema.names, batch.columns, strict=True)), np.zeros(len(batch), np.int64)
        columns.setdefault("synthetic", arrow(np.zeros(len(batch), np.int64)))
        for bit, (role, (ranks, values)) in enumerate(patches.items()):
            own, cells = slice(*np.searchsorted(ranks, [first, first + len(batch)])), values_of(batch[role]).copy()
            cells[ranks[own] - first] = values[own]
            bits[ranks[own] - first] |= 1 << bit
            columns[role] = arrow(cells)
        if patches:
            marks = names.take(arrow(bits, valid=bits > 0))
            earlier = columns.get("synthetic_cells")
            columns["synthetic_cells"] = marks if earlier is None else marks.fill_null(as_text(earlier))
        first += len(batch)
        yield pa.record_batch(columns)


def _taken(batches: Iterable[pa.RecordBatch], ranks: Ints) -> pa.RecordBatch:
    wanted, places = np.unique(ranks, return_inverse=True)
    parts, first = [], 0
    for batch in batches:
        parts.append(batch.take(arrow(wanted[slice(*np.searchsorted(wanted, [first, first + len(batch)]))] - first)))
        first += len(batch)
        if first > wanted[-1]:
            break
    return joined(parts).to_batches()[0].take(arrow(places))
