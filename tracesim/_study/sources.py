"""Synthetic workloads: an open stream of arrivals, or a fixed population of clients."""

import itertools
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from .._base.errors import ModelError
from .._base.settings import Settings
from .._components.component import Count, Drawn
from .._engine.simulation import SLICE, Column
from .._random.distributions import Distribution
from .._random.streams import Streams


class Synthetic(Settings):
    service: Drawn | None = None
    job_class: str | None = None
    priority: Annotated[int, Field(ge=-(2**53), le=2**53)] | None = None

    def _roles(self) -> list[str]:
        """Those beside the time and the class that its jobs have."""
        return [
            role for role in ("service", "priority", "patience", "deadline") if getattr(self, role, None) is not None
        ]


class Source(Synthetic):
    """Jobs whose gaps, service times, patience and deadlines are independent draws.

    `arrivals` is the distribution of the gaps, and `deadline` that of the time allowed. A distribution is text like
    `exponential(mean=5ms)`, a constant duration, a sequence of observed durations, or a frozen scipy distribution.
    """

    __module__ = "tracesim"

    arrivals: Drawn
    patience: Drawn | None = None
    deadline: Drawn | None = None

    @field_validator("arrivals")
    @classmethod
    def _takes_time(cls, gaps: Distribution) -> Distribution:
        if not gaps.mean >= 1e-9:
            raise ValueError(f"{gaps.text} has a mean under 1 ns, so time would never pass. Give it a larger one")
        return gaps

    def _rows(self, streams: Streams, name: str) -> Iterator[dict[str, Column]]:
        """Without end. The first job comes after the first gap."""
        first, now = 0, 0
        for count in itertools.chain([256, SLICE // 4], itertools.repeat(SLICE)):  # a short run draws little
            gaps = self.arrivals.nanoseconds(streams.uniforms(f"{name} arrivals", first, count))
            if not (count := int(np.searchsorted(np.cumsum(gaps, dtype=np.float64), 9.2e18 - now))):
                raise ModelError(
                    f"Arrivals from {self.arrivals.text} pass the clock's range of 292 years. Use a shorter run."
                )
            rows = {"time": now + np.cumsum(gaps[:count]), "row": np.arange(first, first + count)}
            for role in self._roles():
                setting = getattr(self, role)
                drawn = isinstance(setting, Distribution)
                rows[role] = (
                    setting.nanoseconds(streams.uniforms(f"{name} {role}", first, count))
                    if drawn
                    else np.full(count, setting)
                )
            yield rows
            first, now = first + count, int(rows["time"][-1])


class Clients(Synthetic):
    """A closed loop: each of `population` clients thinks, sends a job, and waits until it is done or lost."""

    __module__ = "tracesim"

    population: Annotated[Count, Field(le=1_000_000)]
    think: Drawn = Field("0s", validate_default=True)

    def _roles(self) -> list[str]:
        return [*super()._roles(), "client"]
