"""Synthetic workloads: an open stream of arrivals, or a fixed population of clients."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from .._base import units
from .._base.errors import ModelError
from .._base.settings import Positive, Settings, Whole
from .._components.component import Count, Drawn
from .._engine.engine import Column
from .._random.distributions import Distribution
from .._random.streams import Streams
from .._workload.arrivals.process import chunks
from .._workload.choices import Estimated, Multiple, Popular, Weights, Width, whole_numbers
from .._workload.curves import Curves
from .._workload.marks import uniforms_of
from .._workload.model import Modelled
from .._workload.popularity import Popularity

# The roles that a source can set. An estimate may follow from the service, and a size from the key.
_SET_ROLES = ("service", "priority", "patience", "deadline", "key", "size", "dscp", "flow", "width", "estimate")


def _bytes(value: object) -> object:
    """A distribution's bare numbers are bytes here."""
    return units.size(value) if isinstance(value, str) and units.looks_like_quantity(value) else value


class Synthetic(Settings):
    service: Drawn | None = None
    job_class: str | None = None
    priority: Annotated[int, Field(ge=-(2**53), le=2**53)] | None = None

    def _roles(self) -> list[str]:
        """Those beside the time and the class that its jobs have."""
        return [role for role in _SET_ROLES if getattr(self, role, None) is not None]

    def _classes(self) -> list[str | None]:
        return [self.job_class]


class Source(Synthetic):
    """Jobs from a workload `model`, or else jobs whose gaps, services, patience and deadlines are independent draws.

    `arrivals` is the distribution of the gaps, and `deadline` that of the time allowed. A distribution is text like
    `exponential(mean=5ms)`, a constant duration, a sequence of observed durations, or a frozen scipy distribution.
    `size` is in bytes. `model` is a WorkloadModel or its file, whose jobs come `load` times as often; other
    settings replace its own.

    `key` and `flow` are a number of equally likely ones, or like `zipf(count=1000, exponent=0.9)`. `width` is a number
    of processors or a distribution. All three also take weights, like `{1: 70, 8: 30}`. `estimate` is a distribution,
    or a multiple of the job's service like `service * uniform(1, 5)`.
    """

    __module__ = "tracesim"
    arrivals: Drawn | None = None
    patience: Drawn | None = None
    deadline: Drawn | None = None
    size: Annotated[Drawn, BeforeValidator(_bytes)] | None = None
    dscp: Annotated[Whole, Field(le=63)] | None = None
    model: Modelled | None = None
    load: Annotated[Positive, Field(ge=1e-6, le=1e6)] = 1.0
    key: Popular | None = None
    flow: Popular | None = None
    width: Width | None = None
    estimate: Estimated | None = None

    @field_validator("arrivals")
    @classmethod
    def _takes_time(cls, gaps: Distribution | None) -> Distribution | None:
        if gaps and not gaps.mean >= 1e-9:
            raise ValueError(f"{gaps.text} has a mean under 1 ns, so time would never pass. Give it a larger one")
        return gaps

    @model_validator(mode="after")
    def _consistent(self) -> "Source":
        if self.arrivals is None and self.model is None:
            raise ValueError("arrivals is missing. Add it, or a workload model")
        if self.arrivals and (self.model or self.load != 1):
            raise ValueError("arrivals gives the gaps itself, so it takes neither a model nor a load. Leave one out")
        if self.model and self.model.rate * self.load > 1e9:
            raise ValueError("at this load the gaps have a mean under 1 ns, so time would never pass. Lower it")
        if isinstance(self.estimate, Multiple) and "service" not in self._roles():
            raise ValueError("estimate is a multiple of the service, which is missing. Add it")
        return self

    @property
    def _is_poisson(self) -> bool:
        return bool(self.arrivals and self.arrivals.memoryless)

    def _roles(self) -> list[str]:
        modelled = [role for role in self.model._roles if role != "job_class"] if self.model else []
        return list(dict.fromkeys([*super()._roles(), *modelled]))

    def _labels(self, role: str) -> Sequence[str | None] | None:
        """What the role's numbers stand for, if they are not its values."""
        return self.model._labels(role) if self.model and role not in super()._roles() else None

    @property
    def _last_flow(self) -> int:
        """The highest number that it gives a flow, or 0 if it draws none."""
        flows = self.flow or (self.model._parts.flows if self.model else None)
        if flows is None:
            return 0
        return flows.count if isinstance(flows, Popularity) else max(flows.values)

    def _classes(self) -> list[str | None]:
        if self.job_class or not self.model or "job_class" not in self.model._roles:
            return super()._classes()
        rows = self.model._parts.rows
        return [*(self._labels("job_class") or ()), *[None] * bool(rows and rows["job_class"].values.min() < 0)]

    def _rows(self, streams: Streams, name: str, of_week: int, flows_before: int) -> Iterator[dict[str, Column]]:
        """Without end. A `job_class` is a position among `_classes`.

        `of_week` is when the run starts, and `flows_before` is added to the number of each flow that is drawn.
        """
        settings = {role: getattr(self, role) for role in super()._roles()}
        tables = {
            role: Curves([setting._knots])
            for role, setting in settings.items()
            if isinstance(setting, Popularity | Weights)
        }
        for rows in self.model._rows(streams, name, self.load, of_week) if self.model else self._times(streams, name):
            first, count = int(rows["row"][0]), len(rows["row"])
            for role, setting in settings.items():
                if isinstance(setting, int):
                    rows[role] = np.full(count, setting)
                    continue
                if role == "size" and self.key:  # an object has one size, however often it is asked for
                    uniforms = uniforms_of(rows["key"])
                else:
                    uniforms = streams.uniforms(f"{name} {role}", first, count)
                if role in tables:
                    rows[role] = tables[role].at(uniforms).astype(np.int64)
                elif isinstance(setting, Multiple):
                    rows[role] = setting._of(rows["service"], uniforms)
                elif role == "width":
                    rows[role] = np.maximum(whole_numbers(setting, uniforms), 1)
                elif role == "size":
                    rows[role] = whole_numbers(setting, uniforms)
                else:
                    rows[role] = setting.nanoseconds(uniforms)
            if self._last_flow:
                rows["flow"] += flows_before
            if (codes := rows.pop("job_class", None)) is not None and not self.job_class:
                rows["job_class"] = np.where(codes < 0, len(self._labels("job_class") or ()), codes)
            yield rows

    def _times(self, streams: Streams, name: str) -> Iterator[dict[str, Column]]:
        """The first job comes after the first gap."""
        assert self.arrivals
        first, now = 0, 0
        for _, size in chunks():
            gaps = self.arrivals.nanoseconds(streams.uniforms(f"{name} arrivals", first, size))
            if not (count := int(np.searchsorted(np.cumsum(gaps, dtype=np.float64), 9.2e18 - now))):
                raise ModelError(
                    f"Arrivals from {self.arrivals.text} pass the clock's range of 292 years. Use a shorter run."
                )
            yield {"time": (times := now + np.cumsum(gaps[:count])), "row": np.arange(first, first + count)}
            first, now = first + count, int(times[-1])


class Clients(Synthetic):
    """A closed loop: each of `population` clients thinks, sends a job, and waits until it is done or lost.

    `width` is the number of processors that each of the jobs takes in a cluster.
    """

    __module__ = "tracesim"

    population: Annotated[Count, Field(le=1_000_000)]
    think: Drawn = Field("0s", validate_default=True)
    width: Count | None = None

    def _roles(self) -> list[str]:
        return [*super()._roles(), "client"]
