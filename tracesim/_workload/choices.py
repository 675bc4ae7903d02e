"""What the key, flow, width and estimate of a synthetic source may be set to, and how each is drawn."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import units
from .._base.errors import ModelError, quoted
from .._base.jit import Floats, Ints
from .._base.settings import Settings
from .._random.distributions import Distribution, distribution
from .curves import Knots, steps
from .popularity import MOST_KEYS, Popularity

_CALL = re.compile(r"\s*(\w+)\s*\((.*)\)\s*", re.DOTALL)
_TIMES_SERVICE = re.compile(r"\s*(?:service\s*\*(.+)|(.+)\*\s*service)\s*", re.DOTALL)


class Weights(Settings):
    """Whole numbers, each drawn in proportion to its weight."""

    values: tuple[int, ...]
    weights: tuple[float, ...]

    @property
    def knots(self) -> Knots:
        return steps(np.array(self.weights), np.array(self.values))


class Multiple(Settings):
    """A job's service, times a draw from `factor`."""

    factor: Any

    def of(self, services: Ints, uniforms: Floats) -> Ints:
        with np.errstate(over="ignore", invalid="ignore"):
            products = np.rint(services * self.factor.inverse(uniforms))
        if not products.max(initial=0) < 9.2e18:
            raise ModelError(f"The estimate {shown(self)} passes the clock's range of 292 years. Lower the factor.")
        return products.astype(np.int64)


def whole_numbers(setting: Distribution, uniforms: Floats) -> Ints:
    """To the nearest. A distribution's bare numbers are seconds, which stand for bytes or processors here."""
    return (setting.nanoseconds(uniforms) + units.SECOND // 2) // units.SECOND


def _whole(value: object) -> int:
    text = str(value).strip()
    if not re.fullmatch(units.NUMBER, text) or not 1 <= float(text) <= MOST_KEYS or not float(text).is_integer():
        raise ValueError(f"{quoted(value)} is not a whole number from 1 to {MOST_KEYS:,}")
    return int(float(text))


def _arguments(value: object, function: str, example: str) -> dict[str, str] | None:
    """Those of text like `function(a=1, b=2)`, or None if the value is something else."""
    match = _CALL.fullmatch(value) if isinstance(value, str) else None
    if not match or match[1] != function:
        return None
    pairs = [part.partition("=") for part in match[2].split(",")]
    named = {name.strip(): text.strip() for name, equals, text in pairs if equals}
    if len(named) < len(pairs):
        raise ValueError(f"{function}() takes pairs, each name once. Write it like {example}")
    return named


def _weights(value: object) -> Weights | None:
    table = value if isinstance(value, Mapping) else _arguments(value, "weights", "weights(1=70, 8=30)")
    if table is None:
        return None
    for weight in table.values():
        if not re.fullmatch(units.NUMBER, str(weight)) or not 0 <= float(weight) < 1e100:
            raise ValueError(f"{quoted(weight)} is not a weight. Give a number of 0 or more, like weights(1=70, 8=30)")
    pairs = sorted((_whole(number), float(weight)) for number, weight in table.items())
    if not any(weight for _, weight in pairs):
        raise ValueError("no weight is above 0. Give one that is, like weights(1=70, 8=30)")
    values, weights = zip(*pairs, strict=True)
    return Weights(values=values, weights=weights)


def popularity_from(value: object) -> Popularity | Weights:
    example = "zipf(count=1000, exponent=0.9)"
    if isinstance(value, Popularity | Weights):
        return value
    if weights := _weights(value):
        return weights
    if (named := _arguments(value, "zipf", example)) is not None:
        if named.keys() != {"count", "exponent"}:
            raise ValueError(f"zipf() takes count and exponent. Write it like {example}")
        if not re.fullmatch(units.NUMBER, named["exponent"]) or float(named["exponent"]) > 10:
            raise ValueError(f"exponent is {quoted(named['exponent'])}, but it must be a number from 0 to 10")
        return Popularity(count=_whole(named["count"]), exponent=float(named["exponent"]))
    try:
        return Popularity(count=_whole(value), exponent=0)
    except ValueError:
        raise ValueError(
            f"{quoted(value)} does not say how to draw one. Give how many there are, like 1000, or how popular "
            f"each is, like {example} or weights(1=70, 2=30)"
        ) from None


def width_from(value: object) -> Distribution | Weights:
    if isinstance(value, Distribution | Weights):
        return value
    if weights := _weights(value):
        return weights
    if isinstance(value, int | float | np.number) or (isinstance(value, str) and not _CALL.fullmatch(value)):
        try:
            return distribution(_whole(value))
        except ValueError:
            raise ValueError(
                f"{quoted(value)} is not a number of processors. Give one like 4, a distribution, or "
                "weights(1=70, 8=30)"
            ) from None
    widths = distribution(value)
    if widths.mean < 1:
        raise ValueError(f"{widths.text} has a mean under 1. Give it in processors, with no unit")
    return widths


def estimate_from(value: object) -> Distribution | Multiple:
    if isinstance(value, Multiple):
        return value
    if not isinstance(value, str) or "service" not in value:
        return distribution(value)
    match = _TIMES_SERVICE.fullmatch(value)
    text = (match[1] or match[2]).strip() if match else ""
    if not (re.fullmatch(units.NUMBER, text) or _CALL.fullmatch(text)):
        raise ValueError(
            f"{quoted(value)} is not a multiple of the service. Write it like service * 2 or service * uniform(1, 5)"
        )
    return Multiple(factor=distribution(text))


def shown(value: Distribution | Multiple | Popularity | Weights) -> str:
    """As text that sets the same again."""
    if isinstance(value, Popularity):
        return f"zipf(count={value.count}, exponent={value.exponent})"
    if isinstance(value, Weights):
        pairs = (f"{number}={weight}" for number, weight in zip(value.values, value.weights, strict=True))
        return f"weights({', '.join(pairs)})"
    return f"service * {value.factor.text}" if isinstance(value, Multiple) else value.text
