"""What all results share: one JSON form, and a way to show themselves."""

import os
from typing import TYPE_CHECKING, Any, ClassVar

from .._base import __version__
from .._trace.trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VERSION = 1  # of the JSON form


class Result:
    """`notes` lists the choices that were made, and `warnings` what may be wrong."""

    _kind: ClassVar[str]

    def __init__(self, notes: list[str], warnings: list[str], trace: Trace | None, settings: dict[str, Any]) -> None:
        self.notes, self.warnings = notes, warnings
        self._trace, self._settings = trace, settings
        self._coverage: dict[str, Any] = {}  # of a replay: its trace's gaps, and what was invented
        if trace is not None and trace._readers[0].source.origin:
            trace._inputs  # noqa: B018 - hash the files now, while they are as they were read

    @property
    def provenance(self) -> dict[str, Any]:
        """The inputs' hashes, the settings, the seed and the program's version."""
        trace = self._trace
        settings = ({"trace": trace._options.given()} if trace is not None else {}) | self._settings
        seed = settings.get("run", {}).get("seed", trace._options.seed if trace is not None else None)
        return {
            "inputs": trace._inputs if trace is not None else [],
            "settings": settings,
            "seed": seed,
            "program": f"tracesim {__version__}",
        }

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is strict JSON. Durations are in seconds, unless a key ends in _ns."""
        shared = {"notes": self.notes, "warnings": self.warnings, "provenance": self.provenance}
        return {"version": VERSION, "kind": self._kind} | self._content() | self._coverage | shared

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page with the answer, the pictures and the tables."""
        from .._report.page import write_page

        write_page([self], path)

    def figures(self) -> "dict[str, Figure]":
        """The page's pictures by name, as matplotlib figures."""
        from .._report.pictures import pictures_of

        return {each.name: each.figure for each in pictures_of(self)}

    def _content(self) -> dict[str, Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        from .._report import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from .._report import as_html

        return as_html(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the work. It still stops a script, and `result` has the figures up to then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result
