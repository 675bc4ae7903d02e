"""The settings of synthetic workloads: an open stream of arrivals, or a fixed population of clients."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .._base import units
from .._base.declarations import always, option
from .._base.settings import Count, Positive, PublicSettings, Whole
from .._components.component import Drawn
from .._workload.modelled import Estimated, Modelled, Popular, Width


def _bytes(value: object) -> object:
    """A distribution's bare numbers are bytes here."""
    return units.size(value) if isinstance(value, str) and units.looks_like_quantity(value) else value


class Synthetic(PublicSettings):
    """What all kinds of synthetic jobs can bring."""

    service: Drawn | None = option(None, "The distribution of the service times.")
    job_class: str | None = option(None, "The class of its jobs. In a mix it is by default the source's name.")
    priority: Annotated[int, Field(ge=-(2**53), le=2**53)] | None = option(
        None, "The priority of its jobs; the lower number goes first."
    )
    prompt_tokens: Drawn | None = option(None, "The tokens of a job's prompt: a number or a distribution.")
    output_tokens: Drawn | None = option(None, "The tokens that are generated for a job: a number or a distribution.")
    cached_tokens: Drawn | None = option(None, "How many of a prompt's first tokens are in the prefix cache.")


class Source(Synthetic):
    """An open stream of synthetic jobs: from independent draws, or from a workload model.

    A distribution is text like `exponential(mean=5ms)`, a constant duration, a sequence of observed durations, or a
    frozen scipy distribution. Settings that are given beside a `model` replace its own.

    Example:
        >>> source = ts.Source(arrivals="exponential(mean=1s)", service="500ms")
        >>> ts.run(ts.Model(web=ts.Station()), source, until="1000jobs").counts["done"]
        1000
    """

    __module__ = "tracesim"

    arrivals: Drawn | None = option(
        None, "The distribution of the gaps between synthetic arrivals, like 'exponential(mean=5ms)'.", "DISTRIBUTION"
    )
    patience: Drawn | None = option(None, "The distribution of how long a job waits before it gives up.")
    deadline: Drawn | None = option(None, "The distribution of the time that a job is allowed from its arrival.")
    size: Annotated[Drawn, BeforeValidator(_bytes)] | None = option(None, "The distribution of the sizes, in bytes.")
    dscp: Annotated[Whole, Field(le=63)] | None = option(None, "The DiffServ code point of its packets.")
    model: Modelled | None = option(None, "A workload model or its file, in place of arrivals.", names_file=always)
    load: Annotated[Positive, Field(ge=1e-6, le=1e6)] = option(
        1.0, "Multiply a workload model's arrival rate by this factor.", "FACTOR"
    )
    key: Popular | None = option(
        None, "So many equally likely keys, or like zipf(count=1000, exponent=0.9), or weights like {1: 70, 8: 30}."
    )
    flow: Popular | None = option(None, "The flows, in any of the forms of key.")
    width: Width | None = option(None, "The processors that a job takes: a number, a distribution, or weights.")
    estimate: Estimated | None = option(
        None, "The run time that a job asks for: a distribution, or a multiple like service * uniform(1, 5)."
    )

    @field_validator("arrivals")
    @classmethod
    def _takes_time(cls, gaps: Any) -> Any:
        if gaps and not gaps.mean >= 1e-9:
            raise ValueError(f"{gaps.text} has a mean under 1 ns, so time would never pass. Give it a larger one")
        return gaps

    @model_validator(mode="after")
    def _consistent(self) -> "Source":
        from .._workload.choices import Multiple
        from .source_rows import roles_of

        if self.arrivals is None and self.model is None:
            raise ValueError("arrivals is missing. Add it, or a workload model")
        if self.arrivals and (self.model or self.load != 1):
            raise ValueError("arrivals gives the gaps itself, so it takes neither a model nor a load. Leave one out")
        if self.model and self.model.rate * self.load > 1e9:
            raise ValueError("at this load the gaps have a mean under 1 ns, so time would never pass. Lower it")
        if isinstance(self.estimate, Multiple) and "service" not in roles_of(self):
            raise ValueError("estimate is a multiple of the service, which is missing. Add it")
        return self


class Clients(Synthetic):
    """A closed loop: each client thinks, sends a job, and waits until that is done or lost.

    Example:
        >>> clients = ts.Clients(population=2, think="1s", service="1s")
        >>> ts.run(ts.Model(web=ts.Station(servers=2)), clients, until="100jobs")["response.mean"].value
        1.0
    """

    __module__ = "tracesim"

    population: Annotated[Count, Field(le=1_000_000)] = option(
        ..., "Run a closed loop with this many clients, in place of a trace.", "N"
    )
    think: Drawn = option(
        "0s",
        "The distribution of a client's time between an answer and its next request.",
        "DISTRIBUTION",
        validate_default=True,
    )
    width: Count | None = option(None, "The processors that each job takes in a cluster.")
