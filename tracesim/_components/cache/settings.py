"""The settings of a Cache."""

from typing import Annotated

from ..._base.declarations import option
from ..._base.settings import Seconds
from ..component import Component, Room, policy_of

# The module that has each.
POLICIES = {
    "lru": "queues",
    "fifo": "queues",
    "sieve": "queues",
    "s3fifo": "s3fifo",
    "belady": "belady",
}


class Cache(Component):
    """Holds objects by each job's `key`. A miss stores its object and goes on to `next`; a hit goes on to `hit`.

    Example:
        >>> ts.run(ts.Model(edge=ts.Cache(capacity=2)), {"key": list("abacab")})["edge.miss_ratio"].value == 4 / 6
        True
    """

    __module__ = "tracesim"

    capacity: Room = option(
        ..., "How many objects the cache holds, or with a unit how many bytes, like 512MiB.", "N|SIZE"
    )
    policy: Annotated[str, policy_of("caches", POLICIES)] = option(
        "lru", "What the cache evicts when it is full.", "NAME", choices=POLICIES
    )
    ttl: Seconds | None = option(None, "An object expires so long after it was stored.", "DURATION")
    hit: str | None = option(None, "The name of the component that hits go on to. With None they leave.")
    next: str | None = option(None, "The name of the component that misses go on to. With None they leave.")
