"""Patterns in RE2's syntax, whose named groups cut texts into cells.

RE2 takes microseconds to find a line's groups. So many lines go to a compiled matcher of our own, and RE2 gets those
that it leaves undecided: lines that are not ASCII, and those on which it would backtrack for long. Both give the same
cells, and the time stays linear.
"""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Mask, arrow, mask_of, matches
from . import matcher
from .program import compiled

MANY = 8000  # texts; fewer are not worth compiling the matcher for
_GROUP = re.compile(r"\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]\\])*\]|\(\?P?<(\w+)>|\((?!\?)", re.DOTALL)


def groups_of(pattern: str) -> list[str]:
    return [name for name in _GROUP.findall(pattern) if name]


def extracted(texts: pa.Array, pattern: str, names: Collection[str]) -> tuple[Mask, dict[str, pa.Array]]:
    """Which texts match, and the cells of those. Each group that captures costs time, so only those of `names` do."""
    names = tuple(dict.fromkeys(names))
    is_worth = len(texts) >= MANY and texts.type == pa.string() and not texts.null_count
    if not (is_worth and (program := compiled(pattern, names))):
        return by_re2(texts, pattern, names)
    verdicts, cells = matcher.matched(texts, program)
    good, undecided = verdicts == matcher.MATCHED, np.flatnonzero(verdicts == matcher.UNDECIDED)
    if len(undecided):
        own = np.flatnonzero(good)
        good[undecided], others = by_re2(texts.take(arrow(undecided)), pattern, names)
        order = arrow(np.argsort(np.concatenate([own, undecided[good[undecided]]]), kind="stable"))
        cells = [pa.concat_arrays([each, others[name]]).take(order) for name, each in zip(names, cells, strict=True)]
    return good, dict(zip(names, cells, strict=True))


def by_re2(texts: pa.Array, pattern: str, names: Collection[str]) -> tuple[Mask, dict[str, pa.Array]]:
    def group(match: re.Match[str]) -> str:
        return match[0] if match[0][0] != "(" else f"(?P<{match[1]}>" if match[1] in names else "(?:"

    if not names:
        return matches(texts, _GROUP.sub(group, pattern)), {}
    parts = pc.extract_regex(texts, _GROUP.sub(group, pattern))
    good = mask_of(parts.is_valid())
    parts = parts if good.all() else parts.filter(arrow(good))
    return good, {name: parts.field(name) for name in names}
