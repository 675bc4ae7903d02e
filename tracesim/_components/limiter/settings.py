"""The settings of a Limiter."""

import re
from typing import Annotated

from pydantic import BeforeValidator

from ..._base import units
from ..._base.declarations import Takes, option
from ..._base.errors import quoted
from ..._base.settings import Count, Positive, Whole
from ..component import Component, next_component


def _per_second(value: object) -> object:
    if not isinstance(value, str) or "/" not in value:
        return value
    if not (match := re.fullmatch(rf"\s*({units.NUMBER})\s*/\s*(\d*)\s*(\w+)\s*", value)) or not units.duration(
        f"{match[2] or 1}{match[3]}"
    ):
        raise ValueError(f"{quoted(value)} is not a rate. Write it like 100/s")
    return float(match[1]) * units.SECOND / units.duration(f"{match[2] or 1}{match[3]}")


class Limiter(Component):
    """A rate limit: a token bucket that lets jobs through, holds them back, or drops them."""

    __module__ = "tracesim"

    rate: Annotated[Positive, BeforeValidator(_per_second), Takes("str | float")] = option(
        ..., "The jobs a second that it lets through, or text like 100/min."
    )
    burst: Count = option(1, "How many jobs may pass at once after a pause.")
    buffer: Whole = option(0, "How many jobs may wait for their turn. Further ones are dropped.")
    next: str | None = next_component()
