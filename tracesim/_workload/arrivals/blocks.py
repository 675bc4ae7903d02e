"""Runs of consecutive recorded rows, from random places. They keep whatever the trace has within their length."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from ..._base.jit import Floats, Ints
from ..._base.units import SECOND
from ..._random.streams import Streams
from ..stored import Cells, Matrix
from .process import ArrivalProcess, chunks


class Blocks(ArrivalProcess):
    """`gaps_ns` has the time before each row. A block that passes the last row goes on at the first.

    Under a cycle, `stretches` has [first row, its time in seconds] for each stretch that was recorded without a break.
    """

    has_long_memory = True

    length: Annotated[int, Field(ge=1, le=2**40)]
    gaps_ns: Cells
    stretches: Matrix | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "Blocks":
        if self.gaps_ns.min() < 0 or not self.gaps_ns.any():
            raise ValueError("gaps_ns can be neither negative nor missing, and not all 0")
        if self.stretches is not None and (
            self.stretches.shape[1:] != (2,)
            or self.stretches[0, 0] != 0
            or np.diff(self.stretches[:, 0].astype(np.int64), append=len(self.gaps_ns)).min() <= 0
        ):
            raise ValueError("stretches must be pairs of a row and a time, with the rows rising from 0")
        return self

    @property
    def _rate(self) -> float:
        return SECOND / float(self.gaps_ns.mean())

    @functools.cached_property
    def _clock(self) -> Floats:
        clock = np.zeros(len(self.gaps_ns) + 1)
        np.divide(self.gaps_ns, SECOND, out=clock[1:])
        return np.cumsum(clock, out=clock)

    def _ranks(self, streams: Streams, purpose: str) -> Iterator[Ints]:
        """The rows to take, in the sizes of `chunks`."""
        uniforms = (streams.uniforms(purpose, first, 4096) for first in itertools.count(0, 4096))
        return self._runs(start for some in uniforms for start in (some * len(self.gaps_ns)).astype(np.int64).tolist())

    def _ranks_in_phase(self, streams: Streams, purpose: str, period: float, now: float, load: float) -> Iterator[Ints]:
        """Each block comes from where some cycle was at the same phase, so that a night's bursts stay at night."""
        assert self.stretches is not None
        clock, count = self._clock, len(self.gaps_ns)
        firsts = self.stretches[:, 0].astype(np.int64)
        # For each stretch: its time at the start, how long it lasts, and where it begins on the clock of the gaps.
        lasts = clock[np.append(firsts[1:], count)] - clock[firsts + 1]
        stretches = list(zip(self.stretches[:, 1].tolist(), lasts.tolist(), clock[firsts + 1].tolist(), strict=True))

        def starts(now: float) -> Iterator[int]:
            for first in itertools.count(0, 256):
                for uniform in streams.uniforms(purpose, first, 256).tolist():
                    into = [((now - time) % period, duration, at) for time, duration, at in stretches]
                    choices = [max(math.ceil((duration - offset) / period), 0) for offset, duration, _ in into]
                    start, chosen = int(uniform * count), int(uniform * sum(choices))
                    for (offset, _, at), own in zip(into, choices, strict=True):
                        if 0 <= chosen < own:
                            start = min(int(clock.searchsorted(at + offset + chosen * period)), count) % count
                        chosen -= own
                    yield start
                    rounds, end = divmod(start + self.length, count)
                    now += float(rounds * clock[-1] + clock[end] - clock[start]) / load

        return self._runs(starts(now))

    def _runs(self, starts: Iterator[int]) -> Iterator[Ints]:
        count, held = len(self.gaps_ns), list[int]()
        for first, size in chunks():
            blocks = np.arange(first // self.length, -(-(first + size) // self.length))
            held = held[-1:] if first % self.length else []
            held += itertools.islice(starts, len(blocks) - len(held))
            sizes = np.diff(np.clip(np.append(blocks, blocks[-1] + 1) * self.length, first, first + size))
            ranks = np.repeat(np.array(held) - blocks * self.length, sizes) + np.arange(first, first + size)
            yield ranks if ranks.max() < count else ranks % count

    def describe(self) -> str:
        return f"runs of {self.length:,} recorded rows"


class Shuffled(Blocks):
    """Each row once in every round. It differs from the trace only by its cuts, which shows what their length costs."""

    def _ranks(self, streams: Streams, purpose: str) -> Iterator[Ints]:
        count = len(self.gaps_ns)
        uniforms = streams.uniforms(purpose, 0, 1 + math.ceil(count / self.length))
        starts = np.argsort(uniforms[1:]) * self.length
        sizes = np.minimum(count - starts, self.length)
        ends = np.cumsum(sizes)
        shifts = starts - (ends - sizes) + int(uniforms[0] * count)  # from a place in the round to its row
        for first, size in chunks():
            places = np.arange(first, first + size) % count
            yield (places + shifts[np.searchsorted(ends, places, "right")]) % count
