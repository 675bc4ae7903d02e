"""The settings of a Part."""

from ..._base.declarations import option
from ..._base.settings import Whole
from ..component import Component, Names


class Part(Component):
    """Measures the time that jobs take to pass through some of a model's components. No job is sent to a part.

    A passage lasts from when a job enters one of them until it goes on to any other, or leaves.
    """

    __module__ = "tracesim"

    of: Names = option(..., "The names of the components that it holds.")
    client: Whole | None = option(None, "Measure only the jobs of the client with this number.")
