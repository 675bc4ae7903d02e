"""What does this trace hold?"""

from typing import Any

from .._base.units import SECOND
from .._trace.audit import audit
from .._trace.trace import Trace, read_trace
from .._workload.gaps import as_plain, gap_warning, hidden_cycle, survey
from .finding import Result


def inspect(source: Any, **options: Any) -> "Inspection":
    """Audit a trace, or whatever `read_trace` takes with these options."""
    return Inspection(read_trace(source, **options))


class Inspection(Result):
    """The findings are in `to_dict()`; docs/traces.md lists them."""

    __module__ = "tracesim"
    _kind = "inspect"

    def __init__(self, trace: Trace) -> None:
        found = survey(trace)
        self._found = audit(trace, found.gaps)
        period = found.cycle and found.cycle.period / SECOND
        self._found |= {"gaps": as_plain(trace, found.gaps), "period": period, "synthetic": trace._rows.synthetic}
        self._found |= {"cycle": hidden.unit} if (hidden := hidden_cycle(trace)) else {}
        self._found["warnings"] += gap_warning(trace, "See tracesim fill")
        super().__init__(self._found.pop("notes"), self._found.pop("warnings"), trace, {})

    def _content(self) -> dict[str, Any]:
        return self._found
