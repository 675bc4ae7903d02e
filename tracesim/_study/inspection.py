"""What does this trace hold?"""

from typing import Any

from .._base.units import SECOND
from .._trace.audit import audit
from .._trace.data import TraceData, open_trace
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
        self._found["warnings"] += gap_warning(trace, "See tracesim fill")
        super().__init__(self._found.pop("notes"), self._found.pop("warnings"), trace, {})

    def content(self) -> dict[str, Any]:
        return self._found
