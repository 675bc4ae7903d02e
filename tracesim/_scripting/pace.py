"""The options by which a run follows the wall clock."""

import threading
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, model_validator

from .._base.declarations import option
from .._base.settings import Positive, Seconds, Settings
from .._base.units import SECOND

if TYPE_CHECKING:
    from .._engine.pacing import Pacer


class Pace(Settings):
    pace: Annotated[Positive, Field(ge=1e-6)] | None = option(
        None, "Run in step with the wall clock, this many times as fast.", "FACTOR"
    )
    max_lateness: Seconds | None = option(None, "Fail if the run falls further behind the wall clock.", "DURATION")

    @model_validator(mode="after")
    def _has_pace(self) -> "Pace":
        if self.max_lateness is not None and self.pace is None:
            raise ValueError("--max-lateness is for a run that follows the wall clock. Give --pace 1 too")
        return self

    def pacer(self, alarm: threading.Event | None = None) -> "Pacer | None":
        from .._engine.pacing import Pacer

        limit = None if self.max_lateness is None else round(self.max_lateness * SECOND)
        return Pacer(self.pace, limit, alarm) if self.pace else None
