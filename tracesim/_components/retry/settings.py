"""The settings of a Retry."""

from typing import Annotated

from pydantic import Field

from ..._base.declarations import option
from ..._base.settings import Count, Positive, Seconds
from ..component import Component, JobDuration, next_component


class Retry(Component):
    """Sends each job to another component, and tries again if that attempt is lost or takes too long.

    An attempt that was given up stays in the system and is still served. The job's metrics are what its caller saw.
    """

    __module__ = "tracesim"

    to: str = option(..., "The name of the component that attempts are sent to.")
    attempts: Annotated[Count, Field(le=1_000_000)] = option(3, "The most attempts for one job, the first included.")
    timeout: JobDuration | None = option(None, "How long it waits for an attempt before it gives that up.")
    backoff: JobDuration = option("0s", "The pause before the first retry.", validate_default=True)
    factor: Positive = option(2.0, "Each further pause is so many times as long as the one before.")
    max_backoff: Seconds | None = option(None, "The longest pause.")
    next: str | None = next_component()
