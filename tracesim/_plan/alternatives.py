"""The alternatives of a comparison, from lists and ranges of settings."""

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from .._base import units
from .._base.errors import ModelError, quoted
from .overrides import located_once

MAX_ALTERNATIVES = 1000
_AMOUNT = rf"\s*(-?{units.NUMBER})\s*([^\W\d]*(?:/s)?|%)\s*"

Overrides = dict[str, Any]


def grid(
    variants: Mapping[str, Overrides], vary: Mapping[str, Any], resolve: Callable[[str], object] = str
) -> dict[str, Overrides]:
    """Every variant with every combination of the values, under names like `servers=4, speed=2`."""
    if not isinstance(vary, Mapping):
        raise ModelError(f"vary is {quoted(vary)}. Give values by setting, like {{'servers': [4, 5, 6]}}.")
    for base in variants.values() or [{}]:
        located_once([*base, *vary], resolve)
    axes = {path: values_of(path, values) for path, values in vary.items()}
    check_size(max(len(variants), 1) * math.prod(map(len, axes.values())))
    found = {}
    for (variant, base), values in itertools.product(variants.items() or [("", {})], itertools.product(*axes.values())):
        chosen = dict(zip(axes, values, strict=True))
        parts = [variant, *(f"{path}={getattr(value, '__name__', value)}" for path, value in chosen.items())]
        if (name := ", ".join(filter(None, parts))) in found:
            raise ModelError(
                f"{quoted(name)} is among the alternatives twice. List each once, and functions under their own names."
            )
        found[name] = base | chosen
    return found


def check_size(count: int) -> None:
    if count > MAX_ALTERNATIVES:
        raise ModelError(
            f"That makes {count:,} alternatives, past the limit of {MAX_ALTERNATIVES:,}. "
            "Take larger steps, or fewer settings."
        )


def values_of(path: str, given: Any) -> Sequence[Any]:
    if not isinstance(given, str):
        values = list(itertools.islice(given, MAX_ALTERNATIVES + 1)) if hasattr(given, "__iter__") else [given]
        if not values:
            raise ModelError(f"{path} has no values. Give some, like [4, 5, 6].")
        return [value.item() if hasattr(value, "item") else value for value in values]
    if "=" in re.sub(r"\(.*\)", "", given):
        raise ModelError(f"The commas in {quoted(given)} are ambiguous. Put each {path} in a file, or in a variant.")
    values = []
    for part in re.split(r",(?![^()]*\))", given):  # not at the commas inside a distribution
        values += (
            _range(path, part)
            if re.fullmatch(r"[^()/]*\d[^()/]*\.\.[^()/]*", re.sub(r"/s\b", "", part))
            else [part.strip()]
        )
    if "" in values:
        raise ModelError(f"{path} has an empty value. Write it like {path}=4,5,6 or {path}=4..8.")
    return values


def _range(path: str, text: str) -> list[str]:
    """`4..8`, `1ms..2ms:0.25ms` or `1MiB..1GiB:x2`, with both ends."""
    first, _, rest = text.partition("..")
    last, _, step = rest.partition(":")
    multiplies = step.strip()[:1] in ("x", "*")
    parts = [
        match for part in (first, last, step.strip()[multiplies:] or "1") if (match := re.fullmatch(_AMOUNT, part))
    ]
    numbers, suffixes = [Decimal(match[1]) for match in parts], [match[2] for match in parts]
    suffix = next(filter(None, suffixes), "")
    if all(own.lower() in units.SIZE_UNITS for own in filter(None, suffixes)) and suffix:
        sizes = [units.SIZE_UNITS[(own or suffix).lower()] for own in suffixes]
        numbers = [number * size / sizes[0] for number, size in zip(numbers, sizes, strict=True)]
        suffix, suffixes = suffixes[0] or suffix, []
    if (
        len(parts) < 3
        or set(suffixes) - {"", suffix}
        or numbers[2] <= multiplies
        or numbers[1] < numbers[0]
        or (multiplies and numbers[0] <= 0)
    ):
        raise ModelError(
            f"{path}: {quoted(text)} is not a rising range in one unit. "
            "Write it like 4..8, 1ms..2ms:0.25ms or 64..4096:x2."
        )
    start, end, stride = numbers
    check_size(
        count := int((end / start).ln() / stride.ln() + Decimal("1e-9") if multiplies else (end - start) / stride) + 1
    )
    values: list[Any] = [start * stride**index if multiplies else start + index * stride for index in range(count)]
    values = list(dict.fromkeys(map(round, values))) if multiplies and start == round(start) else values
    return [f"{Decimal(value).normalize():f}{suffix}" for value in values]
