"""Mahimahi's link traces: each line is a millisecond at which 1,500 bytes may leave. After the last it starts again."""

import re
from os import PathLike
from typing import NamedTuple

import numpy as np

from ..._base.errors import quoted
from ..._trace.arrays import Ints
from ..._trace.inputs import find_inputs
from ..._trace.text import whole_text

_MAX_BYTES = 256 << 20
_MILLISECOND = 10**6


class Opportunities(NamedTuple):
    name: str
    times: Ints  # in nanoseconds; the last is the period


def read_opportunities(path: str | PathLike[str]) -> Opportunities:
    """Raises ValueError."""
    origin, *others = find_inputs(path)
    if others or origin.size > _MAX_BYTES:
        raise ValueError(f"{origin.name} is not one file of at most {_MAX_BYTES >> 20} MiB. Name a Mahimahi trace")
    text = whole_text(origin)
    if wrong := re.search(r"^(?![ \t]*[0-9]{0,12}[ \t]*$).+", text, re.MULTILINE):
        line = text.count("\n", 0, wrong.start()) + 1
        raise ValueError(
            f"{origin.name}, line {line}: {quoted(wrong[0])} is not a whole number of milliseconds. "
            "A Mahimahi trace has one on each line, and nothing else"
        )
    times = np.array(text.split(), np.int64)
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise ValueError(
            f"{origin.name}: {times[back[0] + 1]} follows {times[back[0]]}, but times must not fall. Sort them"
        )
    if not len(times) or not times[-1]:
        raise ValueError(f"{origin.name} lasts no time. A Mahimahi trace needs a last line above 0")
    return Opportunities(origin.name, times * _MILLISECOND)
