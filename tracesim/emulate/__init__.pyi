# Made by tools/make_stubs.py from the declared options. Do not edit.
# mypy: disable-error-code="override"
from collections.abc import Callable, Mapping
from datetime import timedelta
from os import PathLike
from typing import Any

from tracesim import Model
from tracesim.emulate._faces import Drive as Drive
from tracesim.emulate._faces import Listener as Listener

__all__ = ["Drive", "Listener", "drive", "relay", "serve"]

def drive(
    trace: Any,
    target: str | Callable[[Any], Any],
    *,
    out: str | PathLike[str] | None = None,
    method: str = "GET",
    path: str | None = None,
    headers: Mapping[str, str] = {},
    body: str | None = None,
    timeout: str | float | timedelta | None = None,
    connections: int = 1000,
    max_body: str | int = 16777216,
    allow_remote: bool = False,
    ca_file: str | PathLike[str] | None = None,
    fresh_connections: bool = False,
) -> Drive:
    """Send each row of a trace to a real system at its time, and measure the answers.

    After Ctrl-C the file `out` is still written, and the KeyboardInterrupt has the `result`.

    Args:
        trace: A trace, or whatever `read_trace` takes.
        target: A URL in which `{column}` stands for the row's cell, `udp://host:port`, or a function of the row.

    Keyword Args:
        out: Write the trace with its measurements here, as .parquet or .csv.
        method: The HTTP method, like POST, or a column like {method}.
        path: A column of whole paths with their queries, as in an access log, to end the URL with.
        headers: An HTTP header, like 'X-User: {client}'.
        body: The request's body, like '{payload}'.
        timeout: How long to wait for each answer. Default: 30s, and 2s for UDP.
        connections: The most rows in flight; one beyond that is not sent.
        max_body: The most bytes in the body of a request or an answer.
        allow_remote: Allow a target that is not this machine's loopback.
        ca_file: For HTTPS, trust the authorities in this PEM file in place of the system's.
        fresh_connections: Open a new connection for each request, and reuse none.

    Example:
        >>> ts.emulate.drive({"time": [0, 0.01]}, lambda row: None).counts
        {'done': 2}
    """

def relay(
    model: Model, to: str | int, *, port: int = 0, seed: int = 1, connections: int = 1000, allow_remote: bool = False
) -> Listener:
    """Stand in for a network: pass UDP datagrams on, and their answers back, when and if the model lets them out.

    Each direction has a copy of the model. A job's size is the datagram's payload, and its flow is its client.

    Args:
        model: The system, usually of links.
        to: Where the datagrams go, like "127.0.0.1:9001".

    Keyword Args:
        port: The port of 127.0.0.1 to listen on; 0 takes a free one.
        seed: The seed of all random draws.
        connections: The most clients at once.
        allow_remote: Allow a target that is not this machine's loopback.
    """

def serve(
    model: Model,
    workload: Any = None,
    *,
    port: int = 0,
    seed: int = 1,
    connections: int = 1000,
    max_time: str | float | timedelta = 60.0,
    max_body: str | int = 16777216,
) -> Listener:
    """Stand in for an HTTP server: answer each request when the model completes it.

    A job that is dropped gets 503, and one that gives up 504. A request's query may give its job's roles, like
    `?service=5ms`.

    Args:
        model: The system.
        workload: A trace or a source whose rows, in turn, give the roles that a request does not.

    Keyword Args:
        port: The port of 127.0.0.1 to listen on; 0 takes a free one.
        seed: The seed of all random draws.
        connections: The most clients at once.
        max_time: A request that takes longer than this gets the status 504.
        max_body: The most bytes in the body of a request or an answer.
    """
