"""What the names in an expression stand for, in one chunk of a source."""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from .._base import expression
from .._base.errors import TraceError, quoted
from .._base.expression import Name, Node, Number, Text
from .._base.units import MISSING, SECOND
from .arrays import Ints, Mask, as_text, mask_of, matches, texts
from .cells import MALFORMED
from .cells.durations import Durations
from .cells.numbers import nanoseconds_of
from .columns import Columns
from .faults import Faults
from .source import Chunk

_TRUE, _FALSE = r"(?i)^\s*(true|yes)\s*$", r"(?i)^\s*(false|no)\s*$"


def compile_expression(columns: Columns, text: str, flag: str, roles: Mapping[str, object] | None = None) -> Node:
    """Parse `text`, and name each column in it by its position from 0. The names of `roles` are left as they are."""
    if (position := columns.find(text)) is not None:
        return Name(str(position))

    def resolve(name: str) -> Node:
        is_role = roles and name in roles and columns.find(name) is None
        return Name(name if is_role else str(columns.require(name, flag)))

    try:
        node = expression.parse(text)
    except ValueError as error:
        if text.replace(" ", "").isidentifier():
            columns.require(text, flag)
        raise TraceError(f"{flag} {quoted(text)}: {error}.".replace("?.", "?").replace("..", ".")) from None
    return expression.substitute(node, resolve)


def positions_in(node: Node) -> list[int]:
    return [int(name) for name in expression.names(node) if name.isdigit()]


def to_floats(values: Ints, unit: int) -> NDArray[np.float64]:
    return np.where(values == MISSING, np.nan, values / unit)


class ChunkScope:
    """Cells that are durations in themselves (`12ms`, a typed column) count in `unit`; other numbers are as written.

    `scales` multiplies the numbers of some columns. `role` gives the values of a role that an expression names.
    """

    def __init__(
        self,
        columns: Columns,
        chunk: Chunk,
        faults: Faults,
        unit: int = SECOND,
        scales: Mapping[int, float] | None = None,
        role: Callable[[str], pa.Array] | None = None,
    ) -> None:
        self._columns, self._chunk, self._faults, self.unit = columns, chunk, faults, unit
        self._scales, self._role = scales or {}, role

    def evaluate(self, node: Node, flag: str) -> NDArray[np.float64]:
        try:
            return np.broadcast_to(expression.evaluate(node, self), len(self._chunk))
        except ValueError as error:
            raise TraceError(f"{flag}: {error}.") from None

    def _cells(self, name: str) -> pa.Array:
        if name.isdigit():
            return self._columns.cells(self._chunk, (int(name),))
        assert self._role
        return self._role(name)

    def number(self, name: str) -> NDArray[np.float64]:
        cells, at = self._cells(name), (int(name),) if name.isdigit() else (0,)
        if pa.types.is_temporal(cells.type):
            return to_floats(self._faults.sift(nanoseconds_of(cells), cells, self._columns.name(at), ""), self.unit)
        numbers = self._columns.numbers(at)
        values, codes = numbers.floats(cells)
        values = values * self._scales[at[0]] if name.isdigit() and at[0] in self._scales else values
        if codes is None:
            return values
        if (odd := codes == MALFORMED).any():
            spelled, text = Durations(numbers, None).read(cells), as_text(cells)
            values = np.where(odd & (spelled >= 0), spelled / self.unit, values)
            values = np.where(matches(text, _TRUE), 1, np.where(matches(text, _FALSE), 0, values))
        self._faults.sift(np.where(np.isnan(values), codes, 0), cells, self._columns.name(at), "a number")
        return values

    def compare(self, name: str, operator: str, literal: Node) -> Mask | None:
        if isinstance(literal, Text):
            if operator not in ("==", "!=", "contains"):
                raise ValueError(
                    f"text can only be compared with == and !=, not {operator}. For times use --from and --to"
                )
            text = pc.utf8_trim_whitespace(as_text(self._cells(name)))
            if operator == "contains":
                return mask_of(pc.match_substring(text, literal.value))
            equal = mask_of(pc.equal(text, texts([literal.value])[0]))
            return (equal if literal.value else equal | mask_of(text.is_null())) == (operator == "==")
        assert isinstance(literal, Number)
        if not name.isdigit() or int(name) in self._scales or operator == "contains":
            return None
        cells, numbers = self._cells(name), self._columns.numbers((int(name),))
        if pa.types.is_temporal(cells.type):
            return None
        if isinstance(literal.value, int) and 2**53 < literal.value < 2**63:
            whole = self._faults.sift(numbers.scaled(cells, 1), cells, self._columns.name((int(name),)), "a number")
            return expression.COMPARISONS[operator](whole, literal.value) & (whole != MISSING)
        if operator in ("==", "!="):  # a word among status codes is not 200, and no error
            quiet = ChunkScope(self._columns, self._chunk, Faults(len(cells)), self.unit)
            return (quiet.number(name) == literal.value) == (operator == "==")
        return None
