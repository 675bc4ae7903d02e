"""The public functions of emulation, and their results."""

from collections.abc import Callable
from typing import Any, Self

from .._api.result import ByMetric, Result, interruptible
from .._base.keywords import takes
from .._components.model import Model, network_of
from .._emulation import drive as driving
from .._emulation import relay as relaying
from .._emulation import serve as serving
from .._emulation.listener import BackgroundServer
from .._emulation.options import DriveOptions, RelayOptions, ServeOptions
from .._trace.trace import Trace
from ..stats import Estimate


@takes(DriveOptions)
def drive(trace: Any, target: str | Callable[[Any], Any], **options: Any) -> "Drive":
    """Send each row of a trace to a real system at its time, and measure the answers.

    After Ctrl-C the file `out` is still written, and the KeyboardInterrupt has the `result`.

    Args:
        trace: A trace, or whatever `read_trace` takes.
        target: A URL in which `{column}` stands for the row's cell, `udp://host:port`, or a function of the row.

    Example:
        >>> ts.emulate.drive({"time": [0, 0.01]}, lambda row: None).counts
        {'done': 2}
    """
    with interruptible(Drive):
        return Drive(driving.drive(trace, target, **options))


class Drive(ByMetric[driving.DriveFinding]):
    """The result of `drive`. `result["response.p95"]` is an Estimate; `in` and iteration go by `metrics`.

    Attributes:
        trace: The input, with the columns `measured_response`, `status`, `outcome` and `lateness_s`.
        metrics: The Estimates of the response's mean and percentiles, by name.
        counts: The rows by outcome.
        lateness: How many seconds late the rows were sent.
        interrupted: Whether Ctrl-C ended it early.
    """

    __module__ = "tracesim.emulate"

    def __init__(self, finding: driving.DriveFinding) -> None:
        super().__init__(finding)
        self.trace, self.metrics, self.counts = Trace(finding.measured), finding.metrics, finding.counts
        self.lateness, self.interrupted = finding.lateness, finding.interrupted

    def __getitem__(self, name: str) -> Estimate:
        return self._finding[name]


@takes(ServeOptions)
def serve(model: Model, workload: Any = None, **options: Any) -> "Listener":
    """Stand in for an HTTP server: answer each request when the model completes it.

    A job that is dropped gets 503, and one that gives up 504. A request's query may give its job's roles, like
    `?service=5ms`.

    Args:
        model: The system.
        workload: A trace or a source whose rows, in turn, give the roles that a request does not.
    """
    return Listener(serving.serve(network_of(model), workload, **options))


@takes(RelayOptions)
def relay(model: Model, to: str | int, **options: Any) -> "Listener":
    """Stand in for a network: pass UDP datagrams on, and their answers back, when and if the model lets them out.

    Each direction has a copy of the model. A job's size is the datagram's payload, and its flow is its client.

    Args:
        model: The system, usually of links.
        to: Where the datagrams go, like "127.0.0.1:9001".
    """
    return Listener(relaying.relay(network_of(model), to, **options))


class Listener(Result[BackgroundServer]):
    """What `serve` and `relay` give. It works in the background until `close`, or the end of a `with` block.

    Attributes:
        port: The port of 127.0.0.1 that it listens on.
    """

    __module__ = "tracesim.emulate"

    def __init__(self, finding: BackgroundServer) -> None:
        super().__init__(finding)
        self.port = finding.port

    @property
    def counts(self) -> dict[str, int]:
        """How many jobs have arrived so far, and how many have had each outcome."""
        return self._finding.counts

    @property
    def lateness(self) -> dict[str, float | None]:
        """How many seconds after the model's time the jobs were let out."""
        return self._finding.lateness

    def wait(self, seconds: float | None = None) -> None:
        """Block for so many `seconds`, or without those until Ctrl-C. It returns early if the model fails."""
        self._finding.wait(seconds)

    def close(self) -> None:
        """Stop listening. If the model failed, this raises its error."""
        self._finding.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
