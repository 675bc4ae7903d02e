"""Lines that match a pattern, whose named groups are the columns."""

import itertools
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...._base.errors import TraceError, counted, printable, quoted
from ...._base.messages import Message
from ...arrays import Mask, arrow, matches, text_from, texts
from ...patterns import extracted, groups_of
from ...text import TextFile, unix
from ..format import Chunk, Format, numbered

MAX_PATTERN, MAX_GROUPS = 10_000, 200
_AT_ONCE = min(os.cpu_count() or 1, 4)


def split_lines(piece: bytes) -> pa.Array:
    """Without their ends."""
    ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n"))
    offsets = np.concatenate([[0], ends - np.arange(len(ends))])
    return text_from(offsets.astype(np.int32), piece.replace(b"\n", b""))


def without(lines: pa.Array, pattern: str) -> pa.Array:
    """With empty lines in place of those that match."""
    return pc.if_else(arrow(matches(lines, pattern)), texts([""])[0], lines)


def checked_pattern(pattern: str) -> str:
    """Raises ValueError."""
    names = groups_of(pattern) if len(pattern) <= MAX_PATTERN else []
    if len(pattern) > MAX_PATTERN or len(names) > MAX_GROUPS:
        raise ValueError(f"a pattern may have {MAX_PATTERN:,} characters and {MAX_GROUPS} named groups")
    if not names or len(set(names)) < len(names):
        raise ValueError(r"a pattern needs a group with a name of its own for each column, like (?P<latency_ms>\d+)")
    try:
        extracted(texts([""]), pattern, names)
    except pa.ArrowException as error:
        raise ValueError(
            f"{quoted(pattern)} is no pattern ({printable(error)[:200]}). The syntax is RE2's, which has no "
            "look-around and no back-references"
        ) from None
    return pattern


def share_matching(sample: str, pattern: str, marker: str = "") -> float:
    """Of the lines that have the marker."""
    lines = texts(line for line in sample.split("\n") if line.strip() and not line.startswith("#"))
    lines = lines.filter(arrow(matches(lines, marker))) if marker else lines
    return float(extracted(lines, pattern, ())[0].mean()) if len(lines) else 0.0


class Lines(Format):
    format = "text"

    def __init__(
        self,
        text: TextFile,
        pattern: str,
        what: str,
        marker: str = "",
        others: str = "",
        titles: str = "",
        is_padded: bool = False,
    ) -> None:
        """A line that does not match is a bad row, and "not `what`". But one is another message of the program if it
        lacks the `marker`, or matches `others`. Comments, and lines that match `titles`, are nothing at all.
        """
        super().__init__(text.origin, groups_of(pattern))
        self._text, self._pattern, self._what, self._is_padded = text, pattern, what, is_padded
        self._marker, self._others, self._titles = marker, others, titles
        self._first: Chunk | None = None

    def sample(self, position: int) -> pa.Array:
        if self._first is None:
            every = range(len(self.columns))
            head = max(self._chunks(iter([self._text.sample().encode()]), every), key=len)
            self._first = head if len(head) >= 20 else next(filter(len, self.chunks(every)), head)
        return self._first.columns[position][:1000]

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        return self._chunks(self._text.pieces(), wanted)

    def _chunks(self, pieces: Iterator[bytes], wanted: Sequence[int]) -> Iterator[Chunk]:
        row, line = 0, 1

        def matched(piece: bytes) -> tuple[pa.Array, Mask, dict[int, pa.Array]]:
            lines = split_lines(unix(piece))
            lines = without(lines, self._titles) if self._titles else lines
            return lines, *self._cells(lines, wanted)

        with ThreadPoolExecutor(_AT_ONCE) as pool:  # matching takes most of the time, and needs no lock
            while some := list(itertools.islice(pieces, _AT_ONCE)):
                for lines, good, columns in pool.map(matched, some):
                    chunk = self._chunk_of(lines, good, columns, row, line)
                    yield chunk
                    row, line = row + len(chunk) + len(chunk.rejected), line + len(lines)

    def _chunk_of(self, lines: pa.Array, good: Mask, columns: dict[int, pa.Array], row: int, line: int) -> Chunk:
        odd = np.flatnonzero(~good)
        odd = odd[~matches(lines.take(arrow(odd)), r"^\s*(#|$)")]
        rest = lines.take(arrow(odd))
        is_other = ~matches(rest, self._marker) if self._marker else np.zeros(len(odd), np.bool_)
        is_other |= matches(rest, self._others) if self._others else False
        rejected = [(line + at, f"this is not {self._what}") for at in odd[~is_other].tolist()]
        chunk = numbered(columns, row, line + np.flatnonzero(good), rejected)
        chunk.left_out = {"other lines": int(is_other.sum())}
        return chunk

    def _cells(self, lines: pa.Array, wanted: Sequence[int]) -> tuple[Mask, dict[int, pa.Array]]:
        good, parts = extracted(lines, self._pattern, [self.columns[at] for at in wanted])
        columns = {at: parts[self.columns[at]] for at in wanted}
        return good, {
            at: pc.utf8_trim_whitespace(cells) for at, cells in columns.items()
        } if self._is_padded else columns


class UserPattern(Lines):
    """A program's log has all sorts of lines, so those that do not match are no bad rows."""

    def __init__(self, text: TextFile, pattern: str) -> None:
        super().__init__(text, pattern, "", others="^")
        if not any(len(chunk) for chunk in super().chunks([])):
            first = next((line for line in text.sample().split("\n") if line.strip()), "")
            raise TraceError(f"No line of {self.name} matches --pattern. The first is {quoted(first, 200)}.")

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        others = 0
        for chunk in super().chunks(wanted):
            others += chunk.left_out["other lines"]
            chunk.left_out = {}
            yield chunk
        if others:
            text = f"{self.name}: left out {counted(others, 'line')} that the pattern does not match."
            self.warn_once(Message("lines_not_matched", text))
