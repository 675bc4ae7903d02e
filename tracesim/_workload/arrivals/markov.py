"""Poisson arrivals at a rate that a hidden Markov chain sets."""

from collections.abc import Iterator

import numpy as np
from pydantic import model_validator

from ..._base.jit import Floats, IntsOut, kernel
from ..._base.units import SECOND, show_duration, show_number
from ..._random.streams import Streams
from ..level import pick
from ..stored import Amounts, Matrix
from .process import ArrivalProcess, Path, bent, chunks, unit_gaps

_MOST_STATES = 64


@kernel
def _walk(state: int, reach: Floats, count: int, uniforms: Floats, states: IntsOut) -> int:
    for step in range(len(states)):
        states[step], following = state, 0
        for other in range(count - 1):
            following += reach[state * count + other] <= uniforms[step]
        state = following
    return state


class Markov(ArrivalProcess):
    """`rates` has each state's arrivals a second, and `switches[i][j]` the changes a second from i to j while in i."""

    rates: Amounts
    switches: Matrix

    @model_validator(mode="after")
    def _consistent(self) -> "Markov":
        count = len(self.rates)
        if not 2 <= count <= _MOST_STATES or self.switches.shape != (count, count) or self.switches.diagonal().any():
            raise ValueError(f"give 2 to {_MOST_STATES} rates, and a square table of switches with 0 on its diagonal")
        if not np.linalg.matrix_power((self.switches > 0) + np.eye(count), count).all():
            raise ValueError("the switches must lead from every state to every other")
        if not 1e-9 <= self._rate <= 1e9 or self._shares @ self.switches.sum(axis=1) > 1000 * self._rate:
            raise ValueError(
                "the mean rate must be from 1e-9 to 1e9, and at least a thousandth of that of the switches"
            )
        return self

    @property
    def _shares(self) -> Floats:
        """Of the time, in the long run."""
        balance = (self.switches - np.diag(self.switches.sum(axis=1))).T / self.switches.max()
        balance[-1] = 1
        return np.maximum(np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0], 0)

    @property
    def _rate(self) -> float:
        return float(self._shares @ self.rates)

    def _gaps(self, streams: Streams, purpose: str) -> Iterator[Floats]:
        return bent(unit_gaps(streams, purpose), self._path(streams, purpose))

    def _path(self, streams: Streams, purpose: str) -> Path:
        leaving = self.switches.sum(axis=1)
        reach = (np.cumsum(self.switches, axis=1) / leaving[:, None]).ravel()
        state = pick(self._shares, streams.uniforms(f"{purpose} start", 0, 1)[0])
        for chunk, stays in zip(chunks(), unit_gaps(streams, f"{purpose} stays"), strict=True):
            states = np.empty(len(stays), np.int64)
            state = _walk(state, reach, len(leaving), streams.uniforms(f"{purpose} states", *chunk), states)
            yield stays / leaving[states], self.rates[states]

    def describe(self) -> str:
        if len(self.rates) > 2:
            return (
                f"{len(self.rates)} states, from {show_number(self.rates.min())} to {show_number(self.rates.max())} /s"
            )
        stays = (show_duration(SECOND / leaving) for leaving in self.switches.sum(axis=1))
        return ", then ".join(
            f"{show_number(rate)} /s for {stay}" for rate, stay in zip(self.rates, stays, strict=True)
        )
