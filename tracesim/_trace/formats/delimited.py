"""CSV and its kin. Every cell is read as text: its meaning is settled later, for the whole column, and exactly."""

import dataclasses
import functools
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ..._base.errors import counted
from ..._base.messages import Message
from ..arrays import arrow, buffers_of, counting, text_from, texts, whole
from ..options import ReadOptions
from ..own_csv import own_kind, unescaped
from ..text import MAX_LINE, TextFile, unix
from . import sacct, splitter
from .dialect import BLANKS, Dialect, sniff
from .format import Chunk, Format, numbered


def open_table(text: TextFile, options: ReadOptions) -> Format:
    sample = text.sample()
    dialect = sniff(text.origin.name, sample, options)
    if not sacct.is_sacct(dialect.columns, dialect.separator, options):
        return Delimited(text, sample, dialect)
    # sacct quotes nothing, so a quote in its output is part of a job's name.
    if dialect.separator != "|" or sample.startswith('"'):
        return sacct.applied(Delimited(text, sample, dialect))
    rejoin = functools.partial(sacct.rejoined, dialect.columns)
    return sacct.applied(Delimited(text, sample, dataclasses.replace(dialect, quoted=False), rejoin))


class Delimited(Format):
    format = "CSV"

    def __init__(
        self,
        text: TextFile,
        sample: str,
        dialect: Dialect,
        rejoin: Callable[[list[str]], list[str] | None] | None = None,
    ) -> None:
        """`rejoin` may make a row out of too many cells."""
        self._rejoin = rejoin
        self._is_own = own_kind(sample) is not None
        names = unescaped(texts(dialect.columns)).to_pylist() if self._is_own else dialect.columns
        super().__init__(text.origin, [name or f"#{place}" for place, name in enumerate(names, 1)])
        self._text, self._dialect, self.separator = text, dialect, dialect.separator
        self._head = sample.encode()
        self._first: Chunk | None = None
        if not any(dialect.columns):
            self.notes.append(
                Message("no_header", "there is no header, so the columns are #1, #2 and so on (see --header)")
            )
        if dialect.titles:
            self.notes.append(
                Message("title_lines", f"passed over {counted(dialect.titles, 'title line')} above the table")
            )

    def sample(self, position: int) -> pa.Array:
        if self._first is None:
            self._first = next(self._chunks(iter([self._head]), range(len(self.columns))), None)
        return self._first.columns[position][:1000] if self._first else super().sample(position)

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        comments = yield from self._chunks(self._text.pieces(), wanted)
        if comments:
            lines = counted(comments, "line")
            text = f"{self.name}: {lines} with a row's cells taken for comments, by the mark in front."
            self.warn_once(Message("rows_taken_for_comments", text))

    def _chunks(self, pieces: Iterator[bytes], wanted: Sequence[int]) -> Generator[Chunk, None, int]:
        """Returns the number of comments that look like rows."""
        skip, row, comments, rest = self._dialect.skip, 0, 0, b""
        line, piece = skip + 1, next(pieces, None)
        while piece is not None:
            following = next(pieces, None)
            piece, skip = _without_lines(piece, skip)
            if not rest and piece and (columns := self._by_arrow(piece, wanted)):
                count = len(next(iter(columns.values())))
                yield Chunk(columns, counting(row, count), line - row)
                row, line = row + count, line + count
            elif piece := rest + unix(piece):
                last = following is None or len(rest) > MAX_LINE
                chunk, taken, lines, passed = self._by_splitter(piece, wanted, row, line, last)
                yield chunk
                row, line, comments, rest = (
                    row + len(chunk) + len(chunk.rejected),
                    line + lines,
                    comments + passed,
                    piece[taken:],
                )
            piece = following
        return comments

    def _by_arrow(self, piece: bytes, wanted: Sequence[int]) -> dict[int, pa.Array] | None:
        """The fast path, for a piece in which each line is one complete row."""
        dialect = self._dialect
        mark = dialect.comment.encode()
        if dialect.separator == BLANKS or b"`" in piece or (dialect.quoted and b'"' in piece):
            return None
        if mark and mark in piece and (piece.startswith(mark) or b"\n" + mark in piece or b"\r" + mark in piece):
            return None
        names = [str(position) for position in wanted or [0]]
        try:
            table = csv.read_csv(
                pa.py_buffer(piece),
                csv.ReadOptions(
                    column_names=map(str, range(len(self.columns))), block_size=len(piece) + 1, use_threads=False
                ),
                csv.ParseOptions(delimiter=dialect.separator, quote_char=False, ignore_empty_lines=False),
                csv.ConvertOptions(
                    check_utf8=False, include_columns=names, column_types=dict.fromkeys(names, pa.string())
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {int(name): whole(table[name]) for name in names}
        blank = np.ones(len(table), np.bool_)
        for cells in columns.values():
            offsets, data = buffers_of(cells)
            if len(data):
                blank &= (offsets[1:] == offsets[:-1]) | (data.take(offsets[:-1], mode="clip") <= ord(" "))
            if not blank.any():
                return columns
        return None

    def _by_splitter(
        self, piece: bytes, wanted: Sequence[int], row: int, line: int, last: bool
    ) -> tuple[Chunk, int, int, int]:
        dialect, width, text = self._dialect, len(self.columns), np.frombuffer(piece, np.uint8)
        cells, offsets = np.empty(len(text), np.uint8), np.empty(len(text) + width + 1, np.int32)
        lines, counts = np.empty((2, piece.count(b"\n")), np.int64)
        quote = ord('"') if dialect.quoted else splitter.NONE
        comment = ord(dialect.comment) if dialect.comment else splitter.NONE
        rows, taken, spanned, comments, swallowing = splitter.split(
            text,
            ord(dialect.separator),
            quote,
            comment,
            dialect.label_first,
            width,
            last,
            cells,
            offsets,
            lines,
            counts,
        )
        lines, good = lines[:rows] + line, counts[:rows] == width
        every = text_from(offsets[: int(good.sum()) * width + 1], cells)
        columns = {position: every.take(arrow(np.arange(position, len(every), width))) for position in wanted}
        if self._is_own:  # its text is quoted, so it always takes this path
            columns = {position: unescaped(cells) for position, cells in columns.items()}
        if swallowing >= 0 and not any(warning.code == "rows_in_quoted_cell" for warning in self.warnings):
            self.warnings.append(
                Message(
                    "rows_in_quoted_cell",
                    f"{self.name}, line {line + swallowing}: there are lines in one quoted cell that look like rows. "
                    "If they are, mend the stray quote there.",
                )
            )
        causes = {count: self._cause(count) for count in set(counts[:rows][~good].tolist())}
        rejected = list(zip(lines[~good].tolist(), map(causes.__getitem__, counts[:rows][~good].tolist()), strict=True))
        lines = lines[good]
        if self._rejoin and rejected:
            content = piece.split(b"\n")
            mended = {at: self._rejoin(content[at - line].decode().split(dialect.separator)) for at, _ in rejected}
            whole_rows = {at: cells for at, cells in mended.items() if cells}
            lines = np.concatenate([lines, np.array(list(whole_rows), np.int64)])
            order, lines = arrow(np.argsort(lines)), np.sort(lines)
            for position, own in columns.items():
                columns[position] = pa.concat_arrays([own, texts(each[position] for each in whole_rows.values())]).take(
                    order
                )
            rejected = [each for each in rejected if each[0] not in whole_rows]
        return numbered(columns, row, lines, rejected), taken, spanned, comments

    def _cause(self, count: int) -> str:
        if count == splitter.STRAY_QUOTE:
            return "a quote opens here and is not closed where its cell ends"
        hint = (
            " (decimal commas among commas need quotes)" if count > len(self.columns) and self.separator == "," else ""
        )
        return f"the row has {counted(count, 'cell')}, but the table has {counted(len(self.columns), 'column')}{hint}"


def _without_lines(piece: bytes, count: int) -> tuple[bytes, int]:
    """The piece without its first lines, and how many of those it did not hold."""
    if not count:
        return piece, 0
    *dropped, rest = unix(piece).split(b"\n", count)
    return rest, count - len(dropped)
