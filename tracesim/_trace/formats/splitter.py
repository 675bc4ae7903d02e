"""The compiled splitter for text that Arrow cannot vouch for: with quotes, comments, empty or ragged rows.

Arrow gives no line numbers there, and lets one stray quote swallow the rows behind it without a word.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ..._base.jit import Bytes, BytesOut, IntsOut, array_type, inline, kernel

STRAY_QUOTE = -1  # in place of a count of cells
NONE = 256  # in place of a byte
_NEWLINE, _SPACE, _TAB, _QUOTE, _BACKTICK, _SLASH, _A, _Z = b'\n \t"`/AZ'
_OffsetsOut = Annotated[NDArray[np.int32], array_type(np.int32)]
_u = np.uint64


@kernel
def split(
    text: Bytes,
    separator: int,
    quote: int,
    comment: int,
    label_first: bool,
    width: int,
    last: bool,
    cells: BytesOut,
    offsets: _OffsetsOut,
    lines: IntsOut,
    counts: IntsOut,
) -> tuple[int, int, int, int, int]:
    """Split `text`, which ends with a newline. The cells of the good rows go into `cells` and `offsets`, row by row.

    Each data row, good or not, gets its line and its count of cells. Unless this is the `last` text, a row whose quote
    is still open at the end is left for the next call. Returns the data rows, bytes and lines taken, and how many
    of the comments look like rows; and the first line, if any, whose quotes hold what looks like further rows.
    """
    at = line = rows = good = comments = 0
    offsets[0], swallowing = 0, -1
    while at < len(text):
        fence = text[at] == _BACKTICK and at + 2 < len(text) and text[at + 1] == text[at + 2] == _BACKTICK
        marked = text[at] == comment
        end, spanned, count, filled, clean = _row(
            text, at, separator, NONE if marked else quote, width, cells, offsets, good * width
        )
        if fence or (marked and not (count >= min(width, 2) and _is_data(text, at, label_first))):
            at, line, comments = (
                end if marked else _next_line(text, at),
                line + 1,
                comments + (marked and count == width),
            )
            continue
        if marked:
            end, spanned, count, filled, clean = _row(text, at, separator, quote, width, cells, offsets, good * width)
        if end < 0 and not last:
            break
        if count > width >= filled:  # separators at the end of the line
            count = width
        if end < 0 or (spanned > 1 and (count != width or not clean)):
            end, spanned, count, filled = _next_line(text, at), 1, STRAY_QUOTE, 1
        if spanned > 1 and swallowing < 0 and 0 < spanned * (width - 1) <= _count(text, at, end, separator):
            swallowing = line
        if filled:
            lines[rows], counts[rows] = line, count
            rows += 1
            good += count == width
        at, line = end, line + spanned
    return rows, at, line, comments, swallowing


@inline
def _is_data(text: Bytes, at: int, label_first: bool) -> bool:
    """Of a line that starts like a comment but has cells: is it a label like #news, or an error like #N/A?"""
    if text[at + 1] <= _SPACE:
        return False
    return label_first or (_A <= text[at + 1] <= _Z and _SLASH <= text[at + 2] <= _Z)


@inline
def _count(text: Bytes, start: int, end: int, byte: int) -> int:
    count = 0
    for at in range(start, end):
        count += text[at] == byte
    return count


@inline
def _next_line(text: Bytes, at: int) -> int:
    while text[_u(at)] != _NEWLINE:
        at += 1
    return at + 1


@inline
def _after_blanks(text: Bytes, at: int, separator: int) -> int:
    while text[_u(at)] == _SPACE or (text[_u(at)] == _TAB and separator != _TAB):
        at += 1
    return at


@inline
def _row(
    text: Bytes, at: int, separator: int, quote: int, width: int, cells: BytesOut, offsets: _OffsetsOut, first: int
) -> tuple[int, int, int, int, bool]:
    """Returns where the row ends (-1 inside a quote), its lines, its cells, the last that is not empty, and whether
    all its quotes were in their places.
    """
    written, spanned, count, filled, clean = int(offsets[first]), 1, 0, 0, True
    blanks = separator == _SPACE
    while True:
        at, start = _after_blanks(text, at, separator), written
        if blanks and text[_u(at)] == _NEWLINE:
            return at + 1, spanned, count, filled, clean
        if text[_u(at)] == quote:
            at += 1
            while True:
                if at == len(text):
                    return -1, spanned, count, filled, clean
                byte = text[_u(at)]
                at += 1
                if byte == quote:
                    after = _after_blanks(text, at, separator)
                    if text[_u(at)] == quote:
                        at += 1
                    elif text[_u(after)] == separator or text[_u(after)] == _NEWLINE or (blanks and after > at):
                        at = at if blanks else after
                        break
                    else:
                        clean = False
                spanned += byte == _NEWLINE
                cells[_u(written)] = byte
                written += 1
        else:
            byte = text[_u(at)]
            while byte != separator and byte != _NEWLINE and not (blanks and byte == _TAB):
                cells[_u(written)] = byte
                written, at = written + 1, at + 1
                byte = text[_u(at)]
        count += 1
        if count <= width:
            offsets[first + count] = written
        filled = count if written > start else filled
        at += 1
        if text[_u(at - 1)] == _NEWLINE:
            return at, spanned, count, filled, clean
