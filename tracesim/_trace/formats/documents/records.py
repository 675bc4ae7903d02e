"""Rows that come one by one as nested records. Nested objects give columns like `request.bytes`."""

import itertools
import json
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...._base.errors import listed
from ...._base.messages import Message
from ...arrays import texts
from ...inputs import Input
from ..format import Chunk, Format

Record = tuple[int, Any]  # with its line
MAX_DEPTH = 100
LOOKED_AT = 5000  # rows, for the names of the columns
_ROWS = 20_000


class Digits(str):
    """A number as it was written."""


DECODER = json.JSONDecoder(parse_float=Digits, parse_int=Digits, parse_constant=str)


def flat(record: Any) -> dict[str, Any] | None:
    """None if it is no object, or is nested too deeply."""
    try:
        return _flat(record, "", {}, 1) if isinstance(record, dict) else None
    except RecursionError:
        return None


def _flat(nested: dict[str, Any], prefix: str, found: dict[str, Any], depth: int) -> dict[str, Any]:
    if depth > MAX_DEPTH:
        raise RecursionError
    for key, value in nested.items():
        if isinstance(value, dict):
            _flat(value, f"{prefix}{key}.", found, depth + 1)
        else:
            found[prefix + key] = value
    return found


def cell(value: Any, depth: int = 0) -> str:
    if isinstance(value, str) or value is None:
        return value or ""
    if not isinstance(value, list):
        return json.dumps(value) if not isinstance(value, dict) or flat(value) is not None else "{...}"
    if depth > MAX_DEPTH:
        return "[...]"
    items = (json.dumps(item) if item is None or type(item) is str else cell(item, depth + 1) for item in value)
    return f"[{', '.join(items)}]"


class Records(Format):
    format = "JSON"

    def __init__(self, origin: Input, passes: Callable[[], Iterator[Record]], hidden: Collection[str] = ()) -> None:
        self._passes = passes
        rows = (flat(record) for _, record in itertools.islice(passes(), LOOKED_AT))
        self._first = [row for row in rows if row]
        super().__init__(origin, list(dict.fromkeys(itertools.chain.from_iterable(self._first))))
        self.hidden = {at for at, name in enumerate(self.columns) if name in hidden}

    def sample(self, position: int) -> pa.Array:
        return texts(cell(row.get(self.columns[position])) for row in self._first[:1000])

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        row, late, records = 0, set[str](), self._passes()
        while part := list(itertools.islice(records, _ROWS)):
            chunk = self._chunk(part, wanted, row, late)
            yield chunk
            row += len(part)
        self._warn_of(late)

    def _chunk(self, records: list[Record], wanted: Sequence[int], row: int, late: set[str]) -> Chunk:
        parsed = [(line, flat(record)) for line, record in records]
        rows, lines = (
            [each for _, each in parsed if each is not None],
            [line for line, each in parsed if each is not None],
        )
        cause = f"this is not one JSON object, or it nests deeper than {MAX_DEPTH} levels"
        late |= set(itertools.chain.from_iterable(rows)).difference(self.columns)
        columns = {at: texts(cell(each.get(self.columns[at])) for each in rows) for at in wanted}
        positions = row + np.flatnonzero([each is not None for _, each in parsed])
        return Chunk(
            columns, positions, np.array(lines, np.int64), [(line, cause) for line, each in parsed if each is None]
        )

    def _warn_of(self, late: set[str]) -> None:
        if late:
            text = (
                f"{self.name}: keys that the first {len(self._first):,} rows lack are not read: {listed(sorted(late))}."
            )
            self.warn_once(Message("late_keys", text))
