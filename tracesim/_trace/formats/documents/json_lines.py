"""JSON Lines: an object a line. Numbers keep all their digits."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ...arrays import as_text, flattened, whole
from ...options import ReadOptions
from ...text import TextFile, unix
from ..format import Chunk, Format
from .records import DECODER, LOOKED_AT, Digits, Record, Records, flat


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    lines = [line.strip() for line in text.sample().split("\n") if _has_content(line)]
    objects = [bool(flat(_parsed(line))) for line in lines[:200]]
    return (
        JsonLines(text) if any(objects if options.format else objects[:10]) or 2 * sum(objects) > len(objects) else None
    )


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not line.startswith(("#", "```"))


def _parsed(line: str) -> Any:
    try:
        return DECODER.decode(line)
    except (ValueError, RecursionError):
        return None


class JsonLines(Records):
    format = "JSON Lines"

    def __init__(self, text: TextFile) -> None:
        self._text = text
        self.has_other_lines = False  # whether a line of plain text is another message of the program, and no bad row
        lines = unix(next(text.pieces())).decode().split("\n", LOOKED_AT)[:LOOKED_AT]
        first: list[Record] = [(0, _parsed(line)) for line in lines]
        super().__init__(text.origin, lambda: iter(first))
        self._top_keys = {key for _, record in first if isinstance(record, dict) for key in record}

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        row, line, late = 0, 1, set[str]()
        for piece in map(unix, self._text.pieces()):
            count = piece.count(b"\n")
            if columns := self._by_arrow(piece, count, wanted):
                chunk = Chunk(columns, np.arange(row, row + count), line - row)
            else:
                lines = [each for each in enumerate(piece.decode().split("\n"), line) if _has_content(each[1])]
                own = [(at, text) for at, text in lines if not self.has_other_lines or text.lstrip().startswith("{")]
                chunk = self._chunk([(at, _parsed(text)) for at, text in own], wanted, row, late)
                chunk.left_out = {"other lines": len(lines) - len(own)}
            yield chunk
            row, line = row + len(chunk) + len(chunk.rejected), line + count
        self._warn_of(late)

    def _by_arrow(self, piece: bytes, count: int, wanted: Sequence[int]) -> dict[int, pa.Array] | None:
        """The fast path, for keys that keep their types. Decimals take the place of floats, to stay exact."""
        from pyarrow import json as arrow_json

        kinds: dict[str, Any] = {}
        for name in (self.columns[position] for position in wanted):
            values = [row[name] for row in self._first[:1000] if row.get(name) is not None]
            path = [name] if name in self._top_keys else name.split(".")
            if not values or not isinstance(values[0], str) or path[0] not in self._top_keys:
                return None
            integral, place = all(str(value).lstrip("-").isdigit() for value in values), kinds
            for key in path[:-1]:
                if not isinstance(place := place.setdefault(key, {}), dict):
                    return None
            number = pa.int64() if integral else pa.decimal128(38, 18)
            place[path[-1]] = number if isinstance(values[0], Digits) else pa.string()
        others = "error" if len(wanted) == len(self.columns) else "ignore"  # the slow path reports a new key
        parsing = arrow_json.ParseOptions(pa.schema(_fields(kinds)), unexpected_field_behavior=others)
        try:
            table = flattened(arrow_json.read_json(pa.py_buffer(piece), parse_options=parsing))
            columns = {position: whole(table[self.columns[position]]) for position in wanted}
        except (pa.ArrowException, KeyError):
            return None
        # A dot may be part of an inner key, which this path then does not find.
        is_whole = len(table) == count and all(cells.null_count < count for cells in columns.values())
        return {position: as_text(cells) for position, cells in columns.items()} if is_whole else None


def _fields(kinds: dict[str, Any]) -> list[tuple[str, pa.DataType]]:
    return [(name, pa.struct(_fields(kind)) if isinstance(kind, dict) else kind) for name, kind in kinds.items()]
