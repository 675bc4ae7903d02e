"""Dates and times as text. A spelling is a pattern; it takes the fields out, and integer arithmetic does the rest."""

import re
import string
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import TraceError, quoted
from ..._base.units import DAY, MISSING, SECOND
from ..arrays import Ints, arrow, filled, mask_of, matches, texts
from ..patterns import extracted, groups_of
from . import MALFORMED, NO_VALUE, OUT_OF_RANGE
from .numbers import integers, parse_text

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_ZONE = (
    r"(?P<zone>(?:UTC|GMT)?\s*[-+]\d\d?:?(?:\d\d)?(?:\s*[\[(]?[A-Za-z][\w/+ -]*[\])]?)?"
    r"|\[?[A-Za-z]+/[\w/+-]+\]?|[A-Za-z]{1,5})"
)
_DIRECTIVES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d\d)",
    "m": r"(?P<month>\d\d?)",
    "b": r"(?P<month_name>[A-Za-z]{3})[A-Za-z]*\.?",
    "d": r"\s?(?P<day>\d\d?)",
    "j": r"(?P<day_of_year>\d{1,3})",
    "H": r"\s?(?P<hour>\d\d?)",
    "M": r"(?P<minute>\d\d?)",
    "S": r"(?P<second>\d\d?)",
    "f": r"(?P<fraction>\d+)",
    "p": r"(?P<half>[AaPp])\.?[Mm]\b\.?",
    "z": _ZONE,
    "a": r"[A-Za-z]{3,9}\.?",
    "%": "%",
}
_DIRECTIVES |= {alias: _DIRECTIVES[name] for alias, name in zip("BheIZA", "bbdHza", strict=True)}


@dataclass(frozen=True)
class Spelling:
    name: str  # as --time-format would give it
    pattern: str

    def read(self, text: pa.Array) -> tuple[Ints, pa.Array | None]:
        """The wall-clock times, as if they were UTC, and the text of their zones if the spelling has any."""
        is_new = np.append(True, ~mask_of(pc.equal(text[1:], text[:-1])))[: len(text)]
        if 2 * is_new.sum() < len(text):  # a busy log has each stamp many times in a row
            (wall, zones), runs = self.read(text.filter(arrow(is_new))), np.cumsum(is_new) - 1
            return wall[runs], None if zones is None else zones.take(arrow(runs))
        good, fields = extracted(text, rf"^[\s\[]*{self.pattern}[\s\]]*$", groups_of(self.pattern))
        if not good.all():
            blank = pa.repeat(texts([""])[0].cast(text.type), len(text))
            fields = {name: pc.replace_with_mask(blank, arrow(good), cells) for name, cells in fields.items()}

        def number(name: str, default: int = 0) -> Ints:
            return integers(fields[name]) if name in fields else np.full(len(text), default)

        year, month, day = number("year", 1970), number("month", 1), number("day", 1)
        if "year" in fields:  # two digits, as strptime reads them
            year = np.where(matches(fields["year"], r"^\d\d$"), year + np.where(year < 69, 2000, 1900), year)
        if "month_name" in fields:
            found = pc.index_in(pc.ascii_lower(fields["month_name"]), value_set=texts(_MONTHS))
            month = filled(found, np.int32, -1).astype(np.int64) + 1
        hour, minute, second = number("hour"), number("minute"), number("second")
        valid = good & (hour < 24) & (minute < 60) & (second <= 60) & (month >= 1) & (month <= 12)
        if "half" in fields:
            stated = matches(fields["half"], ".")
            valid &= ~stated | ((hour >= 1) & (hour <= 12))
            hour = np.where(stated, hour % 12 + 12 * matches(fields["half"], "[Pp]"), hour)
        months, span = (year - 1970) * 12 + month - 1, 1
        if "day_of_year" in fields:
            day, span = number("day_of_year"), 12
        first, following = (m.astype("M8[M]").astype("M8[D]").astype(np.int64) for m in (months, months + span))
        valid &= (day >= 1) & (day <= following - first)
        wall = (first + day - 1) * DAY + ((hour * 60 + minute) * 60 + second) * SECOND
        if "fraction" in fields:
            wall += parse_text(pc.utf8_replace_slice(fields["fraction"], 0, 0, "0."), ".", SECOND)
        wall[(year < 1678) | (year > 2261)] = OUT_OF_RANGE
        if not valid.all():
            wall[~valid] = MALFORMED
            wall[matches(text, NO_VALUE) | mask_of(text.is_null())] = MISSING
        return wall, fields.get("zone")


def from_format(time_format: str) -> Spelling:
    """The spelling for a strptime format."""
    expanded = time_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    pieces = re.findall(r"%.?|\s+|.", expanded.replace(".%f", "\0"))
    for piece in pieces:
        if piece[0] == "%" and piece[1:] not in _DIRECTIVES:
            known = " ".join("%" + name for name in _DIRECTIVES)
            raise TraceError(f"--time-format has {quoted(piece)}, which is not one of {known}.")
    special = {"%" + name: pattern for name, pattern in _DIRECTIVES.items()} | {"\0": r"(?:\.(?P<fraction>\d+))?"}
    pattern = "".join(special.get(p) or (r"\s+" if p.isspace() else re.escape(p)) for p in pieces)
    groups = re.findall(r"\(\?P<(\w+)>", pattern)
    if not groups or len(set(groups)) < len(groups):
        raise TraceError(f"--time-format {quoted(time_format)} must name each field once, like '%d/%m/%Y %H:%M:%S'.")
    return Spelling(time_format, pattern)


def _usual(name: str, date: str) -> Spelling:
    return Spelling(name, rf"(?:(?:{_WEEKDAYS})[a-z]*\.?,?\s+)?{date}(?:[Tt_:,\s]\s*{_CLOCK}{_IN_ZONE})?")


_WEEKDAYS = re.sub(r"\w", lambda letter: f"[{letter[0]}{letter[0].upper()}]", "mon|tue|wed|thu|fri|sat|sun")
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
_IN_ZONE = rf"(?:[\s\p{{Z}}]*{_DIRECTIVES['p']})?\s*{_ZONE}?"
_Y, _Y2, _M, _NAME, _D = (_DIRECTIVES[name] for name in "Yymbd")
_ANY_YEAR, _MM, _DD, _BY = r"(?P<year>\d{4}|\d\d)", r"(?P<month>\d\d)", r"(?P<day>\d\d)", "[-/.]"
_PACKED_CLOCK = r"[T_ -]?(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:[.,]?(?P<fraction>\d+))?)?"

ISO = _usual("%Y-%m-%d", _Y + _BY + _M + _BY + _D)
YEAR_FIRST = _usual("%y/%m/%d", _Y2 + _BY + _MM + _BY + _DD)

# The spellings of one family read the same text in different ways, and the whole column must choose between them.
FAMILIES = [
    [ISO],
    [
        _usual("%d/%m/%Y", _D + _BY + _M + _BY + _ANY_YEAR),
        _usual("%m/%d/%Y", _M + _BY + _D + _BY + _ANY_YEAR),
        YEAR_FIRST,
    ],
    [_usual("%d %b %Y", rf"{_D}[-/. ]*{_NAME}[-/, ]*{_ANY_YEAR}")],
    [_usual("%b %d, %Y", rf"{_NAME}\s+{_D}(?:st|nd|rd|th)?,?\s+{_Y}(?:\s+@|\s+at)?")],
    [_usual("%Y-%b-%d", _Y + _BY + _NAME + _BY + _D)],
    [Spelling("%a %b %d %H:%M:%S %Y", rf"(?:[A-Za-z]{{3}}\s+)?{_NAME}\s+{_D}\s+{_CLOCK}{_IN_ZONE}\s+{_Y}")],
    [Spelling("%I:%M:%S %p", rf"{_CLOCK}\s*{_DIRECTIVES['p']}")],
    [_usual("%Y%m%d", _Y + _MM + _DD)],
    [Spelling("%Y%m%dT%H%M%S", rf"{_Y}{_MM}{_DD}{_PACKED_CLOCK}\s*{_ZONE}?")],
    [_usual("%y%m%d", _Y2 + _MM + _DD), _usual("%d%m%y", _DD + _MM + _Y2), _usual("%m%d%y", _MM + _DD + _Y2)],
]


def format_like(spelling: Spelling, example: str) -> str:
    """The --time-format that reads `example` in this spelling, to offer in a message."""
    match = re.fullmatch(rf"[\s\[]*{spelling.pattern}[\s\]]*".replace(r"\p{Z}", ""), example)
    if not match:
        return spelling.name
    twelve = bool(match.groupdict().get("half"))
    letters = {"month": "m", "day": "d", "hour": "I" if twelve else "H", "minute": "M", "second": "S", "zone": "z"}
    letters |= {"year": "Y" if len(match["year"]) == 4 else "y", "fraction": "f", "half": "p"}
    letters |= {"month_name": "b"}
    for name in sorted((name for name in letters if match.groupdict().get(name)), key=match.start, reverse=True):
        rest = example[match.end(name) + (name == "half") :]
        rest = rest.lstrip(string.ascii_letters) if name == "month_name" else rest
        example = example[: match.start(name)] + "%" + letters[name] + rest
    return example.strip()
