"""What every arrival process is, and how one is bent to a rate that changes."""

import itertools
from collections.abc import Iterable, Iterator
from typing import ClassVar

import numpy as np

from ..._base.errors import ModelError
from ..._base.jit import Floats, FloatsOut, kernel
from ..._base.settings import Settings
from ..._base.units import SECOND
from ..._random.streams import Streams

Path = Iterator[tuple[Floats, Floats]]  # without end: the durations of pieces of time in seconds, and the rate in each
_MOST_PIECES = 200_000_000  # between two arrivals


class ArrivalProcess(Settings):
    """A new family subclasses this, and takes a line in `FAMILIES`."""

    has_long_memory: ClassVar[bool] = False

    @property
    def _rate(self) -> float:
        """Arrivals a second, in the long run."""
        raise NotImplementedError

    def _gaps(self, streams: Streams, purpose: str) -> Iterator[Floats]:
        """In seconds, without end, in the sizes of `chunks`. Blocks give rows instead."""
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError


def chunks(expected: float = 0) -> Iterator[tuple[int, int]]:
    """The first position and the size of each. A short run draws little, and once if it is as long as `expected`."""
    first = 0
    for size in itertools.chain([int(min(max(expected, 256), 16384)), 4096], itertools.repeat(16384)):
        yield first, size
        first += size


def unit_gaps(streams: Streams, purpose: str) -> Iterator[Floats]:
    """Of a Poisson process with a rate of 1."""
    return (-np.log(1 - streams.uniforms(purpose, *chunk)) for chunk in chunks())


@kernel
def _bend(gaps: Floats, durations: Floats, rates: Floats, state: FloatsOut, out: FloatsOut) -> int:
    """`state` has the piece, the time used of it, the time since the last arrival, and how much gap that was."""
    piece, used, waited, covered = int(state[0]), state[1], state[2], state[3]
    done = 0
    while done < len(gaps) and piece < len(durations):
        left, need = durations[piece] - used, gaps[done] - covered
        if need < left * rates[piece]:
            step = max(need, 0.0) / rates[piece]
            out[done] = waited + step
            done, used, waited, covered = done + 1, used + step, 0.0, 0.0
        else:
            piece, used, waited, covered = piece + 1, 0.0, waited + left, covered + left * rates[piece]
    state[0], state[1], state[2], state[3] = piece, used, waited, covered
    return done


def bent(gaps: Iterable[Floats], path: Path) -> Iterator[Floats]:
    """The same arrivals on a clock that runs as fast as the path's rate."""
    state, (durations, rates) = np.zeros(4), next(path)
    for chunk in gaps:
        out, done, passed = np.empty(len(chunk)), 0, 0
        while done < len(chunk):
            done += (more := _bend(chunk[done:], durations, rates, state, out[done:]))
            passed = 0 if more else passed + len(durations)
            if passed > _MOST_PIECES or state[2] > 9.2e18 / SECOND:
                raise ModelError(
                    "The workload model's rate changes again and again, but nothing arrives. Raise its rates."
                )
            if state[0] == len(durations):
                state[0], (durations, rates) = 0, next(path)
        yield out
