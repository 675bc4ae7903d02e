"""The settings of a FanOut."""

from typing import Literal

from ..._base.declarations import option
from ..component import Component, Names, next_component


class FanOut(Component):
    """Sends a copy of each job down several branches, and waits for all of them or for the first.

    A copy reports back where its route ends. Copies that are no longer waited for still run to their end.
    """

    __module__ = "tracesim"

    to: Names = option(..., "The names of the components at which the branches start. A group stands for its members.")
    wait_for: Literal["all", "first"] = option(
        "all",
        "With all, the job goes on when every copy is done, and is lost as soon as one is. "
        "With first, it goes on when one is done, and is lost only if all are.",
    )
    next: str | None = next_component()
