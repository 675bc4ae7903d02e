"""Results as people read them. Each kind becomes a list of sections, which are then set as text or as HTML."""

from collections.abc import Callable, Iterable
from typing import Any

from .._base.errors import printable
from .._study.finding import Findings
from .._study.run import RunFinding
from .._study.sizing.finding import SizeFinding
from .answers import analysis_answer, calibration_answer, inspection_answer, run_answer
from .comparison import comparison_briefs, comparison_sections
from .emulation import drive_sections, listener_sections
from .fit import fit_sections, generation_sections
from .inspection import inspection_sections
from .markup import html_of
from .run import analysis_sections, run_briefs, run_sections
from .sizing import sizing_answer, sizing_sections
from .tables import Section, footnotes
from .text import height, text_of
from .validation import calibration_sections, validation_sections, verification_sections

_SECTIONS: dict[str, Callable[[Any], list[Section]]] = {
    "run": run_sections,
    "size": sizing_sections,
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
_BRIEFS: dict[str, Callable[[Any], Iterable[list[Section]]]] = {"run": run_briefs, "compare": comparison_briefs}
_ANSWERS: dict[str, Callable[[Any], str]] = {
    "inspect": inspection_answer,
    "analyze": analysis_answer,
    "calibrate": calibration_answer,
}


def sections_of(result: Findings) -> list[Section]:
    return _SECTIONS[result.kind](result)


def answer_of(result: Findings) -> list[str]:
    """The first line is the answer, and any others add to it."""
    if isinstance(result, RunFinding):
        return run_answer(result)
    if isinstance(result, SizeFinding):
        return sizing_answer(result)
    return [_ANSWERS[result.kind](result)] if result.kind in _ANSWERS else list(sections_of(result)[0].lines)


def as_text(result: Findings, with_warnings: bool = True) -> str:
    warnings = [f"warning: {warning}" for warning in result.warnings if with_warnings]
    return "\n\n".join(filter(None, [text_of(sections_of(result)), "\n".join(map(printable, warnings))]))


def as_brief(result: Findings, room: int) -> str:
    """The fullest of its short forms that fits in so many lines, or else the shortest."""
    for sections in _BRIEFS[result.kind](result) if result.kind in _BRIEFS else [sections_of(result)]:
        if height(text := text_of(sections)) <= room:
            break
    return text


def as_html(result: Findings) -> str:
    sections = sections_of(result)
    marks = footnotes(sections)
    closing = [f"{mark} {text}" for text, mark in marks.items()] + [f"warning: {each}" for each in result.warnings]
    return "\n".join(html_of(each, marks) for each in (*sections, Section(closing)))
