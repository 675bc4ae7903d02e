"""The options of drive, serve and relay."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from .._base import DEFAULT_SEED
from .._base.declarations import SWITCH, Takes, option
from .._base.settings import File, Seconds, Settings, Size, Whole

_Connections = Annotated[Whole, Field(ge=1, le=60_000)]
_Patience = Annotated[Seconds, Field(gt=0)]


def _max_body() -> Any:
    return option(16 << 20, "The most bytes in the body of a request or an answer.", "SIZE")


def _allow_remote() -> Any:
    return option(False, "Allow a target that is not this machine's loopback.", SWITCH)


class DriveOptions(Settings):
    out: File | None = option(None, "Write the trace with its measurements here, as .parquet or .csv.", "FILE")
    method: str = option("GET", "The HTTP method, like POST, or a column like {method}.", "TEXT")
    path: str | None = option(
        None, "A column of whole paths with their queries, as in an access log, to end the URL with.", "COLUMN"
    )
    headers: Annotated[Mapping[str, str], Takes("Mapping[str, str]")] = option(
        {}, "An HTTP header, like 'X-User: {client}'.", "'NAME: TEXT'", flag="--http-header", repeats=True
    )
    body: str | None = option(None, "The request's body, like '{payload}'.", "TEXT")
    timeout: _Patience | None = option(
        None, "How long to wait for each answer. Default: 30s, and 2s for UDP.", "DURATION"
    )
    connections: _Connections = option(1000, "The most rows in flight; one beyond that is not sent.", "N")
    max_body: Size = _max_body()
    allow_remote: bool = _allow_remote()
    ca_file: File | None = option(
        None, "For HTTPS, trust the authorities in this PEM file in place of the system's.", "FILE"
    )
    fresh_connections: bool = option(False, "Open a new connection for each request, and reuse none.", SWITCH)


class Listening(Settings):
    port: Annotated[Whole, Field(le=65535)] = option(
        0, "The port of 127.0.0.1 to listen on; 0 takes a free one.", "PORT"
    )
    seed: Whole = option(DEFAULT_SEED, "The seed of all random draws.")
    connections: _Connections = option(1000, "The most clients at once.", "N")


class ServeOptions(Listening):
    max_time: _Patience = option(60.0, "A request that takes longer than this gets the status 504.", "DURATION")
    max_body: Size = _max_body()


class RelayOptions(Listening):
    allow_remote: bool = _allow_remote()
