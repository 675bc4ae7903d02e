"""How to tell a CSV file that tracesim wrote, which has no room for a mark, and how its text is kept harmless."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from .arrays import Mask, arrow, matches
from .roles import ROLES

# By kind, the columns that a table of results starts with, or ends with.
_RESULTS = {
    "jobs": r'"row","arrival_ns","wait_ns","response_ns",.*',
    "events": r'"time_ns","component","event","job"',
    "flows": r'.*"packets","bytes","loss","delay","delay_max","jitter","throughput"',
}
_OWN_TIME = r"(-?\d+\.\d{9}|-?\d(\.\d+)?E-\d|\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{9}Z)(,.*)?"


def own_kind(start: str) -> str | None:
    """`trace`, `jobs`, `events` or `flows` for a file that starts so, or None if something else wrote it."""
    header, row, *_ = [*start.split("\n", 2), ""]
    if not re.fullmatch(r'("[^"]*")+(,("[^"]*")+)*', header):
        return None
    for kind, columns in _RESULTS.items():
        if re.fullmatch(columns, header):
            return kind
    first = header.split('"')[1]
    is_trace = re.fullmatch(_OWN_TIME, row) if first == "time" else first in ROLES and '"key"' in header
    return "trace" if is_trace else None


def is_formula(text: pa.Array) -> Mask:
    """Whether a spreadsheet would run it, once any apostrophes in front are gone. Those count, to stay reversible."""
    return matches(text, r"^'*[=+\-@\t\r]") & ~matches(text, r"^'*[-+][\d.,]*([eE][-+]?\d+)?$")


def escaped(text: pa.Array, which: Mask) -> pa.Array:
    return pc.if_else(arrow(which), pc.utf8_replace_slice(text, 0, 0, "'"), text) if which.any() else text


def unescaped(text: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.if_else(arrow(is_formula(text) & matches(text, "^'")), pc.utf8_slice_codeunits(text, 1), text)
