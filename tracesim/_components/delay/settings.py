"""The settings of a Delay."""

from ..._base.declarations import option
from ..component import Component, JobDuration, next_component


class Delay(Component):
    """Holds every job for a time, with no queue: a network's latency, or a wait for a third party."""

    __module__ = "tracesim"

    time: JobDuration | None = option(
        None, "A duration, a distribution, or arithmetic over the job's columns. By default the job's service time."
    )
    next: str | None = next_component()
