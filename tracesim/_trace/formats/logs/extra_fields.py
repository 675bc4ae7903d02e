"""What the further fields of an access log are. A field is the latency only where a label or arithmetic shows it."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...._base.errors import listed, printable
from ...._base.messages import Message
from ...roles import parse_header
from .upstreams import TIMES

_SHAPES = {
    "clock": r"1\d{9}\.\d{3,}",
    "seconds": rf"\d{{1,7}}\.\d{{3,9}}|{TIMES}",  # nginx gives three decimals to a time, and two to a ratio
    "spelled": r"\d+(\.\d+)?[mµun]?s",
    "decimal": r"\d+\.\d+",
    "whole": r"\d{1,15}",
    "address": r"(.*(, | : ))?((https?://)?([\w.-]+|\[[\da-f:]+\]):\d+/?|https?://[\d.]+/?|unix:\S+)",
}
_WHOLE_LATENCY = {
    "rt",
    "requesttime",
    "requestduration",
    "responsetime",
    "duration",
    "latency",
    "elapsed",
    "took",
    "timetaken",
}
_BACKENDS = {"ua", "upstream", "upstreamaddr", "uaddr", "backend"}
_SLACK = 0.0045  # nginx reads its clock once for each turn of its loop, so a part may seem longer than the whole
_ENOUGH = 20  # lines, to judge a field by how it varies


def _bare(word: str) -> str:
    return word.removesuffix(",").strip('"')


def shape_of(word: str) -> str:
    return next((name for name, pattern in _SHAPES.items() if re.fullmatch(pattern, _bare(word)[:300])), "text")


@dataclasses.dataclass(eq=False)
class Extra:
    name: str
    label: str
    place: int  # among those without a label
    values: list[str]  # in the first lines; empty where a line lacks it
    shape: str = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        shapes = Counter(map(shape_of, self.given[:200]))
        self.shape = shapes.most_common(1)[0][0] if shapes else "text"
        if 2 * sum(", " in value for value in self.given) > len(self.given) and self.shape == "seconds":
            self.shape = "text"  # not retries, but fields with commas between them

    @property
    def given(self) -> list[str]:
        return [value for value in self.values if value not in ("", "-")]

    def numbers(self) -> NDArray[np.float64]:
        parts = (re.findall(r"\d+(?:\.\d+)?", each) if shape_of(each) == self.shape else [] for each in self.values)
        return np.array([sum(map(float, each)) if each else np.nan for each in parts])


def extras_of(lines: Sequence[list[str]]) -> list[Extra]:
    """Those of the commonest layout, and then the labels that only other lines have."""

    def label(word: str) -> str:
        return match[1] if (match := re.match(r"([A-Za-z_]\w*)=", word, re.ASCII)) else ""

    layouts = Counter(tuple(map(label, words)) for words in lines)
    usual = max(layouts, key=lambda layout: (layouts[layout], len(layout)))
    others = dict.fromkeys(each for layout in layouts for each in layout if each and each not in usual)
    labelled = [{label(word): _bare(word.partition("=")[2]) for word in words if label(word)} for words in lines]
    plain = [[_bare(word) for word in words if not label(word)] for words in lines]
    extras, places = [], itertools.count()
    for number, name in enumerate([*usual, *list(others)[:20]], 1):
        place = -1 if name else next(places)
        if name:
            values = [each.get(name, "") for each in labelled]
        else:
            values = [each[place] if len(each) == usual.count("") else "" for each in plain]
        extras.append(Extra(f"extra_{number}", name, place, values))
    return extras


@dataclasses.dataclass
class Choice:
    latency: Extra | None = None
    unit: str | None = None
    stamps_end: bool = False
    clock: Extra | None = None  # a finer time than the stamp
    backend: Extra | None = None
    note: Message | None = None
    warning: Message | None = None
    candidates: Sequence[Extra] = ()  # if none was chosen


def choose(extras: Sequence[Extra], sizes: Sequence[str]) -> Choice:
    """`sizes` are the lines' own bytes."""
    choice = _by_unit(extras) or _by_label(extras) or _by_shape([each for each in extras if not each.label], sizes)
    if not choice.latency:
        choice.candidates = [each for each in extras if each.shape in ("seconds", "spelled", "decimal", "whole")]
    clocks = [each for each in extras if each.shape == "clock"]
    choice.clock = clocks[0] if len(clocks) == 1 and choice.stamps_end else None
    addresses = [
        each for each in extras if each.shape == "address" and parse_header(each.label).stem in ("", *_BACKENDS)
    ]
    choice.backend = addresses[0] if len(addresses) == 1 else None
    return choice


def _by_unit(extras: Sequence[Extra]) -> Choice | None:
    """A number whose unit is the next word, like `12.345 ms`. Its shape then says nothing."""
    found = [
        Choice(number, word.given[0].replace("µ", "u"))
        for number, word in itertools.pairwise(extras)
        if number.shape in ("seconds", "decimal", "whole") and re.fullmatch(r"[mµun]s", "".join(set(word.given)))
    ]
    return None if not found else found[0] if len(found) == 1 else Choice()


def _by_label(extras: Sequence[Extra]) -> Choice | None:
    named = [each for each in extras if parse_header(each.label).stem in _WHOLE_LATENCY or each.label == "D"]
    named = [each for each in named if each.label in ("rt", "request_time")][:1] or named
    if len(named) != 1:
        return None
    extra = named[0]
    unit = "us" if extra.label == "D" else parse_header(extra.label).unit
    if extra.shape == "spelled" or (unit and extra.shape in ("seconds", "decimal", "whole")):
        return Choice(extra, unit)
    is_seconds = extra.shape == "seconds" or (extra.shape == "decimal" and extra.label in ("rt", "request_time"))
    return Choice(extra, "s", stamps_end=True) if is_seconds else None


def _by_shape(extras: Sequence[Extra], sizes: Sequence[str]) -> Choice:
    spelled, seconds, whole = (
        [each for each in extras if each.shape == shape] for shape in ("spelled", "seconds", "whole")
    )
    if spelled:  # as Traefik writes it, which stamps the start
        return Choice(spelled[0], "s") if len(spelled) == 1 and not seconds else Choice()
    if seconds:
        if (latency := _longest(seconds)) is None:
            return Choice()
        others = listed(each.name for each in seconds if each is not latency)
        text = f"{latency.name} is taken for the whole latency, since no line has more in {others}"
        return Choice(latency, "s", stamps_end=True, note=Message("latency_by_arithmetic", text) if others else None)
    whole = [each for each in whole if not any(_is_coarser(each, other) for other in whole if other is not each)]
    if (
        len(whole) == 1
        and not any(each.shape == "decimal" for each in extras)
        and _may_be_microseconds(whole[0], sizes)
    ):
        text = (
            "The lone whole number is taken for Apache's %D, the microseconds that a request took. "
            "If it is in another unit, pass --unit; if it is something else, --log-format."
        )
        return Choice(whole[0], "us", warning=Message("apache_time_taken", text))
    return Choice()


def _longest(extras: Sequence[Extra]) -> Extra | None:
    """The whole is at least each of its parts. Among those that are as good as equal, it is the one that lines have."""
    numbers = {each: each.numbers() for each in extras}

    def is_at_least(own: Extra, other: Extra) -> bool:
        both = ~np.isnan(numbers[own] + numbers[other])
        shorter = int((numbers[own] < numbers[other] - _SLACK).sum())
        return bool(both.any()) and shorter <= max(both.sum() // 50, int(both.sum() >= 10))

    longest = [own for own in extras if all(is_at_least(own, other) for other in extras if other is not own)]
    longest = [each for each in longest if len(each.given) >= 0.98 * max(len(other.given) for other in longest)]
    most = max((np.nanmean(numbers[each]) for each in longest), default=0)
    return next((each for each in longest if np.nanmean(numbers[each]) >= most - min(0.001, 0.02 * most)), None)


def _is_coarser(extra: Extra, other: Extra) -> bool:
    """Whether it is the same time in a larger unit, as %T is beside %D."""
    own, finer = extra.numbers(), other.numbers()
    return bool(np.nanmax(finer) > np.nanmax(own)) and any((own == finer // unit).mean() > 0.98 for unit in (1e3, 1e6))


def _may_be_microseconds(extra: Extra, sizes: Sequence[str]) -> bool:
    """A port, a process or a request's length repeats itself, and the bytes sent keep close to the body's."""
    values = extra.numbers()
    if np.nanmedian(values) < 20:
        return False
    if len(extra.given) < _ENOUGH:
        return True
    beyond = values - np.array([float(size) if size.isdecimal() else 0 for size in sizes])
    commonest = (Counter(each[~np.isnan(each)].tolist()).most_common(3) for each in (values, beyond))
    return all(sum(count for _, count in each) < 0.5 * len(extra.given) for each in commonest)


def undecided(name: str, extras: Sequence[Extra], candidates: Sequence[Extra], is_combined: bool) -> Message:
    """With the format line in which the first candidate is the latency."""
    first = candidates[0]
    if first.shape == "whole":
        start = '%h %l %u %t "%r" %>s %b' + (' "%{Referer}i" "%{User-Agent}i"' if is_combined else "")
        fields = ["%D" if each is first else f"%{{{each.name}}}n" for each in extras]
    else:
        start = '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent'
        start += ' "$http_referer" "$http_user_agent"' if is_combined else ""
        fields = ["$request_time" if each is first else f"${each.name}" for each in extras]
    line = " ".join(
        [start, *(f"{each.label}={field}" if each.label else field for each, field in zip(extras, fields, strict=True))]
    )
    shown = listed(f"{each.label or each.name} (like {printable(each.given[0][:30])})" for each in candidates)
    return Message(
        "no_time_taken",
        f"{name}: no field is plainly the latency, so none is used. The candidates are {shown}. Pass the server's own "
        f"format line. If the latency is {first.label or first.name}, that is like --log-format '{line}'.",
    )
