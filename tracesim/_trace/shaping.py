"""Changes that users ask for to rows in time order: spread ties, cut a window, speed up."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np
import pyarrow as pa

from .._base import units
from .._base.errors import TraceError, quoted
from .._random.streams import Streams
from .arrays import Ints, arrow, texts, values_of
from .cells import LOWEST_VALUE, dates
from .cells.instants import EARLIEST_EPOCH, Instants
from .cells.numbers import Numbers
from .options import ReadOptions
from .ordering import joined

Batches = Iterable[pa.RecordBatch]
_NEAR = units.WEEK  # swapping day and month moves a date by four weeks or more


def _with_times(batch: pa.RecordBatch, times: Ints) -> pa.RecordBatch:
    return batch.set_column(batch.schema.get_field_index("time"), "time", arrow(times))


def spread(batches: Batches, key: str, tick: int, seed: int) -> Iterator[pa.RecordBatch]:
    """Move the rows of each tick to random instants within it, in their order, as Poisson arrivals would lie."""
    position = 0
    for batch in whole_ticks(batches, key):
        stamps = values_of(batch[key])
        draws = (Streams(seed).uniforms("spread ties", position, len(batch)) * tick).astype(np.int64)
        position += len(batch)
        moved = _with_times(batch, values_of(batch["time"]) + np.sort(stamps + draws) - stamps)
        yield moved.drop_columns(["stamp"]) if key == "stamp" else moved


def whole_ticks(batches: Batches, key: str) -> Iterator[pa.RecordBatch]:
    held: list[pa.RecordBatch] = []
    for batch in batches:
        stamps = values_of(batch[key])
        if cut := int(np.searchsorted(stamps, stamps[-1])):
            yield from joined([*held, batch[:cut]]).to_batches()
            held = []
        held.append(batch[cut:])
    yield from joined(held).to_batches() if held else ()


def window(batches: Batches, start: int, end: int, speedup: float) -> Iterator[pa.RecordBatch]:
    """The rows from `start` up to but without `end`. Speeding up keeps the first of them in its place."""
    factor, origin = Fraction(repr(speedup)).limit_denominator(10**6), None
    for batch in batches:
        times = values_of(batch["time"])
        first, last = np.searchsorted(times, [start, end])
        if first < last:
            origin, times = int(times[first]) if origin is None else origin, times[first:last]
            if abs(origin + (int(times[-1]) - origin) / factor) >= units.NEVER - 16:
                raise TraceError("--speedup stretches the trace past the clock's range of 292 years. Use a larger one.")
            whole, rest = np.divmod(times - origin, factor.numerator)
            scaled = whole * factor.denominator + np.rint(rest / float(factor)).astype(np.int64)
            yield _with_times(batch[first:last], origin + scaled)
        if last < len(batch):
            return


def instants(given: Sequence[str], flag: str, span: tuple[int, int], calendar: bool, options: ReadOptions) -> list[int]:
    """Times on the clock of a trace whose rows lie in `span`. With a calendar, a duration counts from the first row.

    Dates may be spelt otherwise than the trace's. Where day and month could be swapped, the trace's dates settle it.
    """

    def read(time_format: Callable[[str], str | None]) -> list[int]:
        return [
            _instant(text, flag, span[0], calendar, options.model_copy(update={"time_format": time_format(text)}))
            for text in given
        ]

    try:
        return read(lambda text: options.time_format)
    except TraceError as error:
        readings = set[tuple[int, ...]]()
        for spelling in (each for family in dates.FAMILIES for each in family if calendar and "<year>" in each.pattern):
            with contextlib.suppress(TraceError):
                readings.add(tuple(read(functools.partial(dates.format_like, spelling))))
        if not readings:
            raise error from None
    near = [times for times in readings if any(span[0] - _NEAR <= time <= span[1] + _NEAR for time in times)]
    if len(readings) > 1 and len(near) != 1:
        raise TraceError(
            f"{flag} {quoted(given[0])} is ambiguous, and the trace's own dates do not settle the order of day and "
            "month. Write dates like '2024-03-01 09:00'."
        )
    return list(near[0] if near else readings.pop())


def _instant(text: str, flag: str, first: int, calendar: bool, options: ReadOptions) -> int:
    if calendar and re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    try:
        amount = units.duration(text)
        if not calendar or amount < EARLIEST_EPOCH:
            return min(amount + (first if calendar else 0), units.NEVER)
    except ValueError:
        pass
    cell = texts([text])
    iso = options.model_copy(update={"time_format": None}) if re.match(r"\d{4}-\d\d-\d\d|\d{9}", text) else options
    rows = np.zeros(1, np.int64)
    clock = Instants(flag, cell, lambda: [(rows, cell)], Numbers(lambda _: ".", "."), None, iso)
    value = int(clock.read(cell, rows)[0])
    if value < LOWEST_VALUE or clock.calendar != calendar:
        like = "'2024-03-01 09:00', or 10min after the first arrival" if calendar else "90s; this trace has no dates"
        raise TraceError(f"{flag} {quoted(text)} is not a time of this trace. Write it like {like}.")
    return value
