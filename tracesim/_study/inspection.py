"""What does this trace hold?"""

import math
import shlex
from typing import Any

from .._base.settings import options_of
from .._base.units import SECOND, show_duration
from .._trace.arrays import values_of
from .._trace.audit import audit
from .._trace.data import TraceData, open_trace
from .._trace.options import ReadOptions
from .._workload.gaps import as_plain, gap_warning, hidden_cycle, survey
from .finding import Findings


def inspect(source: Any, **options: Any) -> "InspectionFinding":
    return InspectionFinding(open_trace(source, **options))


class InspectionFinding(Findings):
    kind = "inspect"

    def __init__(self, trace: TraceData) -> None:
        found = survey(trace)
        self._found = audit(trace, found.gaps)
        period = found.cycle and found.cycle.period / SECOND
        self._found |= {"gaps": as_plain(trace, found.gaps), "period": period, "synthetic": trace.rows.synthetic}
        self._found |= {"cycle": hidden.unit} if (hidden := hidden_cycle(trace)) else {}
        self._found["next"] = _next_command(trace, self._found)
        self._found["warnings"] += gap_warning(trace, "See tracesim fill")
        super().__init__(self._found.pop("notes"), self._found.pop("warnings"), trace, {})

    def content(self) -> dict[str, Any]:
        return self._found


def _next_command(trace: TraceData, found: dict[str, Any]) -> str | None:
    """One that would answer on this trace. Its sizes are only a start."""
    if not len(trace) or not trace.is_of_files:
        return None
    roles, load = trace.roles, found["offered_load"] or 0
    verb = "run"
    if "width" in roles and "service" in roles:
        widest = max(int(values_of(batch["width"]).max()) for batch in trace.rows.batches(False))
        rest = ["--processors", str(max(widest, 1))]
    elif {"prompt_tokens", "output_tokens"} <= roles.keys() and "measured_ttft" in roles:
        verb, rest = "size", ["--kv-tokens", "100000", "--growth", "2", "--require", "ttft.p95<2s"]
    elif {"prompt_tokens", "output_tokens"} <= roles.keys() and not roles.keys() & {"service", "measured_response"}:
        rest = ["--kv-tokens", "500000", "--step", "base=7ms, prefill_token=20us"]
    elif found["measured_response"] and trace.options.speedup == 1 and not trace.options.recover_service:
        limit = show_duration(2 * max(found["measured_response"]["p95"], 0.001) * SECOND).replace(" ", "")
        verb, rest = "size", ["--growth", "1.5", "--require", f"response.p95<{limit}"]
    elif "service" in roles:
        rest = ["--servers", str(max(math.ceil(load / 0.7), 1))]
    elif "flow" in roles and "size" in roles:
        rest = ["--rate", "100Mbit/s", "--buffer", "100"]
    elif "key" in roles:
        rest = ["--capacity", "1000"]
    else:
        rest = ["--service", f"exponential(mean={0.7 / (found['rate'] or 1):.2g}s)"]
    names = [each.name for each in trace.formats]
    files = ["FILE"] if len(names) > 3 or "standard input" in names else names
    spreading = ["--spread-ties"] if found["coarse"] else []
    return shlex.join(["tracesim", verb, *files, *_flags(trace.reading[0]), *spreading, *rest])


def _flags(given: dict[str, Any]) -> list[str]:
    words = []
    for name, value in given.items():
        flag = options_of(ReadOptions)[name].flag_of(name)
        values = [f"{key}={each}" for key, each in value.items()] if isinstance(value, dict) else value
        for each in values if isinstance(values, list | tuple) else [values]:
            words += [flag] if each is True else [flag, f"{each}ns" if name == "period" else str(each)]
    return words
