"""The records at a path in JSON documents, one at a time, so that no document has to fit in memory."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from ...._base.errors import TraceError
from ...text import TextFile
from .records import DECODER, MAX_DEPTH, Record

MAX_VALUE = 256 << 20  # characters of a record, or of a value beside the path
_BLANKS = re.compile(r"\s*")


def records_at(text: TextFile, path: Sequence[str]) -> Iterator[Record]:
    """Each element of an array counts, on the way and at the end. Several documents may follow each other."""
    walk = _Walk(text)
    while walk.peek():
        yield from walk.records(path, 0)


class _Walk:
    def __init__(self, text: TextFile) -> None:
        self._name, self._pieces = text.origin.name, text.stream()
        self._held, self._at = "", 0
        self._line, self._counted = 1, 0  # the line of that place in what is held

    def peek(self) -> str:
        """The next character that is no blank; empty at the end."""
        while True:
            self._at = _BLANKS.match(self._held, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._held) or not self._read_on():
                return self._held[self._at : self._at + 1]

    def records(self, path: Sequence[str], depth: int) -> Iterator[Record]:
        opening = self.peek()
        if depth > MAX_DEPTH:
            self._fail(f"it nests deeper than the limit of {MAX_DEPTH} levels")
        if opening == "[":
            for _ in self._members("]"):
                yield from self.records(path, depth + 1)
        elif path and opening == "{":
            for _ in self._members("}"):
                key = self._value() if self.peek() == '"' else self._fail("a key in quotes must come here")
                self._take(":")
                steps = next((count for count in range(1, len(path) + 1) if ".".join(path[:count]) == key), 0)
                if steps:
                    yield from self.records(path[steps:], depth + 1)
                else:
                    self._value()
        else:
            line, value = self._line_at(self._at), self._value()
            if not path and (value is not None or not depth):
                yield line, value

    def _members(self, closing: str) -> Iterator[None]:
        self._at += 1
        while self.peek() != closing:
            yield None
            if self.peek() != closing:
                self._take(",")
        self._at += 1

    def _take(self, sign: str) -> None:
        if (found := self.peek()) != sign:
            self._fail(f"a {sign} must come here" if found else "it is cut short")
        self._at += 1

    def _value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = DECODER.raw_decode(self._held, self._at)
                if end < len(self._held) - 32 or not self._read_on():  # a number may go on
                    self._at = end
                    return value
            except json.JSONDecodeError as error:
                is_cut = error.pos >= len(self._held) - 32 or error.msg.startswith("Unterminated")
                if not (is_cut and self._read_on()):
                    self._at = max(error.pos, self._at)
                    ends_here = error.pos >= len(self._held.rstrip()) or error.msg.startswith("Unterminated")
                    self._fail("it is cut short" if ends_here else error.msg.lower().removesuffix(" at"))
            except RecursionError:
                self._fail(f"it nests deeper than the limit of {MAX_DEPTH} levels")

    def _read_on(self) -> bool:
        """At least doubles what is left, so that a long value is not parsed over and over."""
        left = len(self._held) - self._at
        if left > MAX_VALUE:
            self._fail(f"a value is longer than the limit of {MAX_VALUE >> 20} MiB")
        more, size = [], 0
        while size <= left and (piece := next(self._pieces, None)) is not None:
            more.append(piece)
            size += len(piece)
        if size:
            self._line_at(self._at)
            self._held, self._at, self._counted = "".join([self._held[self._at :], *more]), 0, 0
        return bool(size)

    def _line_at(self, place: int) -> int:
        self._line += self._held.count("\n", self._counted, place)
        self._counted = place
        return self._line

    def _fail(self, cause: str) -> NoReturn:
        raise TraceError(
            f"{self._name}, line {self._line_at(self._at)}: this is not JSON that can be read: {cause}. "
            "Mend it there, or export it again."
        )
