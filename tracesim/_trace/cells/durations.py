"""Durations: numbers in one unit, `12ms`, `1h30min`, `1-02:03:04`, `2 days 00:00:01.5`, `PT1.5S`, or a typed column."""

import contextlib
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base import units
from ..._base.units import DAY, HOUR, SECOND
from ..arrays import Ints, arrow, mask_of, matches
from . import LOWEST_VALUE, MALFORMED, NO_UNIT, OUT_OF_RANGE
from .numbers import Numbers, has_codes, integers, nanoseconds_of, parse_text, with_suffixes

_CLOCK = (
    r"^\s*(?:(?P<days>\d{1,6})(?:-|\s*days?,?\s*))?"
    r"(?:(?P<hours>\d{1,6}):)?(?P<minutes>\d{1,6}):(?P<seconds>[0-5]\d(?:[.,]\d+)?)\s*$"
)


class Durations:
    """One column's durations. `unit` is that of bare numbers, if anything has named it; else they are seconds."""

    def __init__(self, numbers: Numbers, unit: int | None) -> None:
        self._numbers, self._unit = numbers, unit
        self.spelled = False  # whether the cells carry their own units
        self._bare = False

    def read(self, cells: pa.Array) -> Ints:
        if pa.types.is_duration(cells.type) or pa.types.is_time(cells.type):
            self.spelled = True
            return nanoseconds_of(cells)
        out = self._numbers.scaled(cells, self._unit or SECOND)
        if not pa.types.is_string(cells.type):
            return out
        odd = np.flatnonzero(out == MALFORMED) if has_codes(out) else np.empty(0, np.int64)
        spelled = self._spelled(cells.take(arrow(odd))) if len(odd) else odd
        if self._unit is None:
            # In a column that mixes `12ms` and `15`, the rarer kind is refused: seconds would be a guess.
            if not self.spelled and not self._bare:
                bare, with_unit = int((out > 0).sum()), int((spelled >= LOWEST_VALUE).sum())
                self.spelled, self._bare = with_unit >= max(bare, 1), bare > with_unit
            if self.spelled:
                out[out > 0] = NO_UNIT
            elif self._bare:
                spelled[spelled > 0] = NO_UNIT
        out[odd] = spelled
        return out

    def _spelled(self, text: pa.Array) -> Ints:
        out = self._clock(text)
        if (rest := out == MALFORMED).any():
            out[rest] = with_suffixes(self._numbers, text.filter(arrow(rest)), units.DURATION_UNITS)
        for index in np.flatnonzero((out == MALFORMED) & matches(text, r"^\s*(\d.*\pL.*\d.*\pL|P.*\d[DHMS])\s*$")):
            cell = text[int(index)].as_py().strip()
            if re.fullmatch(r"P(\d+D)?(T[\d.HMS]+)?", cell):  # ISO 8601, where M before the T would be months
                cell = cell[1:].replace("T", "")
            with contextlib.suppress(ValueError):
                out[index] = units.duration(cell)
        return out

    def _clock(self, text: pa.Array) -> Ints:
        parts = pc.extract_regex(text, _CLOCK)
        days, hours, minutes = (integers(parts.field(name)) for name in ("days", "hours", "minutes"))
        seconds = parse_text(pc.replace_substring(parts.field("seconds"), ",", "."), ".", SECOND)
        out = days * DAY + hours * HOUR + minutes * 60 * SECOND + seconds
        # 03:04 is minutes and seconds, or hours and minutes: a fraction or the column's unit must tell.
        short = ~matches(parts.field("hours"), r"\d")
        unclear = short & ~matches(parts.field("seconds"), "[.,]")
        if self._unit == 60 * SECOND:
            out = np.where(unclear, days * DAY + minutes * HOUR + seconds * 60, out)
        elif self._unit != SECOND:
            out[unclear] = NO_UNIT
        out[days + hours // 24 > 106_000] = OUT_OF_RANGE
        out[~mask_of(parts.is_valid()) | (~short & (minutes > 59))] = MALFORMED
        return out
