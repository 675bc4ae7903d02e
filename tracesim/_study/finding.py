"""What every study finds, as the report and the public results see it. All share one JSON form."""

from typing import Any, ClassVar

from .._base import __version__
from .._base.messages import Message
from .._trace.data import TraceData

VERSION = 1  # of the JSON form


class Findings:
    """`notes` lists the choices that were made, and `warnings` what may be wrong."""

    kind: ClassVar[str]

    def __init__(
        self, notes: list[Message], warnings: list[Message], trace: TraceData | None, settings: dict[str, Any]
    ) -> None:
        self.notes, self.warnings = notes, warnings
        self.trace, self.settings = trace, settings
        self.coverage: dict[str, Any] = {}  # of a replay: its trace's gaps, and what was invented
        if trace is not None and trace.is_of_files:
            trace.inputs  # noqa: B018 - hash the files now, while they are as they were read

    @property
    def provenance(self) -> dict[str, Any]:
        """The inputs' hashes, the settings, the seed and the program's version."""
        trace = self.trace
        settings = ({"trace": trace.options.given()} if trace is not None else {}) | self.settings
        seed = settings.get("run", {}).get("seed", trace.options.seed if trace is not None else None)
        return {
            "inputs": trace.inputs if trace is not None else [],
            "settings": settings,
            "seed": seed,
            "program": f"tracesim {__version__}",
        }

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON. Durations are in seconds, unless a key ends in _ns."""
        shared: dict[str, Any] = {"notes": self.notes, "warnings": self.warnings, "provenance": self.provenance}
        shared["messages"] = [
            {"kind": kind, "code": message.code, "text": message}
            for kind, messages in (("note", self.notes), ("warning", self.warnings))
            for message in messages
        ]
        return {"version": VERSION, "kind": self.kind} | self.content() | self.coverage | shared

    def content(self) -> dict[str, Any]:
        raise NotImplementedError


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the work. It still stops a script, and `result` has the metrics up to then."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result
