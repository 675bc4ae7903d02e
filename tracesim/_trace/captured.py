"""A trace of packets, read again as what its connections carry."""

from .._base.errors import TraceError
from .data import TraceData
from .formats.captures.capture import Capture, recognise
from .formats.captures.exchanges import CapturedRequests, CapturedTurns
from .inputs import find_inputs

TURN_COLUMNS = ("request_size", "round_trip_s", "server_time_s", "connection")


def captures_of(trace: TraceData) -> list[Capture]:
    found = [each for each in trace.formats if isinstance(each, Capture)]
    return found if len(found) == len(trace.formats) else []


def is_capture(path: str) -> bool:
    return any(recognise(origin, origin.head(64)) for origin in find_inputs(path)[:1]) if path != "-" else False


def has_only_packets(trace: TraceData) -> bool:
    """Whether it is a capture, and was given no measurements."""
    return bool(captures_of(trace)) and not trace.roles.keys() & {"measured_response", "measured_wait"}


def has_turns(trace: TraceData | None) -> bool:
    return trace is not None and set(TURN_COLUMNS) <= set(trace.columns)


def requests_of(trace: TraceData) -> TraceData:
    if trace.options.requests:
        return trace
    if not captures_of(trace):
        raise TraceError(f"{trace.name} is no capture, so it has no headers to find requests in. Read the pcap itself.")
    options = trace.options.model_copy(update={"requests": True})
    return TraceData([CapturedRequests(each) for each in captures_of(trace)], options)


def turns_of(trace: TraceData) -> TraceData:
    if len(trace.formats) > 1:
        raise TraceError("A closed replay follows connections within one capture. Join the files first, with mergecap.")
    return TraceData([CapturedTurns(each) for each in captures_of(trace)], trace.options)
