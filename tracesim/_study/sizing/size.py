"""How many do I need?"""

from pathlib import Path
from typing import Any

from ..._base.errors import ModelError, TraceError, counted, printable, quoted
from ..._base.messages import Message
from ..._base.output import check_writable
from ..._components.network import Network
from ..._random.distributions import Distribution, distribution, looks_like_distribution
from ..._trace.audit import bulk
from ..._trace.captured import has_only_packets, requests_of
from ..._trace.data import TraceData, open_trace
from ..._trace.options import ReadOptions
from ..._trace.writing.export import show_time
from ..options import SizeOptions
from ..requirements import Requirement
from .finding import SizeFinding
from .llm import LlmSizing, is_of_llm
from .web import ServiceSizing


def size(source: Any, model: Network | None = None, **options: Any) -> SizeFinding:
    reading = {name: options.pop(name) for name in options.keys() & ReadOptions.model_fields}
    service = _distribution(reading.pop("service")) if _is_distribution(reading.get("service")) else None
    checked = SizeOptions(**options)
    requirements = [Requirement.parse(text) for text in checked.require]
    if lower := [each for each in requirements if not each.is_upper and not each.metric.startswith("P(")]:
        raise ModelError(
            f"More servers do not help to meet {quoted(lower[0].text)}. Give a limit, like 'response.p95<2s'."
        )
    if checked.out is not None:
        if Path(checked.out).suffix.lower() != ".toml":
            raise ModelError(f"{printable(checked.out)}: a scenario is a .toml file. End the name with that.")
        check_writable(checked.out)
    trace = open_trace(source, **reading)
    trace = _without_strays(_as_recorded(requests_of(trace) if has_only_packets(trace) else trace))
    if checked.out is not None and not (
        trace.is_of_files and all(each.name != "standard input" for each in trace.formats)
    ):
        raise ModelError("A scenario names its log's file, and this log has none. Write it to a file first.")
    if model or is_of_llm(trace, checked):
        return LlmSizing(trace, model, checked, requirements)
    return ServiceSizing(trace, service, checked, requirements)


def _is_distribution(service: Any) -> bool:
    return isinstance(service, Distribution) or (isinstance(service, str) and looks_like_distribution(service))


def _distribution(service: Any) -> Distribution:
    try:
        return distribution(service)
    except ValueError as error:
        raise ModelError(f"--service: {error}.") from None


def _as_recorded(trace: TraceData) -> TraceData:
    """Latencies say something only beside the arrivals at which they were measured."""
    if trace.options.speedup != 1:
        raise TraceError("The log must be read at the speed at which it was recorded. Give the factor to --growth.")
    if not len(trace):
        raise TraceError(f"{trace.name} has no rows. Check the program that wrote it, and any --where.")
    if not trace.options.recover_service:
        return trace
    plain = {"recover_service": None, "recover_cpu_share": None, "recover_contention": 0.0, "recover_delay": 0.0}
    return TraceData(trace.formats, trace.options.model_copy(update=plain))


def _without_strays(trace: TraceData) -> TraceData:
    """They would dilute the load. The cut is an option of the trace, so that a scenario makes it too."""
    start, end, stray = bulk(trace) if trace.has_times else (0, 0, 0)
    if not stray:
        return trace
    limits = {"from_time": start} if trace.rows.first < start else {}
    limits |= {"to_time": end + 1} if trace.rows.last > end else {}
    texts = {name: show_time(time, True) if trace.calendar else f"{time}ns" for name, time in limits.items()}
    trace = TraceData(trace.formats, trace.options.model_copy(update=texts))
    trace.notes.append(Message("strays_left_out", f"left out {counted(stray, 'stray time')} far from the rest"))
    return trace
