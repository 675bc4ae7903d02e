"""A compiled backtracking matcher. It finds the match that Perl would, as RE2 does, or gives up on the line."""

from typing import Annotated, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base.jit import Bytes, BytesOut, IntsOut, Offsets, array_type, inline, kernel
from .program import ALL, AT_END, BORDER, FORK, JUMP, LAZY, MATCH, RUN, SAVE, START, STEP, Program

FAILED, MATCHED, UNDECIDED = range(3)
_EFFORT = 30  # for each byte of a line
_DEPTH = 512  # of the choices that may be open

_Steps = Annotated[NDArray[np.void], array_type(STEP)]
_Table = Annotated[NDArray[np.int32], array_type(np.int32, 2)]
_u = np.uint64


def matched(texts: pa.Array, program: Program) -> tuple[NDArray[np.uint8], list[pa.Array]]:
    """The verdict on each text, and for each group the cells of those that MATCHED."""
    _, ends, content = texts.buffers()
    offsets, data = (
        np.frombuffer(ends, np.int32)[texts.offset :][: len(texts) + 1],
        np.frombuffer(content or b"", np.uint8),
    )
    verdicts, spans = np.empty(len(texts), np.uint8), np.empty((len(texts), 2 * program.groups), np.int32)
    count = _match_all(data, offsets, program.steps, np.empty(3 * _DEPTH, np.int64), verdicts, spans)
    return verdicts, [_cells(data, spans[:count], group) for group in range(program.groups)]


def _cells(data: NDArray[np.uint8], spans: NDArray[Any], group: int) -> pa.Array:
    offsets = np.zeros(len(spans) + 1, np.int32)
    np.cumsum(spans[:, 2 * group + 1] - spans[:, 2 * group], out=offsets[1:])
    _gather(data, spans, group, content := np.empty(offsets[-1], np.uint8))
    return pa.StringArray.from_buffers(len(spans), pa.py_buffer(offsets), pa.py_buffer(content))


@kernel
def _gather(data: Bytes, spans: _Table, group: int, content: BytesOut) -> None:
    filled = 0
    for row in range(len(spans)):
        start, end = spans[row, 2 * group], spans[row, 2 * group + 1]
        for at in range(end - start):
            content[_u(filled + at)] = data[_u(start + at)]
        filled += end - start


@kernel
def _match_all(data: Bytes, offsets: Offsets, steps: _Steps, stack: IntsOut, verdicts: BytesOut, spans: _Table) -> int:
    """Those that match fill the rows of `spans` in turn. Returns their number."""
    count = 0
    for row in range(len(verdicts)):
        first, end, bits = offsets[row] + 0, offsets[row + 1] + 0, np.uint8(0)  # the sums have 64 bits
        for at in range(first, end):
            bits |= data[_u(at)]
        verdicts[row] = UNDECIDED if bits > 127 else _match(data, first, end, steps, stack, spans, count)
        count += verdicts[row] == MATCHED
    return count


@inline
def _match(data: Bytes, first: int, end: int, steps: _Steps, stack: IntsOut, spans: _Table, row: int) -> int:
    """The stack has three numbers for each open choice: the step to go on with, and the next and the last position to
    try there. A step below 0 stands for a slot, to be set back to that position.
    """
    for slot in range(spans.shape[1]):
        spans[row, slot] = 0
    stack[0], stack[1], stack[2] = 0, first, first if steps[0].kind == START else end
    depth, effort = 3, _EFFORT * (end - first + 50)
    while depth:
        now, at, last = stack[_u(depth - 3)], stack[_u(depth - 2)], stack[_u(depth - 1)]
        if now < 0:
            spans[row, _u(~now)], depth = at, depth - 3
            continue
        step, way, since = steps[_u(now)], 1 if last > at else -1, at
        is_lazy = now > 0 and way > 0
        while at != last and not step.starts[_u(data[_u(at)]) if at < end else _u(AT_END)]:
            last = at if is_lazy and not steps[_u(now - 1)].takes[data[_u(at)]] else last
            at += way * (at != last)
        if at == last or (is_lazy and not steps[_u(now - 1)].takes[data[_u(at)]]):
            depth -= 3
        else:
            stack[_u(depth - 2)] = at + way
        effort -= abs(at - since)
        while True:
            step, effort = steps[_u(now)], effort - 1
            if effort < 0 or depth + 3 > len(stack):
                return UNDECIDED
            if step.kind <= ALL:
                since, limit = at, min(end, at + (step.least if step.kind == LAZY else step.most))
                while at < limit and step.takes[data[_u(at)]]:
                    at += 1
                effort -= at - since
                if at - since < step.least:
                    break
                if step.kind != ALL:  # its choice is taken from the stack, which skips the positions that cannot do
                    last = since + step.least if step.kind == RUN else min(end, since + step.most)
                    stack[_u(depth)], stack[_u(depth + 1)], stack[_u(depth + 2)], depth = now + 1, at, last, depth + 3
                    break
            elif step.kind == SAVE:
                stack[_u(depth)], stack[_u(depth + 1)], depth = ~step.target, spans[row, _u(step.target)], depth + 3
                spans[row, _u(step.target)] = at
            elif step.kind == FORK:
                byte = _u(data[_u(at)]) if at < end else _u(AT_END)
                if not steps[_u(now + 1)].starts[byte]:
                    now = step.target - 1
                elif steps[_u(step.target)].starts[byte]:
                    stack[_u(depth)], stack[_u(depth + 1)], stack[_u(depth + 2)], depth = step.target, at, at, depth + 3
            elif step.kind == JUMP:
                now = step.target - 1
            elif step.kind == MATCH:
                return MATCHED
            elif step.kind == BORDER:
                if (at > first and step.takes[data[_u(at - 1)]] > 0) == (at < end and step.takes[data[_u(at)]] > 0):
                    break
            elif at != (first if step.kind == START else end):
                break
            now += 1
    return FAILED
