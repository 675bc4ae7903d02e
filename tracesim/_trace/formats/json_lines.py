"""JSON Lines: an object a line. Nested objects give columns like `request.bytes`; numbers keep all their digits."""

import itertools
import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..._base.errors import TraceError, listed
from ..._base.messages import Message
from ..arrays import as_text, texts, whole
from ..options import ReadOptions
from ..text import TextFile, unix
from .format import Chunk, Format, numbered


class _Digits(str):
    """A number as it was written."""


_decode = json.JSONDecoder(parse_float=_Digits, parse_int=_Digits, parse_constant=str).decode


def recognise(text: TextFile, sample: str, options: ReadOptions) -> Format | None:
    lines = [line.strip() for line in sample.split("\n") if line.strip() and not line.startswith(("#", "```"))]
    if any(_object(line) for line in lines[:10]):
        return JsonLines(text)
    if "".join(line[:20] for line in lines[:2]).replace(" ", "").startswith(("[{", '{"')):
        raise TraceError(
            f"{text.origin.name} is JSON, but not JSON Lines. "
            "Write one object a line, as jq -c '.[]' does for an array."
        )
    return None


def _object(line: str) -> dict[str, Any] | None:
    try:
        parsed = _decode(line)
        return dict(_flat(parsed, "")) if isinstance(parsed, dict) else None
    except (ValueError, RecursionError):
        return None


def _flat(nested: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in nested.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return (
            "["
            + ", ".join(_cell(item) if isinstance(item, _Digits | list) else json.dumps(item) for item in value)
            + "]"
        )
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)


class JsonLines(Format):
    format = "JSON Lines"

    def __init__(self, text: TextFile) -> None:
        self._text = text
        lines = unix(next(text.pieces())).decode().split("\n", 5000)[:5000]
        self._first = [row for row in map(_object, lines) if row]
        super().__init__(text.origin, list(dict.fromkeys(itertools.chain.from_iterable(self._first))))

    def sample(self, position: int) -> pa.Array:
        return texts(_cell(row.get(self.columns[position])) for row in self._first[:1000])

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        row, line, late = 0, 1, set[str]()
        for piece in map(unix, self._text.pieces()):
            count = piece.count(b"\n")
            if columns := self._by_arrow(piece, count, wanted):
                chunk = Chunk(columns, np.arange(row, row + count), line - row)
            else:
                chunk = self._by_python(piece, wanted, row, line, late)
            yield chunk
            row, line = row + len(chunk) + len(chunk.rejected), line + count
        if late:
            keys = listed(sorted(late))
            text = f"{self.name}: keys that the first {len(self._first):,} rows lack are not read: {keys}."
            self.warn_once(Message("late_keys", text))

    def _by_arrow(self, piece: bytes, count: int, wanted: Sequence[int]) -> dict[int, pa.Array] | None:
        """The fast path, for plain keys that keep their types. Decimals take the place of floats, to stay exact."""
        from pyarrow import json as arrow_json

        kinds = {}
        for name in (self.columns[position] for position in wanted):
            values = [row[name] for row in self._first[:1000] if row.get(name) is not None]
            if "." in name or not values or not isinstance(values[0], str):
                return None
            integral = all(str(value).lstrip("-").isdigit() for value in values)
            kinds[name] = (
                (pa.int64() if integral else pa.decimal128(38, 18)) if isinstance(values[0], _Digits) else pa.string()
            )
        others = "error" if len(wanted) == len(self.columns) else "ignore"  # the slow path reports a new key
        parsing = arrow_json.ParseOptions(pa.schema(kinds), unexpected_field_behavior=others)
        try:
            table = arrow_json.read_json(pa.py_buffer(piece), parse_options=parsing)
        except pa.ArrowException:
            return None
        columns = {position: as_text(whole(table[self.columns[position]])) for position in wanted}
        return columns if len(table) == count else None

    def _by_python(self, piece: bytes, wanted: Sequence[int], row: int, first_line: int, late: set[str]) -> Chunk:
        rows, lines, rejected = [], [], []
        for line, content in enumerate(piece.decode().split("\n"), first_line):
            if (parsed := _object(content)) is not None:
                rows.append(parsed)
                lines.append(line)
            elif content.strip() and not content.startswith(("#", "```")):
                rejected.append((line, "this is not one JSON object"))
        late |= set(itertools.chain.from_iterable(rows)).difference(self.columns)
        columns = {at: texts(_cell(parsed.get(self.columns[at])) for parsed in rows) for at in wanted}
        return numbered(columns, row, np.array(lines, np.int64), rejected)
