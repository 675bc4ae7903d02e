"""The spans in an export of OpenTelemetry, Jaeger or Zipkin, in one form."""

import re
from collections.abc import Callable, Iterator, Mapping
from sys import intern
from typing import Any, NamedTuple


class SpanRecord(NamedTuple):
    trace: str
    id: str
    parent: str  # empty for a root
    is_shared: bool  # Zipkin's server side of a call, which has the id of the client side
    kind: str  # server, client, producer, consumer, or empty
    service: str
    instance: str
    name: str
    start: int | None  # in nanoseconds
    duration: int | None
    status: str
    sampled: float  # the share of the requests that were kept, as far as it says; 0 for "fewer than all"
    of_llm: Mapping[str, str] | None = None  # what an LLM server says of the request, by column


_KINDS = {"2": "server", "3": "client", "4": "producer", "5": "consumer"}
_INSTANCES = ("k8s.pod.name", "service.instance.id", "host.name", "hostname", "ip")
_OF_LLM = {
    "prompt_tokens": ("usage.prompt_tokens", "usage.input_tokens"),
    "output_tokens": ("usage.completion_tokens", "usage.output_tokens"),
    "cached_tokens": ("usage.cached_tokens", "usage.cache_read.input_tokens"),
    "ttft": ("latency.time_to_first_token",),
    "e2e": ("latency.e2e",),
    "time_in_queue": ("latency.time_in_queue",),
}


def _first(attributes: Mapping[str, Any], *keys: str) -> str:
    return intern(next((str(attributes[key]) for key in keys if attributes.get(key) not in (None, "")), ""))


def _status(attributes: Mapping[str, Any], is_error: bool) -> str:
    code = _first(attributes, "http.response.status_code", "http.status_code", "rpc.grpc.status_code")
    return code or ("error" if is_error else "")


def _sampled(attributes: Mapping[str, Any], state: str) -> float:
    if threshold := re.search(r"\bot=[^,]*\bth:([\da-f]{1,14})", state):
        return 1 - int(threshold[1].ljust(14, "0"), 16) / 2**56
    if power := re.search(r"\bot=[^,]*\bp:(\d\d?)", state):
        return 2.0 ** -int(power[1])
    if rate := _first(attributes, "SampleRate", "sampleRate"):
        return 1 / max(float(rate), 1)
    sampler = _first(attributes, "sampler.type")
    if sampler in ("probabilistic", "lowerbound"):
        return float(attributes.get("sampler.param", 0))
    return 0.0 if sampler == "ratelimiting" else 1.0


def _of_llm(attributes: Mapping[str, Any]) -> dict[str, str] | None:
    if "gen_ai.latency.time_to_first_token" not in attributes:
        return None
    return {column: _first(attributes, *(f"gen_ai.{key}" for key in keys)) for column, keys in _OF_LLM.items()}


def _nanoseconds(value: Any, unit: int = 1) -> int | None:
    return None if value in (None, "") else int(value) * unit if str(value).isdecimal() else round(float(value) * unit)


def _attributes(owner: Mapping[str, Any]) -> dict[str, Any]:
    return {each["key"]: next(iter((each.get("value") or {}).values()), None) for each in owner.get("attributes") or ()}


def _otlp(resource: Any) -> Iterator[SpanRecord]:
    about = _attributes(resource.get("resource") or {})
    for scope in resource.get("scopeSpans") or resource.get("instrumentationLibrarySpans") or ():
        for span in scope.get("spans") or ():
            own, kind = _attributes(span), str(span.get("kind", ""))
            start, end = (_nanoseconds(span.get(key)) for key in ("startTimeUnixNano", "endTimeUnixNano"))
            yield SpanRecord(
                intern(str(span["traceId"])),
                str(span["spanId"]),
                _first(span, "parentSpanId"),
                False,
                _KINDS.get(kind) or intern(kind.removeprefix("SPAN_KIND_").lower()),
                _first(about, "service.name"),
                _first(about, *_INSTANCES),
                _first(span, "name"),
                start,
                end - start if start is not None and end else None,
                _status(own, (span.get("status") or {}).get("code") in ("2", "STATUS_CODE_ERROR")),
                _sampled(own, span.get("traceState") or ""),
                _of_llm(own),
            )


def _tags(owner: Mapping[str, Any]) -> dict[str, Any]:
    return {each["key"]: each.get("value") for each in owner.get("tags") or ()}


def _jaeger(trace: Any) -> Iterator[SpanRecord]:
    for span in [trace] if "spanID" in trace else trace["spans"]:  # its storage has each span by itself
        process, tags = span.get("process") or trace["processes"][span["processID"]], _tags(span)
        parents = [each["spanID"] for each in span.get("references") or () if each["traceID"] == span["traceID"]]
        yield SpanRecord(
            intern(str(span["traceID"])),
            str(span["spanID"]),
            str(parents[0]) if parents else _first(span, "parentSpanID"),
            False,
            _first(tags, "span.kind"),
            _first(process, "serviceName"),
            _first(_tags(process), *_INSTANCES),
            _first(span, "operationName"),
            _nanoseconds(span.get("startTime"), 1000),
            _nanoseconds(span.get("duration"), 1000),
            _status(tags, tags.get("error") is True),
            _sampled(tags, _first(tags, "w3c.tracestate")),
            _of_llm(tags),
        )


def _zipkin(span: Any) -> Iterator[SpanRecord]:
    endpoint, tags = span.get("localEndpoint") or {}, span.get("tags") or {}
    yield SpanRecord(
        intern(str(span["traceId"])),
        str(span["id"]),
        _first(span, "parentId"),
        span.get("shared") is True,
        intern(_first(span, "kind").lower()),
        _first(endpoint, "serviceName"),
        _first(tags, *_INSTANCES) or _first(endpoint, "ipv4", "ipv6"),
        _first(span, "name"),
        _nanoseconds(span.get("timestamp"), 1000),
        _nanoseconds(span.get("duration"), 1000),
        _status(tags, "error" in tags),
        _sampled(tags, ""),
        _of_llm(tags),
    )


class SpanSource(NamedTuple):
    name: str
    title: str
    head: str  # a pattern for the start of its text
    records: str
    spans_of: Callable[[Any], Iterator[SpanRecord]]


SPAN_SOURCES = (
    SpanSource("otlp", "OTLP", r'\s*\[?\s*\{\s*"resource(Spans|Metrics|Logs)"', "resourceSpans", _otlp),
    SpanSource("otlp", "OTLP", r'\s*\{\s*"result"\s*:\s*\{\s*"resourceSpans"', "result.resourceSpans", _otlp),
    SpanSource("otlp", "OTLP", r'\s*\{\s*"trace"\s*:\s*\{\s*"resourceSpans"', "trace.resourceSpans", _otlp),
    SpanSource("otlp", "OTLP", r'\s*\{\s*"batches"\s*:\s*\[\s*\{\s*"resource"', "batches", _otlp),
    SpanSource(
        "jaeger", "Jaeger", r'(?s)\s*\{[^\[]*"data"\s*:\s*\[\s*\{(?=.*"spanID")(?=.*"operationName")', "data", _jaeger
    ),
    SpanSource(
        "jaeger", "Jaeger", r'(?s)[\s\[]*\{(?=.*"spans"\s*:\s*\[)(?=.*"spanID")(?=.*"operationName")', "", _jaeger
    ),
    SpanSource("jaeger", "Jaeger", r'(?s)[\s\[]*\{\s*"traceID"(?=.*"operationName")(?=.*"process")', "", _jaeger),
    SpanSource("zipkin", "Zipkin", r'(?s)[\s\[]*\{(?=.*"traceId")(?=.*"id")(?=.*"localEndpoint")', "", _zipkin),
)
