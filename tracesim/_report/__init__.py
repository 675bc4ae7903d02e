"""Results as people read them. Each kind becomes a list of sections, which are then set as text or as HTML."""

from collections.abc import Callable
from typing import Any

from .._base.errors import printable
from .._study.finding import Findings
from .answers import analysis_answer, calibration_answer, inspection_answer, run_answer
from .comparison import comparison_sections
from .emulation import drive_sections, listener_sections
from .fit import fit_sections, generation_sections
from .inspection import inspection_sections
from .markup import html_of
from .run import analysis_sections, run_sections
from .tables import Section
from .validation import calibration_sections, validation_sections, verification_sections

_SECTIONS: dict[str, Callable[[Any], list[Section]]] = {
    "run": run_sections,
    "compare": comparison_sections,
    "validate": validation_sections,
    "calibrate": calibration_sections,
    "verify": verification_sections,
    "analyze": analysis_sections,
    "inspect": inspection_sections,
    "fit": fit_sections,
    "generate": generation_sections,
    "drive": drive_sections,
    "serve": listener_sections,
    "relay": listener_sections,
}
_ANSWERS: dict[str, Callable[[Any], str]] = {
    "run": run_answer,
    "inspect": inspection_answer,
    "analyze": analysis_answer,
    "calibrate": calibration_answer,
}


def sections_of(result: Findings) -> list[Section]:
    return _SECTIONS[result.kind](result)


def answer_of(result: Findings) -> list[str]:
    """The first line is the answer, and any others add to it."""
    return [_ANSWERS[result.kind](result)] if result.kind in _ANSWERS else list(sections_of(result)[0].lines)


def as_text(result: Findings, with_warnings: bool = True) -> str:
    warnings = _warnings(result) if with_warnings else []
    return "\n\n".join(map(text_of, sections_of(result) + warnings))


def as_html(result: Findings) -> str:
    return "\n".join(map(html_of, sections_of(result) + _warnings(result)))


def text_of(section: Section) -> str:
    rows = [[printable(cell) for cell in row] for row in section.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            (str.rjust if at in section.numeric else str.ljust)(cell, widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]
    return "\n".join([*map(printable, section.lines), *lines])


def _warnings(result: Findings) -> list[Section]:
    return [Section([f"warning: {warning}" for warning in result.warnings])] if result.warnings else []
