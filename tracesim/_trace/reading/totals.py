"""How a table of totals is told, and how its counts are read."""

import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base.errors import TraceError
from ..._base.units import HOUR, SECOND
from ..arrays import as_text, matches
from ..cells import LOWEST_VALUE
from ..formats.format import Chunk
from ..roles import unit_size
from .columns import Columns
from .faults import Faults

if TYPE_CHECKING:
    from .fields import Field

_TOTALS = {"count", "requests", "requestcount", "numrequests", "reqs", "hits", "calls", "arrivals", "invocations"}
_OF_REQUESTS = r"(^|req(uest)?s?|queries|calls|hits|jobs|arrivals|ops|operations|transactions|events|messages)\W*"
_RATES = {
    60 * SECOND: rf"\b[rqt]pm\b|{_OF_REQUESTS}(/|per )min(ute)?\b|\bi?rate\(.*\* ?60$|^60 ?\*.*\bi?rate\(",
    HOUR: rf"{_OF_REQUESTS}(/|per )h(our)?\b",
    SECOND: rf"\b([rqt]ps|reqps|throughput)\b|\bi?rate\(|^(request|arrival|req)? ?rate$"
    rf"|{_OF_REQUESTS}(/|per )s(ec(ond)?)?\b",
}
_SPELLED_RATES = {SECOND: "req/s|reqps|rps|ops/s|c/s", 60 * SECOND: "req/min|reqpm|rpm|ops/min|ops/m|c/min|c/m"}
_SPELLED_RATE = rf"\s*({'|'.join(_SPELLED_RATES.values())})\s*$"  # as a dashboard shows it
_OTHER_THINGS = r"byte|bit|\b[kmg]i?b\b|error|fail|cpu|seconds_(sum|total)|_bucket|token"


def _name(columns: Columns, position: int) -> str:
    return unicodedata.normalize("NFKC", columns.source.columns[position]).lower().strip()


def is_total(columns: Columns, position: int) -> bool:
    name = _name(columns, position)
    if re.search(_OTHER_THINGS, name):
        return False
    return columns.headers[position].stem in _TOTALS or "increase(" in name or _said_rate(columns, position) > 0


def is_vague(columns: Columns, position: int) -> bool:
    """Whether a row for one job may have such a column too."""
    return columns.headers[position].stem in ("rate", "throughput")


def _said_rate(columns: Columns, position: int) -> int:
    name, cells = _name(columns, position), as_text(columns.sample((position,)))
    spelled = (per for per, units in _SPELLED_RATES.items() if matches(cells, rf"({units})\s*$").any())
    named = (
        per for per, pattern in _RATES.items() if re.search(pattern, name) or re.search(pattern, name.replace("_", " "))
    )
    if window := re.search(r"increase\(.*\[([1-9]\d{0,3})([smh])\]", name):  # which need not be the step
        return int(window[1]) * {"s": SECOND, "m": 60 * SECOND, "h": HOUR}[window[2]]
    return next(spelled, 0) or next(named, 0)


def is_regular(columns: Columns, position: int) -> bool:
    """Whether a column's times come at even steps, of a second or more."""
    sample = columns.sample((position,))
    try:
        times = columns.instants((position,), columns.time_unit(position)).read(sample, np.arange(len(sample)))
    except TraceError:
        return False
    steps = np.diff(np.unique(times[times >= LOWEST_VALUE]))
    return bool(len(steps) >= 3 and np.median(steps) >= SECOND and (steps == np.median(steps)).mean() >= 0.8)


def count_per(columns: Columns, field: "Field") -> int:
    """The time that a count is for, or 0 if it is for its row."""
    stated = columns.unit(field.direct, "count") if field.direct is not None else None
    if unit := columns.options.units.get("count"):
        return unit_size("count", unit)
    return stated if stated is not None else 0 if field.direct is None else _said_rate(columns, field.direct)


def counts(field: "Field", chunk: Chunk, faults: Faults) -> NDArray[np.int64]:
    """The bits of doubles, as for any role that is a number."""
    if field.direct is not None and matches(text := as_text(chunk.columns[field.direct]), _SPELLED_RATE).any():
        for suffix, power in ((_SPELLED_RATE, ""), (r"\s*[Kk]$", "e3"), (r"\s*m$", "e-3")):
            text = pc.replace_substring_regex(text, suffix, power)
        chunk = Chunk({field.direct: text}, chunk.rows, chunk.places)
    values = np.nan_to_num(field.values(chunk, faults).view(np.float64)) + 0.0
    faults.add(values < 0, lambda at: f"{field.show(chunk, at)} is negative, which no count can be")
    return values.view(np.int64)
