"""What an answer rests on, beside the model: the load, and whatever was worked out or invented."""

from .._base.errors import counted
from .._base.units import SECOND, show_duration
from .._study.finding import Findings
from .._study.sizing.finding import SizeFinding
from .._trace.captured import has_turns
from .._trace.data import TraceData
from .sizing import system_assumed
from .tables import plain, synthetic_lines

_OF_MODELS = ("run", "size", "compare", "validate", "calibrate")


def assumptions_of(result: Findings) -> list[str]:
    if result.kind not in _OF_MODELS:
        return []
    trace, lines = result.trace, list[str]()
    if isinstance(result, SizeFinding) and (growth := result.options.growth) != 1:
        how = "as shifted copies of the log" if result.options.growth_by == "copies" else "as faster arrivals"
        lines.append(f"The load grows to {growth:g} times the recorded one, {how}, with the same mix of requests.")
    if trace is not None:
        lines += _of_trace(trace, bool(result.settings.get("run", {}).get("closed")))
    if sources := result.settings.get("source"):
        lines.append(f"The jobs of {counted(len(sources), 'synthetic source')} are drawn at random.")
    if isinstance(result, SizeFinding):
        lines += system_assumed(result)
    if gaps := result.coverage.get("gaps"):
        how = "filled with rows from like times" if result.coverage["fills"] else "left out"
        lines.append(f"The trace has {counted(len(gaps), 'gap')}, {how}.")
    return lines + synthetic_lines(result)


def _of_trace(trace: TraceData, is_closed: bool) -> list[str]:
    span, speedup = trace.rows.last - trace.rows.first, trace.options.speedup
    load = f"The {'replayed' if speedup != 1 else 'recorded'} load is {counted(len(trace), 'row')} of {trace.name}"
    if not trace.has_times or not span:
        return [f"{load}."]
    lines = [f"{load}, over {show_duration(span)}: {plain(len(trace) / span * SECOND, 'rate')} on average."]
    if speedup != 1:
        lines.append(f"That is {speedup:g} times the recorded arrival rate.")
    if has_turns(trace):
        lines.append("TCP connections react to the links. All other packets arrive as recorded.")
    elif is_closed:
        lines.append("Each client waits for its answer, and then thinks for as long as it did.")
    else:
        lines.append("Jobs keep arriving however slow the system gets.")
    if trace.is_recovered:
        lines.append("Service times were not measured, but worked out from the latencies.")
    return lines
