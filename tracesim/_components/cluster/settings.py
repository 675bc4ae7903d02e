"""The settings of a Cluster."""

from typing import Annotated, Literal

from pydantic import Field

from ..._base.declarations import option
from ..._base.settings import Count
from ..component import Component, next_component, policy_of

# The module that has each.
POLICIES = {
    "easy": "schedulers",
    "easy_sjf": "schedulers",
    "fcfs": "schedulers",
}


class Cluster(Component):
    """A parallel machine with a batch scheduler. Each job runs for its service time on `width` processors."""

    __module__ = "tracesim"

    processors: Annotated[Count, Field(le=100_000_000)] = option(
        ..., "How many processors the cluster has.", "N", replaces_station=True
    )
    policy: Annotated[str, policy_of("clusters", POLICIES)] = option(
        "easy", "How the cluster's scheduler picks the jobs to start.", "NAME", choices=POLICIES
    )
    estimates: Literal["user", "exact"] = option(
        "user", "Whether the scheduler plans with the users' estimates or with the exact run times.", "user|exact"
    )
    overrun: Literal["continue", "kill"] = option(
        "continue", "Whether a job that passes its estimate runs on, or is ended as abandoned.", "continue|kill"
    )
    next: str | None = next_component()
