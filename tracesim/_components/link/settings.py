"""The settings of a Link."""

from fractions import Fraction
from os import PathLike
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from ..._base import units
from ..._base.declarations import Takes, option
from ..._base.settings import Count, Positive, Seconds, Share
from ..component import Component, JobDuration, Room, next_component, policy_of

FAIR_SHARE = "fair_share"  # of whole flows: a station with processor sharing
BUCKETS = ("shape", "police")
# The module that has each.
POLICIES = {
    "tail_drop": "fifo",
    "red": "fifo",
    "codel": "codel",
    "fq_codel": "flows",
    "drr": "flows",
    "priority": "priority",
    "shape": "bucket",
    "police": "bucket",
    FAIR_SHARE: "node",
}


def _names_file(rate: object) -> bool:
    return isinstance(rate, PathLike) or (isinstance(rate, str) and not units.looks_like_quantity(rate))


def _rate(value: Any) -> Any:
    """Bits a second, or the Opportunities of a Mahimahi trace."""
    from .mahimahi import Opportunities, read_opportunities

    if isinstance(value, Opportunities):
        return value
    return read_opportunities(value) if _names_file(value) else units.bit_rate(value)


def time_per_byte(rate: Any) -> Fraction:
    """In nanoseconds; of a recorded link, on average. Its two terms multiply within 64 bits."""
    from .sending import OPPORTUNITY

    if isinstance(rate, float):
        exact = 8 * units.SECOND / Fraction(repr(rate))
    else:
        exact = Fraction(int(rate.times[-1]), len(rate.times) * OPPORTUNITY)
    return exact.limit_denominator(min(int((2**61 / exact) ** 0.5), 2**31))


def _share_or_none(value: Any) -> Any:
    return None if str(value).strip() in ("0", "0.0", "0%") else value


_Rate = Annotated[
    Any,
    PlainValidator(_rate),
    PlainSerializer(lambda rate: getattr(rate, "name", rate)),
    Takes("str | float | PathLike[str]"),
]
_Bytes = Annotated[Count, Field(le=2**40), BeforeValidator(units.size), Takes("int | str")]


class Link(Component):
    """A network link: it queues packets, and sends each job's `size` in bytes at its rate.

    A policy ignores the settings of the other policies.

    Example:
        >>> packet = {"time": [0], "size": [1250]}
        >>> ts.run(ts.Model(uplink=ts.Link(rate="1Mbit/s", delay="5ms")), packet)["response.mean"].value
        0.015
    """

    __module__ = "tracesim"

    rate: _Rate = option(
        ..., "The link's rate, like 10Mbit/s, or the file of a Mahimahi trace.", "RATE|FILE", names_file=_names_file
    )
    buffer: Room | None = option(None, "How many packets may wait at the link, or with a unit how many bytes.", "N")
    policy: Annotated[str, policy_of("links", POLICIES)] = option(
        "tail_drop", "Which packets the link sends next, and which it drops.", "NAME", choices=POLICIES
    )
    delay: JobDuration | None = option(None, "How long a packet travels after the link has sent it.", "DURATION")
    loss: Annotated[Share | None, BeforeValidator(_share_or_none)] = option(
        None, "The chance that a packet is lost after the link has sent it.", "SHARE"
    )
    target: Seconds = option(0.005, "The queueing delay that codel and fq_codel aim for.")
    interval: Annotated[Seconds, Field(ge=1e-9, le=3600)] = option(
        0.1, "How long the delay must stay above the target before codel and fq_codel drop."
    )
    quantum: Annotated[_Bytes, Field(ge=64)] = option(1514, "The bytes of a flow's turn, under drr and fq_codel.")
    queues: Annotated[Count, Field(le=1 << 20)] | None = option(
        None, "How many queues the flows are hashed into. By default 1,024 under fq_codel and 65,536 under drr."
    )
    burst: _Bytes | None = option(None, "The size of the link's token bucket, under shape and police.", "SIZE")
    red_min: Positive = option(5.0, "The mean queue, in packets, from which red drops.")
    red_max: Positive | None = option(None, "The mean queue at which red reaches red_chance. By default 3 * red_min.")
    red_chance: Share = option(0.1, "The chance with which red drops at red_max.")
    red_weight: Share = option(0.002, "The weight of each arrival in red's mean queue.")
    next: str | None = next_component()

    @model_validator(mode="after")
    def _consistent(self) -> "Link":
        is_bucket = self.policy in BUCKETS
        if not isinstance(self.rate, float) and (is_bucket or self.policy == FAIR_SHARE):
            raise ValueError(f"{self.policy} takes a steady rate, and no Mahimahi trace. Put a second link after it")
        if is_bucket and not self.burst:
            raise ValueError(f"{self.policy} needs the size of its bucket, like --burst 15kB")
        if is_bucket and self.burst and self.burst * time_per_byte(self.rate).numerator >= 2**61:
            raise ValueError("burst is too large to count in at this rate. Lower it, or round the rate")
        if self.red_max is not None and self.red_max <= self.red_min:
            raise ValueError("red_max must be above red_min")
        if self.policy == FAIR_SHARE and self.buffer is not None:
            raise ValueError("fair_share takes whole flows, which all go at once. Leave out buffer")
        return self
