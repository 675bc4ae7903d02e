"""What the names in an expression stand for, in one chunk of a source."""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base import expression
from ..._base.errors import TraceError, quoted
from ..._base.expression import Call, Name, Node, Number, Text
from ..._base.units import MISSING, SECOND
from ..arrays import Ints, Mask, as_text, mask_of, matches, texts
from ..cells import MALFORMED
from ..cells.durations import Durations
from ..cells.numbers import Numbers, nanoseconds_of
from ..formats.format import Chunk
from .columns import Columns
from .faults import Faults

_TRUE, _FALSE = r"(?i)^\s*(true|yes)\s*$", r"(?i)^\s*(false|no)\s*$"


def compile_expression(columns: Columns, text: str, flag: str, roles: Mapping[str, object] | None = None) -> Node:
    """Parse `text`, and name each column in it by its position from 0. The names of `roles` are left as they are."""
    if (position := columns.find(text)) is not None:
        return Name(str(position))

    def resolve(name: str) -> Node:
        if columns.find(name) is None and name.lower() in ("true", "false"):
            return Number(name.lower() == "true")
        is_role = roles and name in roles and columns.find(name) is None
        return Name(name if is_role else str(columns.require(name, flag)))

    try:
        node = expression.parse(text)
    except ValueError as error:
        if text.replace(" ", "").isidentifier():
            columns.require(text, flag)
        raise TraceError(f"{flag} {quoted(text)}: {error}.".replace("?.", "?").replace("..", ".")) from None
    return expression.substitute(node, resolve)


def with_units(node: Node, columns: Columns, measure: str = "") -> Node:
    """Mark the columns that are not plain numbers where they stand.

    One that is set against `2s` or `1MiB` counts in its own unit (`3 time`, `3 size`), and the difference of two
    points in time is an exact duration (`4 since 3`).
    """
    if isinstance(node, Name):
        return Name(f"{node.value} {measure}") if measure and node.value.isdigit() else node
    if not isinstance(node, Call):
        return node
    if node.operator == "-":
        ends = [part.value for part in node.operands if isinstance(part, Name) and part.value.isdigit()]
        if len(ends) == 2 and all(columns.holds_dates((int(end),), columns.time_unit(int(end))) for end in ends):
            return Name(" since ".join(ends))
    if node.operator in (*expression.COMPARISONS, "min", "max"):
        kinds = {type(part) for part in expression.walk(node)}
        measure = "time" if expression.Duration in kinds else "size" if expression.Size in kinds else measure
    return Call(node.operator, tuple(with_units(operand, columns, measure) for operand in node.operands))


def positions_in(node: Node) -> list[int]:
    return list(dict.fromkeys(int(word) for name in expression.names(node) for word in name.split() if word.isdigit()))


def to_floats(values: Ints, unit: int) -> NDArray[np.float64]:
    return np.where(values == MISSING, np.nan, values / unit)


class ChunkScope:
    """Durations count in `unit`; other numbers are as written. `role` gives the values of a role that is named."""

    def __init__(
        self,
        columns: Columns,
        chunk: Chunk,
        faults: Faults,
        unit: int = SECOND,
        role: Callable[[str], pa.Array] | None = None,
    ) -> None:
        self._columns, self._chunk, self._faults, self.unit, self._role = columns, chunk, faults, unit, role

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

    def _sifted(self, values: Ints, name: str, expected: str) -> Ints:
        return self._faults.sift(values, self._cells(name), self._columns.name((int(name),)), expected)

    def number(self, name: str) -> NDArray[np.float64]:
        name, *measure = name.split()
        cells, columns = self._cells(name), self._columns
        if not name.isdigit():
            timed = pa.types.is_duration(cells.type)
            return (
                to_floats(nanoseconds_of(cells), self.unit) if timed else Numbers(lambda _: ".", ".").floats(cells)[0]
            )
        at = int(name)
        if measure[:1] == ["since"]:
            end, start = (self._instants(each) for each in (name, measure[1]))
            return np.where((end == MISSING) | (start == MISSING), np.nan, (end - start) / self.unit)
        if pa.types.is_temporal(cells.type):
            return to_floats(self._sifted(nanoseconds_of(cells), name, ""), self.unit)
        numbers, own = columns.numbers((at,)), columns.unit(at, "size" if measure == ["size"] else "service")
        values, codes = numbers.floats(cells)
        if measure and own:
            values = values * own / (1 if measure == ["size"] else self.unit)
        if codes is None:
            return values
        if (odd := codes == MALFORMED).any():
            spelled, text = Durations(numbers, own).read(cells), as_text(cells)
            values = np.where(odd & (spelled >= 0), spelled / self.unit, values)
            values = np.where(matches(text, _TRUE), 1, np.where(matches(text, _FALSE), 0, values))
        self._sifted(np.where(np.isnan(values), codes, 0), name, "a number")
        return values

    def _instants(self, name: str) -> Ints:
        clock = self._columns.instants((int(name),), self._columns.time_unit(int(name)))
        return self._sifted(clock.read(self._cells(name), self._chunk.rows), name, "a time")

    def compare(self, name: str, operator: str, literal: Node) -> Mask | None:
        if isinstance(literal, Text):
            if operator not in ("==", "!=", "contains"):
                raise ValueError(
                    f"text can only be compared with == and !=, not {operator}. For times use --from and --to"
                )
            text = pc.utf8_trim_whitespace(as_text(self._cells(name)))
            if operator == "contains":
                return mask_of(pc.match_substring(text, literal.value))
            wanted = literal.value.lower() if self._cells(name).type == pa.bool_() else literal.value
            equal = mask_of(pc.equal(text, texts([wanted])[0]))
            return (equal if literal.value else equal | mask_of(text.is_null())) == (operator == "==")
        assert isinstance(literal, Number)
        if not name.isdigit() or operator == "contains":
            return None
        cells, numbers = self._cells(name), self._columns.numbers((int(name),))
        if pa.types.is_temporal(cells.type):
            return None
        if isinstance(literal.value, int) and 2**53 < literal.value < 2**63:
            whole = self._sifted(numbers.scaled(cells, 1), name, "a number")
            return expression.COMPARISONS[operator](whole, literal.value) & (whole != MISSING)
        if operator in ("==", "!="):  # a word among status codes is not 200, and no error
            quiet = ChunkScope(self._columns, self._chunk, Faults(len(cells)), self.unit)
            return (quiet.number(name) == literal.value) == (operator == "==")
        return None
