"""The W3C extended log format, as IIS and CloudFront write it. A `#Fields:` line may change the columns."""

import itertools
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from ...._base.errors import listed
from ...._base.messages import Message
from ...arrays import Mask
from ...options import ReadOptions
from ...patterns import extracted
from ...text import TextFile, unix
from ..catalogue import W3C
from ..format import Chunk, Format
from .lines import MAX_GROUPS, Lines, split_lines, without

_DIRECTIVE = r"^#Fields:[ \t]*(.*)"


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    first = re.search(_DIRECTIVE, text.sample(), re.MULTILINE)
    if not first or not {"date", "time"} <= set(first[1].split()) or len(first[1].split()) > MAX_GROUPS:
        return None
    directives = re.findall(_DIRECTIVE, unix(next(text.pieces())).decode(), re.MULTILINE)
    source = W3c(text, list(dict.fromkeys(name for each in directives for name in each.split()[:MAX_GROUPS])))
    return next(each for each in W3C if each.has_cells(source)).applied(source)


class W3c(Lines):
    def __init__(self, text: TextFile, columns: list[str]) -> None:
        super().__init__(text, "", "a row with the cells that #Fields names")
        self.columns = columns

    def _chunks(self, pieces: Iterator[bytes], wanted: Sequence[int]) -> Iterator[Chunk]:
        row, line, fields = 0, 1, list[str]()
        for piece in map(unix, pieces):
            parts = filter(None, re.split(rb"(?m)^(?=#Fields:)", piece))
            for part in (
                b"".join(same) for _, same in itertools.groupby(parts, lambda each: each[: each.index(b"\n")])
            ):
                if part.startswith(b"#Fields:"):
                    fields = part[8 : part.index(b"\n")].decode().split()[:MAX_GROUPS]
                    if late := [name for name in fields if name not in self.columns]:
                        text = f"{self.name}: fields that the first lines lack are not read: {listed(late)}."
                        self.warn_once(Message("late_fields", text))
                lines = split_lines(part)
                good, columns = _by_fields(lines, fields, {at: self.columns[at] for at in wanted})
                chunk = self._chunk_of(lines, good, columns, row, line)
                yield chunk
                row, line = row + len(chunk) + len(chunk.rejected), line + len(lines)


def _by_fields(lines: pa.Array, fields: list[str], wanted: dict[int, str]) -> tuple[Mask, dict[int, pa.Array]]:
    cells = r"[ \t]+".join(rf'(?P<f{place}>"[^"]*"|\S+)' for place in range(len(fields)))
    groups = {at: f"f{fields.index(name)}" for at, name in wanted.items() if name in fields}
    good, parts = extracted(without(lines, "^#"), rf"^{cells or 'x^'}\s*$", set(groups.values()))
    return good, {at: parts[groups[at]] if at in groups else pa.nulls(int(good.sum()), pa.string()) for at in wanted}
