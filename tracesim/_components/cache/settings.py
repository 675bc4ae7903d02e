"""The settings of a Cache."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from ..._base import units
from ..._base.declarations import SWITCH, Takes, option
from ..component import Component, Policy, as_room, policy_of

# The module that has each.
POLICIES = {
    "lru": "queues",
    "fifo": "queues",
    "clock": "queues",
    "sieve": "queues",
    "s3fifo": "s3fifo",
    "2q": "s3fifo",
    "arc": "arc",
    "lfu": "ranked",
    "gdsf": "ranked",
    "tinylfu": "tinylfu",
    "belady": "belady",
}
SHARE = re.compile(rf"\s*({units.NUMBER})\s*%\s*(objects?)?\s*")


def _capacity(value: object) -> int | str:
    return (
        f"{float(found[1]):g}%{' objects' * bool(found[2])}"
        if (found := SHARE.fullmatch(str(value)))
        else as_room(value)
    )


def _lifetime(value: object) -> float | str:
    """Seconds, or the text of arithmetic over a job's columns."""
    from ..._base import expression

    try:
        return units.duration(value) / units.SECOND
    except ValueError:
        if not isinstance(value, str) or not expression.names(expression.parse(value)):
            raise
        return value


_Lifetime = Annotated[Any, AfterValidator(_lifetime), Takes("str | float | timedelta")]


class Cache(Component):
    """Holds objects by each job's `key`. A miss stores its object and goes on to `next`; a hit goes on to `hit`.

    Example:
        >>> ts.run(ts.Model(edge=ts.Cache(capacity=2)), {"key": list("abacab")})["edge.miss_ratio"].value == 4 / 6
        True
    """

    __module__ = "tracesim"

    capacity: Annotated[Any, AfterValidator(_capacity), Takes("int | str")] = option(
        ...,
        "How many objects the cache holds; or bytes, like 512MiB; or a share of the trace's working set, like 1%.",
        "N|SIZE",
    )
    policy: Annotated[Policy, policy_of("caches", POLICIES, may_be_own=True)] = option(
        "lru",
        "What the cache evicts when it is full: a name, or a function of an entry whose lowest value goes first.",
        "NAME",
        choices=POLICIES,
    )
    ttl: _Lifetime | None = option(
        None, "An object expires this long after it was stored: a duration, or the name of a column.", "DURATION"
    )
    coalesce: bool = option(False, "A request for an object that is still being fetched waits for that fetch.", SWITCH)
    resize: bool = option(False, "A request for an object with another size is a miss, and stores it anew.", SWITCH)
    hit: str | None = option(None, "The name of the component that hits go on to. With None they leave.")
    next: str | None = option(None, "The name of the component that misses go on to. With None they leave.")

    @model_validator(mode="after")
    def _consistent(self) -> "Cache":
        if self.coalesce and not self.next:
            raise ValueError("coalesce needs something to fetch from. Give the cache a next, like a station")
        return self
