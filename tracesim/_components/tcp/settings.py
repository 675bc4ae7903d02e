"""The settings of Tcp."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, model_validator

from ..._base import units
from ..._base.declarations import Takes, option
from ..._base.settings import Count, Seconds
from ..component import Component, next_component

HEADER = 52  # bytes, of IPv4 and of TCP with timestamps
_Bytes = Annotated[Count, Field(le=2**40), BeforeValidator(units.size), Takes("int | str")]


class Tcp(Component):
    """Sends each job's `size` in bytes over a TCP connection of its own, as packets through the links at `to`.

    A job's response lasts from its SYN until the receiver has the last byte. A job whose `protocol` is not TCP goes
    through as the one packet that it is.

    Example:
        >>> model = ts.Model(sender=ts.Tcp(to="link", return_delay="20ms"), link=ts.Link(rate="10Mbit/s", delay="20ms"))
        >>> round(ts.run(model, {"time": [0], "size": [10_000]})["response.mean"].value, 3)
        0.068
    """

    __module__ = "tracesim"

    to: str = option(..., "The name of the first component on the packets' path, usually a link.")
    congestion: Literal["cubic", "reno"] = option(
        "cubic", "Send each job over TCP, with this congestion control.", "cubic|reno"
    )
    return_delay: Seconds = option(0.0, "How long TCP's acknowledgements take to come back.", "DURATION")
    segment: Annotated[_Bytes, Field(le=65_483)] = option(1448, "The bytes of data in a packet; its headers add 52.")
    initial_window: Annotated[Count, Field(le=10_000)] = option(
        10, "The segments that a new connection may send at once."
    )
    receive_window: _Bytes = option(4 << 20, "The most bytes that may be on their way.")
    min_timeout: Annotated[Seconds, Field(ge=0.001, le=60)] = option(0.2, "The shortest retransmission time-out.")
    next: str | None = next_component()

    @model_validator(mode="after")
    def _consistent(self) -> "Tcp":
        if self.receive_window < self.segment:
            raise ValueError("receive_window must hold at least one segment")
        return self
