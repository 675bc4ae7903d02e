"""One role's values from a chunk.

A role is a sum of terms. A term that is just a column is read exactly, in its own unit, so that `end - start` loses
nothing. The other terms are worked out together in floats, and rounded once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base import expression
from ..._base.errors import TraceError, printable, quoted
from ..._base.expression import Call, Name, Node, Number
from ..._base.messages import Message
from ..._base.units import MISSING, SECOND, SIZE_UNITS, unit_name
from ..arrays import Ints, arrow, as_text, matches, texts
from ..cells import MALFORMED, OUT_OF_RANGE
from ..cells.durations import Durations
from ..cells.instants import Instants
from ..cells.numbers import has_codes, rounded, with_suffixes
from ..formats.format import Chunk
from ..roles import ALL_DURATIONS, ROLES, flag, roles_for, unit_size
from .columns import Columns, Positions, nulled
from .faults import Faults, cell_text
from .mapping import holds_clock, holds_date
from .scope import ChunkScope, compile_expression, positions_in, with_units

MEASURED = [role for role in roles_for("measured") if ROLES[role].kind == "duration"]


@dataclass(frozen=True)
class _Term:
    sign: int
    at: Positions
    read: Callable[[pa.Array, Ints], Ints]  # cells and their rows
    expected: str  # what a cell should be
    describe: Callable[[], str]
    clock: Instants | None = None
    has_unit: Callable[[], bool] = lambda: True


class Field:
    def __init__(self, columns: Columns, role: str, text: str, time: "Field | None" = None, setting: str = "") -> None:
        """`time` is the field of the arrivals: a sum that uses its column reads it in the same way."""
        self.role, self.text, self.kind = role, text, ROLES[role].kind
        self._columns, self._time, self._flag = columns, time, setting or flag(role)
        node = compile_expression(columns, text.replace(",", "+") if self._is_pair(text) else text, self._flag)
        self.positions = positions_in(node)
        self.direct = self.positions[0] if isinstance(node, Name) else None
        self.unit = self._stated_unit(role)
        self._terms: list[_Term] = []
        self._rest: Node | None = None
        self.calendar = False
        if self.kind in ("label", "flag", "number") or (self.kind == "whole" and self.direct is None):
            self._rest = with_units(node, columns)
        elif self.kind == "whole":
            self._terms.append(self._whole_term(self.positions[0]))
        else:
            self._split(node)

    def _is_pair(self, text: str) -> bool:
        return self.role == "time" and text.count(",") == 1 and "(" not in text and self._columns.find(text) is None

    def _stated_unit(self, role: str) -> int | None:
        name = self._columns.options.units.get(role)
        return unit_size(role, name) if name and role != "count" else None

    @property
    def period(self) -> int | None:
        """After how long its times start again, where they lack the date or the year."""
        return self._terms[0].clock.period if len(self._terms) == 1 and self._terms[0].clock else None

    @property
    def warnings(self) -> list[Message]:
        return [term.clock.warning for term in self._terms if term.clock and term.clock.warning]

    @property
    def has_unit(self) -> bool:
        """Whether something says in what unit it is, so that seconds are no mere default."""
        return all(term.has_unit() for term in self._terms) and (self._rest is None or self.unit is not None)

    @property
    def is_computed(self) -> bool:
        return not self._terms

    def holds_words(self, chunk: Chunk) -> bool:
        """Whether most cells of its column are names, as under a header `service` in a log of several services."""
        if self.direct is None:
            return False
        return bool(2 * matches(as_text(self._columns.cells(chunk, (self.direct,))), r"^\s*\pL").sum() > len(chunk))

    @property
    def label(self) -> str:
        """What a note calls it: its role, or the setting that asked for it."""
        return self._flag if self.role == "span" else self.role

    @property
    def description(self) -> str:
        """How it is read, like "work, in ms"."""
        how = list(dict.fromkeys(filter(None, (term.describe() for term in self._terms))))
        names = expression.names(self._rest) if self._rest else []
        if self.kind in ("instant", "duration") and (any(map(str.isdigit, names)) or isinstance(self._rest, Number)):
            how = list(dict.fromkeys([*how, _in_unit(self.unit)]))
        return ", ".join([printable(self.text), *how])

    def _split(self, node: Node) -> None:
        parts = expression.terms(node)
        plain = [int(part.value) for sign, part in parts[:2] if sign > 0 and isinstance(part, Name)]
        if len(plain) == 2 and holds_clock(self._columns, plain[1]) and holds_date(self._columns, plain[0]):
            self._terms.append(self._instant_term(1, tuple(plain)))
            parts = parts[2:]
        for sign, part in parts:
            first_of_time = self.role == "time" and not self._terms and not self._rest and sign > 0
            if isinstance(part, Name):
                at = (int(part.value),)
                is_instant = first_of_time or self._holds_instants(at, alone=len(parts) == 1)
                self._terms.append(self._instant_term(sign, at) if is_instant else self._duration_term(sign, at))
            elif first_of_time and (unit := self._exact_scale(part)):
                self._terms.append(self._instant_term(sign, (positions_in(part)[0],), unit))
            else:
                part = with_units(part, self._columns)
                self._check_units(part)
                signed = part if sign > 0 else Call("negate", (part,))
                self._rest = Call("+", (self._rest, signed)) if self._rest else signed
        dates = sum(term.sign for term in self._terms if term.clock and term.clock.calendar)
        self.calendar = dates == 1
        if dates not in ((0, 1) if self.role in ("time", "deadline") else (0,)):
            raise TraceError(
                f"{self._columns.source.name}: {quoted(self.text)} does not give a "
                f"{'time' if self.role == 'time' else 'duration'} for {self._flag}, "
                "since it holds points in time. "
                "Take a difference, like 'end - start'."
            )

    def _holds_instants(self, at: Positions, alone: bool) -> bool:
        if alone and self.role != "deadline" and not pa.types.is_temporal(self._columns.sample(at).type):
            return False
        in_time = self._time and any(term.at == at and term.clock for term in self._time._terms)
        return bool(in_time) or self._columns.holds_dates(at, self._unit_of(at))

    def _unit_of(self, at: Positions) -> int | None:
        """The unit of a column's numbers: the role's, or its own, or that of the times which it is set against."""
        columns, time = self._columns, self._time
        own = columns.unit(at[0], "time")
        if self.role == "time":
            if not self._terms:
                return self.unit or own
            relative = self._terms[0].clock and not self._terms[0].clock.calendar
            return own or self._stated_unit("service") or (self.unit if relative else None)
        if self.direct is not None:
            return (
                self.unit
                or own
                or (time._unit_of_stamps if time and self.role == "deadline" and not time.calendar else None)
            )
        against_times = time and set(time.positions) & set(self.positions)
        if time and (against_times or all(columns.headers[position].moment for position in self.positions)):
            return own or self.unit or time._unit_of_stamps
        of_all = columns.options.units.get(ALL_DURATIONS)
        return own or self.unit or (unit_size("service", of_all) if of_all else None)

    @property
    def _unit_of_stamps(self) -> int | None:
        return self.unit or (self._columns.unit(self.positions[0], "time") if self.positions else None)

    def _instant_term(self, sign: int, at: Positions, unit: int | None = None) -> _Term:
        clock = self._columns.instants(at, unit or self._unit_of(at))
        expected = "a time in a spelling like that of the others (--time-format names one)"
        return _Term(sign, at, clock.read, expected, lambda: clock.description, clock, lambda: clock.has_unit)

    def _duration_term(self, sign: int, at: Positions) -> _Term:
        unit = self._unit_of(at)
        durations = Durations(self._columns.numbers(at), unit)
        return _Term(
            sign,
            at,
            lambda cells, _: durations.read(cells),
            "a number or a duration",
            lambda: "" if durations.spelled else _in_unit(unit),
            has_unit=lambda: durations.spelled or unit is not None,
        )

    def _whole_term(self, position: int) -> _Term:
        unit = self.unit or self._columns.unit(position, self.role) or 1
        numbers = self._columns.numbers((position,), unit == 1)

        def read(cells: pa.Array, _: Ints) -> Ints:
            if pa.types.is_temporal(cells.type):
                return np.full(len(cells), MALFORMED)
            out = numbers.scaled(cells, unit, exact=unit == 1)
            if self.role == "size" and has_codes(out) and (odd := out == MALFORMED).any():
                out[odd] = with_suffixes(numbers, as_text(cells).filter(arrow(odd)), SIZE_UNITS)
            return out

        return _Term(1, (position,), read, "a number", lambda: f"in units of {unit:,} bytes" if unit > 1 else "")

    def _exact_scale(self, part: Node) -> int | None:
        """The unit in which `stamp / 1000` is just `stamp`, which keeps the timestamp out of floats."""
        if not isinstance(part, Call) or part.operator not in "*/" or len(part.operands) != 2:
            return None
        name, factor = part.operands
        if not isinstance(name, Name) or not isinstance(factor, Number) or not 0 < factor.value < 1e18:
            return None
        unit = (self.unit or SECOND) * Fraction(str(factor.value)) ** (1 if part.operator == "*" else -1)
        return int(unit) if unit.denominator == 1 and unit != 100 and unit < 2**53 else None

    def _check_units(self, part: Node) -> None:
        """`work_ms / 1000` is in seconds, but `work_ms * 2` could be in either unit."""
        factors = {node.value for node in expression.walk(part) if isinstance(node, Number)}
        plain = [int(name) for name in expression.names(part) if name.isdigit()]
        for position in plain if self.unit is None else ():
            unit = self._columns.unit(position, "service") or SECOND
            if unit != SECOND and not factors & {unit / SECOND, SECOND / unit}:
                cure = (
                    f"Name it, like --unit {self.role}={unit_name(unit)}."
                    if self.role != "span"
                    else f"Give it in seconds, by / {SECOND / unit:g}."
                )
                raise TraceError(
                    f"{self._columns.source.name}: {self._columns.name((position,))} is in {unit_name(unit)}, so the "
                    f"unit of {quoted(self.text)} is unclear. {cure}"
                )

    def labels(self, chunk: Chunk, faults: Faults) -> pa.Array:
        if self.direct is None:
            assert self._rest
            if isinstance(self._rest, expression.Text):
                return pa.repeat(texts([self._rest.value])[0], len(chunk))
            values = ChunkScope(self._columns, chunk, faults).evaluate(self._rest, self._flag)
            return as_text(arrow(values, valid=~np.isnan(values)))
        cells = self._columns.cells(chunk, (self.direct,))
        if pa.types.is_integer(cells.type) and self.role != "job_class":
            return cells
        text = pc.utf8_trim_whitespace(as_text(cells)) if not self._columns.source.typed else as_text(cells)
        return nulled(text, matches(text, "^-?$")) if self.role == "backend" else text

    def values(self, chunk: Chunk, faults: Faults) -> Ints:
        """Nanoseconds or counts, MISSING where there is none. For a `number`, the bits of doubles."""
        total: Ints | None = None
        for term in self._terms:
            cells = self._columns.cells(chunk, term.at)
            values = faults.sift(term.read(cells, chunk.rows), cells, self._columns.name(term.at), term.expected)
            total = self._add(total, values, term.sign, faults)
        if self._rest:
            unit = self.unit or (SECOND if self.kind in ("instant", "duration") else 1)
            scope = ChunkScope(self._columns, chunk, faults, SECOND if unit == 1 and self.kind != "duration" else unit)
            floats = scope.evaluate(self._rest, self._flag)
            if self.kind == "number":
                return np.ascontiguousarray(floats).view(np.int64)
            values = rounded(floats, unit)
            faults.add(
                values == OUT_OF_RANGE, lambda at: f"{quoted(self.text)} gives {floats[at]:g}, which is out of range"
            )
            if self.role == "width":
                cure = "Round it up with ceil(), count in smaller units, or use a cluster's nodes, which take fractions"
                faults.add(
                    np.abs(floats - np.rint(floats)) > 1e-6,
                    lambda at: f"{quoted(self.text)} gives the width {floats[at]:g}, which is no whole number. {cure}",
                )
            total = self._add(total, np.where(values == OUT_OF_RANGE, MISSING, values), 1, faults)
        assert total is not None
        if not ROLES[self.role].is_signed and self.role not in MEASURED and len(total) and total.min() < 0:
            faults.add(
                (total < 0) & (total != MISSING),
                lambda at: f"{self.show(chunk, at)} is negative, which no {self.role} can be",
            )
        return total

    def show(self, chunk: Chunk, index: int) -> str:
        if self.direct is None:
            return quoted(self.text)
        cell = cell_text(self._columns.cells(chunk, (self.direct,)), index)
        return f"{quoted(cell) if cell.strip() else 'the empty cell'} in column {self._columns.name((self.direct,))}"

    def _add(self, total: Ints | None, values: Ints, sign: int, faults: Faults) -> Ints:
        if total is None:
            return values if sign > 0 else -values  # MISSING is its own negative
        missing, values = (total == MISSING) | (values == MISSING), values * sign
        result = total + values
        wrapped = ((total ^ result) & (values ^ result) < 0) & ~missing
        faults.add(wrapped, lambda _: f"{quoted(self.text)} is past the range of 292 years")
        return np.where(missing | wrapped, MISSING, result)


def _in_unit(unit: int | None) -> str:
    return f"in {unit_name(unit)}" if unit else "in s (no unit given; see --unit)"
