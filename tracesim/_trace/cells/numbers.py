"""Numbers, from text with either decimal mark or from typed columns."""

from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base.errors import TraceError, quoted
from ..._base.units import MISSING
from ..arrays import Ints, arrow, as_text, blank_ints, buffers_of, filled, mask_of, matches, values_of
from . import LOWEST_VALUE, MALFORMED, NO_VALUE, NOT_WHOLE, OUT_OF_RANGE
from .decimals import AS_FLOAT, parse_decimals, round_floats


def has_codes(values: Ints) -> bool:
    return bool(len(values)) and values.min() < LOWEST_VALUE


def parse_text(text: pa.Array, mark: str, unit: int, origin: int = 0, exact: bool = False) -> Ints:
    """Each cell times `unit`, less `origin` seconds. With a unit of AS_FLOAT, the bits of doubles."""
    out, power = blank_ints(len(text)), 0
    if not len(text):
        return out
    while unit and unit % 10 == 0:
        unit, power = unit // 10, power + 1
    parse_decimals(*buffers_of(text), ord(mark), unit, power, origin, exact, out)
    if text.null_count:
        out[mask_of(text.is_null())] = MISSING
    return out


def without_origin(values: Ints, unit: int, origin: int = 0) -> Ints:
    """Integers times `unit`, less `origin` seconds, with a code wherever that leaves the range."""
    shift = origin * 10**9 // unit
    low, high = shift - (2**63 - 16) // unit, shift + (2**63 - 1) // unit
    if unit == 1 and not shift:
        return values
    scaled = (values - shift if shift else values) * unit
    if len(values) and (values.min() < low or values.max() > high):
        scaled[(values < low) | (values > high)] = OUT_OF_RANGE
        scaled[values == MISSING] = MISSING
    return scaled


def rounded(values: NDArray[np.float64], unit: int, limit: float = 9.2e18) -> Ints:
    """Floats times `unit`, to the nearest integer. NaN is missing, and what reaches `limit` is out of range."""
    out = blank_ints(len(values))
    round_floats(np.ascontiguousarray(values), float(unit), limit, out)
    return out


class Numbers:
    """One column's numbers. `settle` chooses its decimal mark, once, when a cell first holds a point or a comma."""

    def __init__(self, settle: Callable[[pa.Array], str], mark: str | None) -> None:
        self._settle, self.mark = settle, mark

    def scaled(self, cells: pa.Array, unit: int, origin: int = 0, exact: bool = False) -> Ints:
        kind = cells.type
        if pa.types.is_string(kind):
            return self._parse(cells, unit, origin, exact)
        if pa.types.is_boolean(kind) or pa.types.is_null(kind) or (pa.types.is_integer(kind) and kind != pa.uint64()):
            return without_origin(filled(pc.cast(cells, pa.int64()), np.int64, MISSING), unit, origin)
        if kind == pa.float64() and not origin:
            values = filled(cells, np.float64, np.nan)
            out = rounded(values, unit, limit=2.0**52)
            if not has_codes(out) or not (out == OUT_OF_RANGE).any():
                return np.where((out != values) & (out != MISSING), NOT_WHOLE, out) if exact else out
        # The shortest decimal that gives this float is what its writer meant; the further binary digits are noise.
        return Numbers(self._settle, ".")._parse(as_text(cells), unit, origin, exact)

    def floats(self, cells: pa.Array) -> tuple[NDArray[np.float64], Ints | None]:
        """The values, with NaN where there is none, and in that case the codes too."""
        if pa.types.is_integer(cells.type) or cells.type in (pa.float64(), pa.bool_(), pa.null()):
            values = filled(pc.cast(cells, pa.float64(), safe=False), np.float64, np.nan)
            infinite = np.isinf(values)
            if not infinite.any():
                return values, None
            return np.where(infinite, np.nan, values), np.where(infinite, OUT_OF_RANGE, 0)
        parser = self if pa.types.is_string(cells.type) else Numbers(self._settle, ".")
        bits = parser._parse(as_text(cells), AS_FLOAT, 0, False)
        if not has_codes(bits):
            return bits.view(np.float64), None
        return np.where(bits < LOWEST_VALUE, np.nan, bits.view(np.float64)), bits

    def _parse(self, text: pa.Array, unit: int, origin: int, exact: bool) -> Ints:
        if self.mark is None and len(text):
            offsets, data = buffers_of(text)
            if ((data[offsets[0] : offsets[-1]] | 2) == ord(".")).any():  # a point or a comma
                self.mark = self._settle(text)
        out = parse_text(text, self.mark or ".", unit, origin, exact)
        if has_codes(out) and len(odd := np.flatnonzero(out == MALFORMED)):
            cells = _plain(text.take(arrow(odd)))
            again = parse_text(cells, self.mark or ".", unit, origin, exact)
            out[odd] = np.where(matches(cells, NO_VALUE), MISSING, again)
        return out


def _plain(text: pa.Array) -> pa.Array:
    """Typographic spaces, minus signs, apostrophes and full-width digits as their plain kin."""
    text = pc.replace_substring(pc.utf8_normalize(text, "NFKD"), "\u2212", "-")
    return pc.replace_substring(pc.utf8_trim_whitespace(text), "\u2019", "'")


def settle_mark(
    place: str,
    column: Callable[[], Iterable[pa.Array]],
    neighbours: Callable[[], Iterable[pa.Array]],
    separator: str,
    whole: bool,
) -> Callable[[pa.Array], str]:
    """Make the function that chooses a decimal mark: by the cells at hand, the whole column, then the others."""

    def settle(cells: pa.Array) -> str:
        if mark := _evidence(cells[:1000], strip_units=False):
            return mark
        doubtful = cells.filter(arrow(matches(cells, r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$")))
        if not len(doubtful):
            return _evidence(cells) or "."
        example = doubtful[0].as_py()
        # 1.234 is a plain decimal, except among semicolons, which are the mark of places that write 1,5.
        if "," not in example and separator != ";" and not matches(cells, ",").any():
            return "."
        if whole and "," in example and not example.rstrip().endswith("000") and not _evidence(cells):
            return "."  # a count of 8,735 has no decimals
        for further in (column, neighbours):
            if mark := next(filter(None, map(_evidence, further())), None):
                return mark
        if "," not in example and not matches(cells, r"^\s*[1-9]\d{0,2}\s*$").any():
            return "."
        raise TraceError(
            f"{place}: {quoted(example)} could hold a decimal mark or a thousands mark, and no other cell tells. "
            "Name the decimal mark with --decimal . or --decimal ,"
        )

    return settle


def _evidence(cells: pa.Array, strip_units: bool = True) -> str | None:
    """The mark under which more of the cells are numbers."""
    if not pa.types.is_string(cells.type):
        return None
    if strip_units:
        cells = pc.replace_substring_regex(_plain(cells), r"\s*\pL+$", "")
    point, comma = (int((parse_text(cells, mark, AS_FLOAT) >= LOWEST_VALUE).sum()) for mark in ".,")
    return "." if point > comma else "," if comma > point else None


def with_suffixes(numbers: Numbers, text: pa.Array, table: dict[str, int]) -> Ints:
    """Cells that bring their own unit, like `12 ms` or `4KiB`."""
    parts = pc.extract_regex(_plain(text), r"^(?P<number>.*\d\.?)\s*(?P<unit>\pL+)$")
    names = pc.utf8_lower(pc.struct_field(parts, "unit")).dictionary_encode()
    out, which = np.full(len(text), MALFORMED), filled(names.indices, np.int32, -1)
    for code, name in enumerate(names.dictionary.to_pylist()):
        if name in table:
            out[which == code] = numbers.scaled(parts.field("number").filter(arrow(which == code)), table[name])
    return out


def integers(text: pa.Array) -> Ints:
    """Short runs of digits that a pattern has matched; an empty one is 0."""
    return np.maximum(parse_text(text, ".", 1), 0)


def nanoseconds_of(cells: pa.Array) -> Ints:
    """A typed column of timestamps, dates, durations or times of day."""
    kind = cells.type
    unit = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}[getattr(kind, "unit", "ms")]
    counts = values_of(cells, np.int64 if kind.bit_width == 64 else np.int32).astype(np.int64, copy=False)
    counts = np.where(mask_of(cells.is_valid()), counts, MISSING) if cells.null_count else counts
    return without_origin(counts, 86400 * 10**9 if kind == pa.date32() else unit)
