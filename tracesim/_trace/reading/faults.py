"""The cells of a chunk that could not be read, and the words for them."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from ..._base.errors import quoted
from ..._base.units import MISSING
from .. import cells as codes
from ..arrays import Ints, Mask, as_text
from ..cells.numbers import has_codes

_CAUSES = {
    codes.OUT_OF_RANGE: "is out of range: 64 bits hold the years 1678 to 2262, or 292 years, in nanoseconds",
    codes.NOT_WHOLE: "is not a whole number",
    codes.NO_UNIT: "is not written like the rest of its column, or its unit is unclear (--unit settles that)",
    codes.OTHER_CLOCK: "is on another clock than the rest: the column mixes units, or times with and without a zone "
    "(--unit time=... or --timezone settles that)",
    codes.UNKNOWN_ZONE: "has a zone that is unknown or ambiguous (--timezone names the one that is meant)",
    codes.SKIPPED_HOUR: "does not exist in its zone: daylight saving time skipped that hour (check --timezone)",
}


class Faults:
    def __init__(self, size: int) -> None:
        self._size = size
        self._found: list[tuple[Mask, Callable[[int], str]]] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, rows: Mask, describe: Callable[[int], str]) -> None:
        if rows.any():
            self._found.append((rows, describe))

    def absorb(self, other: "Faults") -> None:
        self._found += other._found

    def sift(self, values: Ints, cells: pa.Array, column: str, expected: str) -> Ints:
        """Note each code in `values`, and return them with only MISSING in place of the codes."""
        if not has_codes(values):
            return values

        def describe(index: int) -> str:
            cause = _CAUSES.get(int(values[index]), f"is not {expected}")
            shown = "the time" if pa.types.is_temporal(cells.type) else quoted(cell_text(cells, index))
            return f"{shown} in column {column} {cause}"

        coded = values < codes.LOWEST_VALUE
        self.add(coded & (values != MISSING), describe)
        return np.where(coded, MISSING, values)

    def rows(self) -> Mask:
        return np.logical_or.reduce([np.zeros(self._size, np.bool_), *(rows for rows, _ in self._found)])

    def describe(self, index: int) -> str:
        return next(describe(index) for rows, describe in self._found if rows[index])


def cell_text(cells: pa.Array, index: int) -> str:
    return as_text(cells[index : index + 1])[0].as_py() or ""
