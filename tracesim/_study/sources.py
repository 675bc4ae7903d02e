"""Synthetic arrivals."""

import itertools
from collections.abc import Iterator

import numpy as np
from pydantic import field_validator

from .._base.errors import ModelError
from .._base.settings import Settings
from .._components.station import Drawn
from .._engine.simulation import SLICE, Column
from .._random.distributions import Distribution
from .._random.streams import Streams


class Source(Settings):
    """Jobs whose gaps and service times are independent draws.

    `arrivals` is the distribution of the gaps. A distribution is text like `exponential(mean=5ms)`, a constant
    duration, a sequence of observed durations, or a frozen scipy distribution in seconds.
    """

    __module__ = "tracesim"

    arrivals: Drawn
    service: Drawn | None = None
    job_class: str | None = None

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
            times = now + np.cumsum(gaps[:count])
            service = np.zeros(count, np.int64)
            if self.service:
                service = self.service.nanoseconds(streams.uniforms(f"{name} service", first, count))
            yield {"time": times, "service": service, "row": np.arange(first, first + count)}
            first, now = first + count, int(times[-1])
