"""Sources that each send Poisson arrivals while they are on. Heavy-tailed periods make the sum bursty at all scales."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from ..._base.jit import Floats, FloatsOut, Ints, IntsOut, kernel
from ..._base.units import SECOND, show_duration, show_number
from ..._random.streams import Streams
from ..curves import Curves, steps
from ..stored import Rate, Time
from .process import ArrivalProcess, Path, bent, chunks, unit_gaps


@kernel
def _switch(
    periods: Floats, on: float, off: float, left: FloatsOut, is_on: IntsOut, durations: FloatsOut, active: IntsOut
) -> None:
    count = is_on.sum()
    for step in range(len(periods)):
        source, duration = 0, left[0]
        for other in range(1, len(left)):
            source, duration = (other, left[other]) if left[other] < duration else (source, duration)
        for other in range(len(left)):
            left[other] -= duration
        durations[step], active[step] = duration, count
        is_on[source] = 1 - is_on[source]
        count += 2 * is_on[source] - 1
        left[source] = periods[step] * (on if is_on[source] else off)


def mixture(shape: float, octaves: int) -> tuple[Floats, Floats]:
    """The chances and the means of exponentials that together have a mean of 1, and a tail like Pareto's.

    The tail ends, since a trace is no evidence of periods longer than itself, and since a run must come to its mean.
    """
    means: Floats = np.exp2(np.arange(octaves + 1, dtype=np.float64))
    chances = means**-shape / (means**-shape).sum()
    return chances, means / (chances @ means)


class OnOff(ArrivalProcess):
    """`rate` is one source's while it is on, and `on` and `off` are the mean periods in seconds.

    The chance of a period longer than t falls as t ** -shape, over `octaves` doublings of t.
    """

    has_long_memory = True

    sources: Annotated[int, Field(ge=1, le=1024)]
    rate: Rate
    on: Time
    off: Time
    shape: Annotated[float, Field(ge=1, le=10)]
    octaves: Annotated[int, Field(ge=0, le=40)] = 12

    @model_validator(mode="after")
    def _sends(self) -> "OnOff":
        if self.rate * self.on < 0.01 or not 1e-9 <= self._rate <= 1e9:
            raise ValueError("rate times on must be at least 0.01, and the mean rate of all sources from 1e-9 to 1e9")
        return self

    @property
    def _rate(self) -> float:
        return self.sources * self.rate * self.on / (self.on + self.off)

    def _gaps(self, streams: Streams, purpose: str) -> Iterator[Floats]:
        return bent(unit_gaps(streams, purpose), self._path(streams, purpose))

    def _path(self, streams: Streams, purpose: str) -> Path:
        """It starts in the steady state, where a source is more likely in a long period than in a short one."""
        chances, means = mixture(self.shape, self.octaves)
        phases, picks, rests = streams.uniforms(f"{purpose} start", 0, 3 * self.sources).reshape(3, -1)
        is_on: Ints = (phases < self.on / (self.on + self.off)).astype(np.int64)
        left = Curves([steps(chances * means, means)]).at(picks) * -np.log(rests) * np.where(is_on, self.on, self.off)
        scales = Curves([steps(chances, means)])
        for chunk, periods in zip(chunks(), unit_gaps(streams, f"{purpose} periods"), strict=True):
            durations, active = np.empty(len(periods)), np.empty(len(periods), np.int64)
            periods *= scales.at(streams.uniforms(f"{purpose} scales", *chunk))
            _switch(periods, self.on, self.off, left, is_on, durations, active)
            yield durations, active.astype(np.float64) * self.rate

    def describe(self) -> str:
        on, off = (show_duration(period * SECOND) for period in (self.on, self.off))
        return f"{self.sources} × {show_number(self.rate)} /s, on {on}, off {off}, tail {self.shape:.2f}"
