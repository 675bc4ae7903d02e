"""What all public results share."""

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from .._base.messages import Message
from .._study.finding import Findings, Interrupted
from ..stats import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

F = TypeVar("F", bound=Findings)


class Result(Generic[F]):
    """Printing one shows its answer and its tables, in a terminal or in a notebook."""

    def __init__(self, finding: F) -> None:
        self._finding = finding

    @property
    def notes(self) -> list[Message]:
        """The choices that were made. Each is text with a `code` that a script can test for."""
        return self._finding.notes

    @property
    def warnings(self) -> list[Message]:
        """What may be wrong. Each is text with a `code` that a script can test for."""
        return self._finding.warnings

    @property
    def provenance(self) -> dict[str, Any]:
        """What it takes to repeat it: the inputs' hashes, the settings, the seed and the program's version."""
        return self._finding.provenance

    def to_dict(self) -> dict[str, Any]:
        """All of it as plain data that is strict JSON. Durations are in seconds, unless a key ends in _ns."""
        return self._finding.to_dict()

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page to `path`, with the answer, the pictures and the tables."""
        from .._report.page import write_page

        write_page([self._finding], path)

    def figures(self) -> "dict[str, Figure]":
        """The page's pictures by name, as matplotlib figures."""
        from .._report.pictures import pictures_of

        return {each.name: each.figure for each in pictures_of(self._finding)}

    def __repr__(self) -> str:
        from .._report import as_text

        return as_text(self._finding)

    def _repr_html_(self) -> str:
        from .._report import as_html

        return as_html(self._finding)


class ByMetric(Result[F]):
    """A result whose `in` and iteration go by its `metrics`."""

    metrics: dict[str, Estimate]

    def __contains__(self, name: object) -> bool:
        return name in self.metrics

    def __iter__(self) -> Iterator[str]:
        return iter(self.metrics)


@contextlib.contextmanager
def interruptible(face: Callable[[Any], object]) -> Iterator[None]:
    """After Ctrl-C, the KeyboardInterrupt gets a public `result`."""
    try:
        yield
    except Interrupted as interruption:
        interruption.result = face(interruption.result)
        raise
