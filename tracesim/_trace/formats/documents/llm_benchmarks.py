"""The reports of load generators for LLM servers: vLLM's own benchmark, and GuideLLM."""

import heapq
import re
from collections.abc import Iterator
from typing import Any

from ...._base.errors import TraceError, counted, quoted
from ...._base.messages import Message
from ...options import ReadOptions
from ...text import TextFile
from ..format import Format, Preset
from .json_walk import records_at
from .records import Record, Records

_ROLES = {
    "prompt_tokens": "prompt_tokens",
    "output_tokens": "output_tokens",
    "measured_ttft": "ttft",
    "measured_response": "latency",
}
_VLLM = r'(?s)\s*\[?\s*\{(?=.*"num_prompts")(?=.*"total_input_tokens")(?=.*"request_throughput")'
_GUIDELLM = (
    r'(?s)\s*\{\s*("metadata"\s*:\s*\{[^}]*"guidellm_version"|"benchmarks"\s*:\s*\[\s*\{\s*"type_"\s*:\s*"generative'
    r'|(?=.*"benchmarks"\s*:\s*\[).*"(guidellm_version|scheduler_metrics|scheduler_state)")'  # with its keys reordered
)
Row = dict[str, Any]


def recognise_vllm(text: TextFile, options: ReadOptions) -> Format | None:
    if not (options.format or re.match(_VLLM, text.start())):
        return None
    source = _opened(text, "vLLM's benchmark", [], _of_vllm)
    if "start" not in source.columns and not options.roles().keys() & {"time", "gap"}:
        raise TraceError(
            f"{source.name} is from a version of vLLM's benchmark that kept no start times, so it cannot be replayed "
            'as recorded. Run a later one with "--save-detailed", or give its requests a pace of your own, like '
            "--gap 100ms."
        )
    return source


def recognise_guidellm(text: TextFile, options: ReadOptions) -> Format | None:
    is_own = options.format or re.match(_GUIDELLM, text.start())
    return _opened(text, "GuideLLM's report", ["benchmarks"], _of_guidellm) if is_own else None


def _opened(text: TextFile, title: str, path: list[str], requests_of: Any) -> Format:
    """Each record at the path is one benchmark."""
    rows: list[Record] = []
    failed = 0
    for number, (line, benchmark) in enumerate(records_at(text, path)):
        try:
            requests, concurrency = requests_of(benchmark)
            good = [each for each in requests if each]
            for row, client in zip(good, _clients(good, int(concurrency or 0)), strict=True):
                rows.append(
                    (line, row | {"benchmark": str(number)} | ({"client": f"{number}/{client}"} if client >= 0 else {}))
                )
        except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
            cause = f"has a value of the wrong kind ({quoted(str(error), 80)})"
            cause = f"lacks {quoted(error.args[0])}" if isinstance(error, KeyError) else cause
            cure = 'Run it with "--save-result --save-detailed"' if not path else "Write it again, as JSON"
            raise TraceError(f"{text.origin.name}, line {line}: {title} {cause}. {cure}.") from None
        failed += len(requests) - len(good)
    if not rows:
        raise TraceError(
            f"{text.origin.name} is {title}, but has no request that succeeded. Check the server, and run it again."
        )
    source = Records(text.origin, lambda: iter(rows))
    roles = _ROLES | {
        role: column for role, column in (("time", "start"), ("client", "client")) if column in source.columns
    }
    source.format, source.preset = (
        title,
        Preset(roles, dict.fromkeys({"start", "ttft", "latency"} & set(source.columns), "s")),
    )
    if failed:
        source.notes.append(
            Message("rows_left_out", f"left out {counted(failed, 'request')} that failed or did not end")
        )
    if "client" in roles:
        source.notes.append(
            Message("closed_benchmark", "a benchmark at a fixed concurrency is a closed loop: replay it with --closed")
        )
    return source


def _clients(rows: list[Row], concurrency: int) -> list[int]:
    """At a fixed concurrency, each request follows the one that ended first. Else they have none, which is -1."""
    clients = [-1] * len(rows)
    if 0 < concurrency < len(rows) and "start" in rows[0]:
        ends = [(-float("inf"), client) for client in range(concurrency)]
        for at in sorted(range(len(rows)), key=lambda at: float(rows[at]["start"])):
            clients[at] = ends[0][1]
            heapq.heapreplace(ends, (float(rows[at]["start"]) + float(rows[at]["latency"]), clients[at]))
    return clients


def _of_vllm(result: Any) -> tuple[list[Row], Any]:
    """An empty row is a request that failed. `max_concurrent_requests` is a count for a second, and not the
    concurrency."""

    def rows() -> Iterator[Row]:
        columns = (result[key] for key in ("input_lens", "output_lens", "ttfts", "itls"))
        for at, (prompt, output, ttft, gaps) in enumerate(zip(*columns, strict=True)):
            # Some versions list the time to the first token among the gaps.
            latency = float(ttft) + sum(map(float, gaps[1:] if gaps[:1] == [ttft] else gaps))
            row = {"start": result["start_times"][at]} if result.get("start_times") else {}
            row |= {"prompt_tokens": prompt, "output_tokens": output, "ttft": ttft, "latency": f"{latency:.9f}"}
            yield {} if (result.get("errors") and result["errors"][at]) or not float(ttft) else row

    is_closed = str(result.get("request_rate") or "inf").lower() in ("inf", "infinity")
    return list(rows()), result.get("max_concurrency") if is_closed else None


def _of_guidellm(benchmark: Any) -> tuple[list[Row], Any]:
    requests, settings = benchmark["requests"], benchmark.get("config") or benchmark.get("args") or {}
    rows = [
        {
            "start": each.get("request_start_time") or each["start_time"],
            "prompt_tokens": each["prompt_tokens"],
            "output_tokens": each["output_tokens"],
            "ttft": f"{float(ttft) / 1000:.9f}" if (ttft := each.get("time_to_first_token_ms")) else "",
            "latency": each["request_latency"],
        }
        for each in requests["successful"]
    ]
    failed = len(requests.get("errored") or ()) + len(requests.get("incomplete") or ())
    strategy = settings.get("strategy") or {}
    return rows + [{}] * failed, {"synchronous": 1, "concurrent": strategy.get("streams")}.get(
        strategy.get("type_", "")
    )
