"""Distributed traces as requests: the root spans, or those that one service received."""

import re
from collections import Counter
from collections.abc import Iterator

from ...._base.errors import TraceError, counted, listed, quoted, suggest
from ...._base.messages import Message
from ...options import ReadOptions
from ...roles import TOKEN_ROLES
from ...text import TextFile
from ..format import Format, Preset
from .json_walk import records_at
from .records import Record, Records
from .span_sources import SPAN_SOURCES, SpanRecord, SpanSource

MAX_SPANS = 20_000_000  # a span's parent may come anywhere in the file, so all are held
_Key = tuple[str, str, bool]


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    named = [each for each in SPAN_SOURCES if options.format in (None, each.name)]
    found = next((each for each in named if re.match(each.head, text.start())), named[0] if options.format else None)
    return found and Spans(text, found, options.spans)


class Spans(Records):
    def __init__(self, text: TextFile, source: SpanSource, service: str | None) -> None:
        name = text.origin.name
        self._spans: dict[_Key, tuple[int, SpanRecord]] = {}
        duplicates = self._read(text, source)
        spans = [span for _, span in self._spans.values()]
        services = Counter(span.service for span in spans)
        if not spans:
            raise TraceError(
                f"{name} holds no spans of {source.title}. Export the traces, and not only metrics or logs."
            )
        if service is not None and service not in services:
            raise TraceError(f"{name} has no spans of the service {quoted(service)}. {suggest(service, services)}")
        is_chosen = (
            self._is_root if service is None else lambda span: span.service == service and self._is_received(span)
        )
        of_llm = [
            (line, span) for line, span in self._spans.values() if span.of_llm and service in (None, span.service)
        ]
        chosen = of_llm or [(line, span) for line, span in self._spans.values() if is_chosen(span)]
        if not chosen:
            what = "root span" if service is None else f"request that {quoted(service)} received"
            raise TraceError(f"{name} has no {what}. Name a service with --spans: {listed(services)}.")
        orphans = sum(bool(span.parent) and self._parent(span) is None for span in spans)
        sampled = {span.sampled for span in spans if span.sampled < 1}
        del self._spans

        def rows() -> Iterator[Record]:
            for line, span in chosen:
                times = {
                    "start": "" if span.start is None else str(span.start),
                    "duration": "" if span.duration is None else str(span.duration),
                }
                names = {"name": span.name, "service_name": span.service, "instance": span.instance}
                others = {"status": span.status, "trace_id": span.trace, "span_id": span.id}
                yield line, times | names | others | dict(span.of_llm or {})

        super().__init__(text.origin, rows)
        self.format = f"{source.title} spans"
        roles = {"time": "start", "measured_response": "duration", "job_class": "name"}
        roles |= {"backend": "instance"} if any(span.instance for _, span in chosen) else {}
        units, what = (
            {"start": "ns", "duration": "ns"},
            "the roots" if service is None else f"the requests to {quoted(service)}",
        )
        if of_llm:
            given = {column for _, span in of_llm for column, value in (span.of_llm or {}).items() if value}
            del roles["job_class"]
            roles |= {role: role for role in TOKEN_ROLES if role in given} | {"measured_ttft": "ttft"}
            roles |= {"measured_response": "e2e"} if "e2e" in given else {}
            units, what = units | dict.fromkeys(("ttft", "e2e", "time_in_queue"), "s"), "an LLM server's requests"
        self.preset = Preset(roles, units)
        choices = (
            f" (see --spans: {listed((each for each, _ in services.most_common()), 6)})" if service is None else ""
        )
        self.notes.append(Message("spans_chosen", f"of {counted(len(spans), 'span')}, the rows are {what}{choices}"))
        if orphans:
            self.notes.append(
                Message("orphan_spans", f"the file lacks the parent of {counted(orphans, 'orphan span')}")
            )
        if duplicates:
            self.notes.append(Message("duplicate_spans", f"left out {counted(duplicates, 'duplicate span')}"))
        if sampled:
            self.warnings.append(_sampling(name, sampled))

    def _read(self, text: TextFile, source: SpanSource) -> int:
        """Returns the number of duplicates."""
        duplicates = 0
        for line, record in records_at(text, source.records.split(".") if source.records else []):
            try:
                for span in source.spans_of(record):
                    span = span if span.parent.strip("0") else span._replace(parent="")
                    key = span.trace, span.id, span.is_shared
                    twin = self._spans.get(key)
                    if twin and span.kind == "server" and twin[1].kind == "client":  # shared, without saying so
                        span, key = span._replace(is_shared=True), (span.trace, span.id, True)
                    elif twin and span.kind == "client" and twin[1].kind == "server":
                        self._spans[span.trace, span.id, True] = (
                            twin[0],
                            self._spans.pop(key)[1]._replace(is_shared=True),
                        )
                    duplicates += key in self._spans
                    self._spans.setdefault(key, (line, span))
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
                cause = (
                    f"lacks {quoted(error.args[0])}" if isinstance(error, KeyError) else "has a value of the wrong kind"
                )
                raise TraceError(
                    f"{text.origin.name}, line {line}: a span of {source.title} {cause}. Export the traces again."
                ) from None
            if len(self._spans) > MAX_SPANS:
                raise TraceError(
                    f"{text.origin.name} has more than the limit of {MAX_SPANS:,} spans. Split it by time."
                )
        return duplicates

    def _parent(self, span: SpanRecord) -> SpanRecord | None:
        keys = [(span.trace, span.id, False)] if span.is_shared else []
        keys += [(span.trace, span.parent, True), (span.trace, span.parent, False)]
        return next((self._spans[key][1] for key in keys if key in self._spans), None)

    def _is_root(self, span: SpanRecord) -> bool:
        return not span.parent and self._parent(span) is None

    def _is_received(self, span: SpanRecord) -> bool:
        """Two libraries in one service may each record a request, one within the other. It counts once."""
        parent = self._parent(span)
        is_inside = parent is not None and parent.service == span.service
        if span.kind in ("server", "consumer"):
            return not (parent and is_inside and parent.kind == span.kind)
        return span.kind in ("", "0", "unspecified") and not is_inside


def _sampling(name: str, shares: set[float]) -> Message:
    if len(shares) > 1 or min(shares) <= 0:
        return Message("trace_sampled", f"{name} was sampled at a varying rate, so its load is too low.")
    share = min(shares)
    return Message(
        "trace_sampled",
        f"{name} was sampled at {share:.3g}, so the real load was {1 / share:.3g} times as high. "
        f"--speedup {1 / share:.3g} restores the rate, but not the bursts.",
    )
