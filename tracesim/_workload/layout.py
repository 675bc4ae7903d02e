"""A model's content as JSON text, piece by piece: as Python's numbers, recorded rows would take five times the room."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._base.progress import Advance
from .stored import with_nulls

_CELLS = 1 << 16  # in a piece


def laid_out(value: Any, advance: Advance, indent: str = "") -> Iterator[str]:
    """With each list of numbers on one line. `advance` counts the cells of arrays."""
    inner = indent + "  "
    if isinstance(value, np.ndarray):
        yield from _cells(value, ",", advance)
    elif isinstance(value, dict) and value:
        for place, (key, each) in enumerate(value.items()):
            yield (",\n" if place else "{\n") + f"{inner}{json.dumps(key)}: "
            yield from laid_out(each, advance, inner)
        yield f"\n{indent}}}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        for place, each in enumerate(value):
            yield (",\n" if place else "[\n") + inner
            yield from laid_out(each, advance, inner)
        yield f"\n{indent}]"
    else:
        yield json.dumps(value, separators=(",", ":"), allow_nan=False)


def on_one_line(value: Any, advance: Advance) -> Iterator[str]:
    """The very text of `json.dumps`, since stored results know a model by its hash."""
    if isinstance(value, np.ndarray):
        yield from _cells(value, ", ", advance)
    elif isinstance(value, dict) and value:
        for place, (key, each) in enumerate(value.items()):
            yield (", " if place else "{") + f"{json.dumps(key)}: "
            yield from on_one_line(each, advance)
        yield "}"
    else:
        yield json.dumps(value)


def _cells(cells: Any, comma: str, advance: Advance) -> Iterator[str]:
    for start in range(0, len(cells), _CELLS):
        part = with_nulls(cells[start : start + _CELLS])
        yield (comma if start else "[") + json.dumps(part, separators=(comma, ":"))[1:-1]
        advance(len(part))
    yield "]"
