"""What does this trace hold?"""

from typing import Any

from .._trace.audit import audit
from .._trace.trace import Trace, read_trace
from .result import Result


def inspect(source: Any, **options: Any) -> "Inspection":
    """Audit a trace, or whatever `read_trace` takes with these options."""
    return Inspection(read_trace(source, **options))


class Inspection(Result):
    """The findings are in `to_dict()`; docs/traces.md lists them."""

    __module__ = "tracesim"
    _kind = "inspect"

    def __init__(self, trace: Trace) -> None:
        self._found = audit(trace)
        super().__init__(self._found.pop("notes"), self._found.pop("warnings"), trace, {})

    def _content(self) -> dict[str, Any]:
        return self._found
