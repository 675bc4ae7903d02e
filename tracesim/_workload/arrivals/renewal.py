"""Arrivals whose gaps are independent."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import model_validator

from ..._base.jit import Floats
from ..._base.units import show_number
from ..._random.streams import Streams
from ..curves import Curves
from ..marginals import Marginal
from ..stored import NESTED, Rate
from .process import ArrivalProcess, chunks, unit_gaps


class Poisson(ArrivalProcess):
    rate: Rate

    @property
    def _rate(self) -> float:
        return self.rate

    def _gaps(self, streams: Streams, purpose: str) -> Iterator[Floats]:
        return (gaps / self.rate for gaps in unit_gaps(streams, purpose))

    def describe(self) -> str:
        return f"{show_number(self.rate)} /s"


class Renewal(ArrivalProcess):
    """`gaps` gives the shape, and is scaled to the `rate`."""

    rate: Rate
    gaps: Annotated[Marginal, NESTED]

    @model_validator(mode="after")
    def _takes_time(self) -> "Renewal":
        if self.gaps.knots[1][0] < 0 or not self.gaps._moments[0] > 0 or self.gaps.missing:
            raise ValueError("gaps can be neither negative nor missing, and their mean must be above 0")
        return self

    @property
    def _rate(self) -> float:
        return self.rate

    def _gaps(self, streams: Streams, purpose: str) -> Iterator[Floats]:
        levels, values = self.gaps.knots
        curve = Curves([(levels, values / self.gaps._moments[0] / self.rate)])
        return (curve.at(streams.uniforms(purpose, *chunk)) for chunk in chunks())

    def describe(self) -> str:
        return f"gaps: {self.gaps.text}"
