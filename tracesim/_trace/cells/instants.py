"""Points in time: epoch numbers, dates as text, typed columns, or times since some start.

A column keeps one clock. Its first cells choose it; what only the whole column can settle (the order of day and
month, a repeated daylight-saving hour) costs a further pass, taken when the question comes up.
"""

import datetime
import functools
import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import TraceError, quoted
from ..._base.messages import Message
from ..._base.units import DAY, HOUR, MISSING, SECOND, unit_name
from ..arrays import Ints, arrow, as_text, filled, mask_of, matches
from ..options import ReadOptions
from ..roles import FILETIME
from . import LOWEST_VALUE, MALFORMED, NO_VALUE, OTHER_CLOCK, OUT_OF_RANGE, UNKNOWN_ZONE, dates, zones
from .durations import Durations
from .numbers import Numbers, has_codes, nanoseconds_of

EARLIEST_EPOCH = 3 * 10**17  # mid-1979: a smaller time counts from some other start
_FILETIME_ORIGIN = 11_644_473_600  # seconds from 1601 to 1970
_EPOCH_UNITS = {
    SECOND: (3e8, 9.2e9),
    10**6: (3e11, 9.2e12),
    1000: (3e14, 9.2e15),
    FILETIME: (1.2e17, 1.5e17),
    1: (3e17, 9.2e18),
}

Passes = Callable[[], Iterable[tuple[Ints, pa.Array]]]  # a fresh pass over a column: rows and their cells


def present(cells: pa.Array) -> pa.Array:
    keep = mask_of(cells.is_valid())
    return cells.filter(arrow(keep & ~matches(cells, NO_VALUE) if pa.types.is_string(cells.type) else keep))


def typical_size(numbers: Numbers, sample: pa.Array) -> float | None:
    """The middle one of a column's first numbers, or None if most cells are not numbers."""
    if pa.types.is_temporal(sample.type):
        return None
    if pa.types.is_string(sample.type) and 2 * matches(sample, r"\d[-/:]\d|[^\d\s.,'eE+\p{Z}-]").sum() > len(sample):
        return None
    values = np.abs(numbers.floats(sample)[0])
    values = np.sort(values[~np.isnan(values)])
    return float(values[len(values) // 2]) if len(values) and 2 * len(values) >= len(sample) else None


class Instants:
    def __init__(
        self, place: str, sample: pa.Array, passes: Passes, numbers: Numbers, unit: int | None, options: ReadOptions
    ) -> None:
        self._place, self._passes, self._numbers, self._options = place, passes, numbers, options
        self._zone = zones.named_zone(options.timezone) if options.timezone else None
        self._has_zones: bool | None = None
        self._spelling: dates.Spelling | None = None
        self._durations: Durations | None = None
        self._unit, self._unit_is_guessed = unit, unit is None
        self.calendar = True
        self.period: int | None = None  # after which times without a date, or without a year, start again
        self.warning: Message | None = None
        sample = present(sample)
        size = typical_size(numbers, sample)
        if pa.types.is_timestamp(sample.type) or pa.types.is_date(sample.type):
            self._has_zones = getattr(sample.type, "tz", None) is not None
        elif options.time_format and not pa.types.is_temporal(sample.type) and self._fits_format(sample, size):
            self._spelling = dates.from_format(options.time_format)
        elif size is not None:
            self._choose_unit(size, as_text(sample))
        elif pa.types.is_string(sample.type) and (spelling := self._choose_spelling(sample)):
            self._spelling = spelling
        else:
            self._durations, self.calendar = Durations(numbers, unit), False
            self.period = DAY if len(sample) and matches(as_text(sample), r"^\s*\d\d?:\d\d").all() else None
        if self._spelling and "<year>" not in self._spelling.pattern:
            self.calendar, self.period = False, 365 * DAY if "<day" in self._spelling.pattern else DAY

    @property
    def has_unit(self) -> bool:
        return self.calendar or not self._unit_is_guessed or bool(self._durations or self._spelling)

    @property
    def description(self) -> str:
        if self._durations:
            return "times of day" if self.period else "durations since a start"
        if self._unit and not self._spelling and self._has_zones is None:
            if self._unit == FILETIME:
                return "Windows file time"
            guessed = " (no unit given; see --unit)" if self._unit_is_guessed and not self.calendar else ""
            return f"{unit_name(self._unit)} since {'1970' if self.calendar else 'a start'}{guessed}"
        dated = f"dates as {self._spelling.name}" if self._spelling else "timestamps"
        if self._has_zones:
            return f"{dated} with their own zones"
        return f"{dated} in {self._options.timezone or 'UTC (no zone given; see --timezone)'}"

    def _fits_format(self, sample: pa.Array, size: float | None) -> bool:
        """The format is for the column of times; another column, of plain numbers, need not follow it."""
        wall = dates.from_format(self._options.time_format or "").read(as_text(sample))[0]
        return size is None or bool((wall != MALFORMED).any())

    def _choose_unit(self, size: float, text: pa.Array) -> None:
        packed = matches(text, r"^\s*(19[7-9]|20\d)\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6}|\d{9})?\s*$").all()
        if self._unit is None and packed and (size > 1e11 or "date" in self._place.rpartition("column")[2].lower()):
            self._spelling = self._choose_spelling(text)
            if self._spelling:
                return
        if self._unit is None:
            fitting = [unit for unit, (low, high) in _EPOCH_UNITS.items() if low <= size < high]
            if not fitting and size >= 3e8:
                raise TraceError(
                    f"{self._place}: times like {size:.4g} are too large for seconds and are no recent epoch. "
                    "Name their unit, like --unit time=ns."
                )
            self._unit = fitting[0] if fitting else SECOND
            if matches(text, r"^\s*(3[7-9]|4\d)\d{3}([.,]\d+)?\s*$").all() and matches(text, r"[.,]\d{7}").any():
                self.warning = Message(
                    "may_be_spreadsheet_dates",
                    f"{self._place} is read as seconds, but may hold a spreadsheet's dates, which count days. "
                    "If so, pass --time 'COLUMN - 25569' --unit time=d.",
                )
        self.calendar = size * self._unit >= EARLIEST_EPOCH
        if self.calendar:
            self._check_digits(text, self._unit)

    def _check_digits(self, text: pa.Array, unit: int) -> None:
        """A spreadsheet shows a long number like 1.74100E+12, and saves what it shows."""
        cells = [re.fullmatch(r"\s*\d(?:[.,](\d*))?E\+(\d\d)\s*", cell) for cell in text.to_pylist()]
        if len(cells) > 2 and all(cells) and 2 * len(text.unique()) <= len(cells):
            tick = min(10.0 ** (int(cell[2]) - len(cell[1] or "")) for cell in cells if cell) * unit / SECOND
            if tick > 1:
                raise TraceError(
                    f"{self._place}: a spreadsheet has cut times like {quoted(text[0].as_py())} to {tick:,.0f} s, "
                    "so the arrivals are lost. Use the original file, or format that column as a whole number first."
                )

    def _choose_spelling(self, sample: pa.Array) -> dates.Spelling | None:
        if len(sample) and _iso_at_once(sample) is not None:
            return dates.ISO
        scores = [max(int((each.read(sample)[0] != MALFORMED).sum()) for each in family) for family in dates.FAMILIES]
        if not max(scores):
            return None
        family = dates.FAMILIES[scores.index(max(scores))]
        failures, alike = np.zeros(len(family), np.int64), True
        earliest, latest = np.full(len(family), np.inf), np.full(len(family), -np.inf)
        for _, cells in self._passes() if len(family) > 1 else ():
            readings = np.array([spelling.read(as_text(cells))[0] for spelling in family])
            failures += (readings == MALFORMED).sum(axis=1)
            alike &= bool((readings[:2] == readings[0]).all())
            valid = np.where(readings >= LOWEST_VALUE, readings, np.nan)
            earliest = np.fmin(earliest, np.fmin.reduce(valid, axis=1, initial=np.inf))
            latest = np.fmax(latest, np.fmax.reduce(valid, axis=1, initial=-np.inf))
        best = [spelling for spelling, count in zip(family, failures, strict=True) if count == failures.min()]
        if dates.YEAR_FIRST in best and len(best) > 1:
            # It fits nearly any 14/03/24, and is rare. It stays in doubt where the others scatter its days over years.
            spans = dict(zip(family, latest - earliest, strict=True))
            if min(spans[each] for each in best[:-1]) < 10 * spans[dates.YEAR_FIRST] + DAY:
                best.pop()
        if len(best) > 1 and not (alike and best == family[:2]):
            example = sample[0].as_py()
            choices = " or ".join(f"--time-format {quoted(dates.format_like(spelling, example))}" for spelling in best)
            raise TraceError(
                f"{self._place}: the order of day, month and year in dates like {quoted(example)} is ambiguous, "
                f"and the column does not settle it. Pass {choices}."
            )
        return best[0]

    def read(self, cells: pa.Array, rows: Ints) -> Ints:
        if self._durations:
            return self._durations.read(cells)
        if self._spelling or self._has_zones is not None:
            earlier, later = self._readings(cells)
            if earlier is later or np.array_equal(earlier, later) or self._options.repeated_hour == "first":
                return earlier
            return later if self._options.repeated_hour else np.where(np.isin(rows, self._second_pass), later, earlier)
        assert self._unit
        out = self._numbers.scaled(cells, self._unit, _FILETIME_ORIGIN if self._unit == FILETIME else 0)
        if len(out) and (self._unit_is_guessed or "time" not in self._options.units):
            low, high = (EARLIEST_EPOCH // 3, 2**63 - 1) if self.calendar else (-EARLIEST_EPOCH, EARLIEST_EPOCH)
            if out.min() < low or (not self.calendar and out.max() > high):
                other = ((out < low) | (out > high)) & (out >= LOWEST_VALUE)
                out = np.where(other | ((out == OUT_OF_RANGE) & self._unit_is_guessed), OTHER_CLOCK, out)
        return out

    def _readings(self, cells: pa.Array) -> tuple[Ints, Ints]:
        """Each cell in UTC, twice: the two differ where a wall clock showed that time twice."""
        zone_texts = None
        if not self._spelling:
            wall = nanoseconds_of(cells)
        elif self._spelling is dates.ISO and (quick := _iso_at_once(cells)) and self._has_zones in (None, quick[1]):
            wall, self._has_zones = quick
        else:
            text = as_text(cells)
            wall, zone_texts = self._spelling.read(text)
            if has_codes(wall):
                wall[(wall == MALFORMED) & matches(text, r"^\s*\d{9,19}(\.\d*)?\s*$")] = OTHER_CLOCK
        if zone_texts is not None:
            return self._in_own_zones(wall, zone_texts)
        return (wall, wall) if self._has_zones or not self._zone else zones.to_utc(wall, self._zone)

    def _in_own_zones(self, wall: Ints, texts: pa.Array) -> tuple[Ints, Ints]:
        valid, stated = wall >= LOWEST_VALUE, matches(texts, ".")
        if self._has_zones is None and valid.any():
            self._has_zones = bool(stated[valid][0])
        earlier, later, encoded = wall.copy(), wall.copy(), texts.dictionary_encode()
        which = filled(encoded.indices, np.int32, -1)
        for code, name in enumerate(encoded.dictionary.to_pylist()):
            if not (these := valid & (which == code)).any():
                continue
            local = self._zone and zones.abbreviated(name, self._zone, 1970 + int(wall[these][0] / 3.15576e16))
            zone = local or zones.find_zone(name) if name else self._zone or datetime.UTC
            if bool(name) != self._has_zones and not self._zone:
                earlier[these] = later[these] = OTHER_CLOCK
            else:
                earlier[these], later[these] = zones.to_utc(wall[these], zone) if zone else (UNKNOWN_ZONE,) * 2
        return earlier, later

    @functools.cached_property
    def _second_pass(self) -> Ints:
        """The rows that fall after the clocks went back. A log in time order shows them: it steps back once there."""
        found: list[tuple[Ints, Ints, Ints]] = []
        previous, steps_back, example = np.empty(0, np.int64), 0, None
        for rows, cells in self._passes():
            earlier, later = self._readings(cells)
            twice = earlier != later
            example = example or (str(cells[int(np.argmax(twice))]) if twice.any() else None)
            found.append((rows[twice], earlier[twice], later[twice]))
            times = np.concatenate([previous, earlier[earlier >= LOWEST_VALUE]])
            steps_back, previous = steps_back + int((np.diff(times) < -60 * SECOND).sum()), times[-1:]
        rows, earlier, _ = (np.concatenate(column) for column in zip(*found, strict=True))
        nights = np.split(np.arange(len(rows)), np.flatnonzero(np.abs(np.diff(earlier)) > 3 * HOUR) + 1)
        turns = [np.flatnonzero(np.diff(earlier[night]) < -60 * SECOND) for night in nights]
        if steps_back != len(nights) or any(len(turn) != 1 for turn in turns):
            raise TraceError(
                f"{self._place}: {quoted(example)} is ambiguous. It falls in the hour that is repeated when daylight "
                "saving time ends, and the order of the rows does not tell which is meant. "
                "Pass --repeated-hour first or second, or log times with their offsets."
            )
        return np.concatenate([rows[night[turn[0] + 1 :]] for night, turn in zip(nights, turns, strict=True)])


def _iso_at_once(cells: pa.Array) -> tuple[Ints, bool] | None:
    """Arrow's own fast parser, where every cell is strict ISO 8601; and whether they have zones."""
    if not pa.types.is_string(cells.type) or not len(cells) or cells.null_count:
        return None
    zoned = bool(matches(cells[:1], r":.*(Z|[-+]\d\d:?\d*)$")[0])
    try:
        stamps = pc.cast(cells, pa.timestamp("ns", "UTC" if zoned else None))
    except pa.ArrowInvalid:
        return None
    ends = pc.min_max(cells)  # some versions wrap a far year around without a word
    return (
        (filled(stamps, np.int64, MISSING), zoned) if ends[0].as_py() >= "1678" and ends[1].as_py() < "2262" else None
    )
