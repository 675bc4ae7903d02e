"""A source's columns: found by name or position, and brought to the few Arrow types that the cell parsers take."""

import functools
import re
from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import TraceError, listed, quoted, suggest
from ..._base.units import SECOND
from ..arrays import Ints, Mask, arrow, as_text, matches, texts
from ..cells.instants import EARLIEST_EPOCH, Instants, present, typical_size
from ..cells.numbers import Numbers, settle_mark
from ..formats.format import Chunk, Format
from ..options import ReadOptions
from ..roles import ALL_DURATIONS, ROLES, parse_header, unit_size

# One column, or a date's and a clock's that are read as one.
Positions = tuple[int, ...]


class Columns:
    def __init__(self, source: Format, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.headers = [parse_header(name) for name in source.columns]
        self.sample = functools.cache(self._sample)
        self.numbers = functools.cache(self._numbers)
        self.instants = functools.cache(self._instants)
        self._units: dict[int, str] = {}

    def find(self, name: str) -> int | None:
        """The position of the column with this name, in any case or spacing, or of `#1`."""
        names, wanted = self.source.columns, parse_header(name)
        found = [at for at, other in enumerate(names) if other == name]
        if not found and name in self.source.aliases:
            return self.source.aliases[name]
        if not found and re.fullmatch(r"#\d{1,9}", name):
            if not 1 <= int(name[1:]) <= len(names):
                raise TraceError(f"{self.source.name} has no column {name}. Its columns are #1 to #{len(names)}.")
            return int(name[1:]) - 1
        if not found and re.fullmatch(r"\s*[^\W\d][\w ]*([(\[]\w+[)\]])?\s*", name):  # no sign of arithmetic
            alike = [at for at, header in enumerate(self.headers) if header.stem == wanted.stem]
            found = [at for at in alike if self.headers[at].unit == wanted.unit] or ([] if wanted.unit else alike)
        found = found or [at for at, other in enumerate(names) if other.lower() == name.lower()]
        if len(found) > 1:
            raise TraceError(
                f"{self.source.name} has {len(found)} columns named like {quoted(name)}. "
                f"Name one by its position: {listed(f'#{at + 1}' for at in found)}."
            )
        return found[0] if found else None

    def require(self, name: str, flag: str) -> int:
        position = self.find(name)
        if position is None:
            raise TraceError(
                f"{self.source.name} has no column {quoted(name)} for {flag}. {suggest(name, self.source.columns)}"
            )
        return position

    def name(self, positions: Positions) -> str:
        return " + ".join(listed([self.source.columns[at]]) for at in positions)

    def place(self, positions: Positions) -> str:
        return f"{self.source.name}, column {self.name(positions)}"

    def learn_units(self, roles: Mapping[str, str]) -> None:
        """A unit that the user gives to a role goes with its column, wherever that is used, like the format's."""
        preset, given = self.source.preset, self.options.units
        places = {role: self.find(text.strip("`")) for role, text in roles.items()}
        named = ((self.find(name), unit) for name, unit in (preset.units if preset else {}).items())
        self._units = {position: unit for position, unit in named if position is not None}
        for role, position in places.items():
            is_bare = position is not None and not self.headers[position].unit and ROLES[role].kind == "duration"
            if position is not None and is_bare and ALL_DURATIONS in given and position != places.get("time"):
                self._units[position] = given[ALL_DURATIONS]
        self._units |= {
            position: given[role] for role, position in places.items() if position is not None and role in given
        }

    def unit(self, position: int, role: str) -> int | None:
        """The column's own unit, if it has one that suits the role."""
        try:
            return unit_size(role, self._units.get(position) or self.headers[position].unit or "")
        except ValueError:
            return None

    def time_unit(self, position: int) -> int | None:
        stated = self.options.units.get("time")
        return self.unit(position, "time") or (unit_size("time", stated) if stated else None)

    def holds_dates(self, positions: Positions, unit: int | None) -> bool:
        """Whether the column holds points in calendar time, if its numbers are in `unit`."""
        sample = present(self.sample(positions))
        if pa.types.is_temporal(sample.type):
            return pa.types.is_timestamp(sample.type) or pa.types.is_date(sample.type)
        size = typical_size(self.numbers(positions), sample)
        if size is None:
            return bool(2 * matches(as_text(sample), r"\d[-/.]\d+[-/.]\d|[A-Z][a-z]{2}|\dT\d").sum() > len(sample))
        return size * (unit or SECOND) >= EARLIEST_EPOCH

    def _instants(self, positions: Positions, unit: int | None) -> Instants:
        passes = functools.partial(self.passes, positions)
        return Instants(
            self.place(positions), self.sample(positions), passes, self.numbers(positions), unit, self.options
        )

    def cells(self, chunk: Chunk, positions: Positions) -> pa.Array:
        return self._joined([chunk.columns[at] for at in positions])

    def passes(self, positions: Positions) -> Iterator[tuple[Ints, pa.Array]]:
        for chunk in self.source.chunks(positions):
            yield chunk.rows, self.cells(chunk, positions)

    def _sample(self, positions: Positions) -> pa.Array:
        return self._joined([self.source.sample(at) for at in positions])

    def _numbers(self, positions: Positions, whole: bool = False) -> Numbers:
        settle = settle_mark(
            self.place(positions),
            lambda: (cells for _, cells in self.passes(positions)),
            lambda: (self.sample((at,)) for at in range(len(self.headers))),
            self.source.separator,
            whole,
        )
        # A decimal type is read through its text, where 1.500 is never fifteen hundred.
        is_decimal = self.source.typed and pa.types.is_decimal(self.source.sample(positions[0]).type)
        return Numbers(settle, "." if is_decimal else self.options.decimal)

    def _joined(self, parts: list[pa.Array]) -> pa.Array:
        if len(parts) == 1:
            return self._plain(parts[0])
        date, clock = map(self._plain, parts)
        date = pc.cast(date, pa.date32(), safe=False) if pa.types.is_timestamp(date.type) else date
        joined = pc.binary_join_element_wise(as_text(date), as_text(clock), texts([" "])[0])
        return nulled(joined, ~(matches(as_text(date), r"\d") & matches(as_text(clock), r"\d")))

    def _plain(self, cells: pa.Array) -> pa.Array:
        if pa.types.is_dictionary(cells.type):
            cells = cells.dictionary_decode()
        kind, preset = cells.type, self.source.preset
        if not (pa.types.is_primitive(kind) or pa.types.is_null(kind) or kind == pa.string()):
            cells = as_text(cells)
        if preset and preset.missing and cells.type == pa.string():
            cells = nulled(cells, matches(cells, preset.missing))
        return cells


def nulled(text: pa.Array, where: Mask) -> pa.Array:
    return pc.if_else(arrow(where), pa.nulls(len(text), pa.string()), text)
