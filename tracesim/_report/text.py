"""Sections as plain text. Each remark stands once, below the tables, and a letter marks the rows that it is about."""

import textwrap
from collections.abc import Sequence

from .._base.errors import printable
from .tables import Section, footnotes

SCREEN_LINES, SCREEN_COLUMNS = 24, 120


def text_of(sections: Sequence[Section]) -> str:
    marks = footnotes(sections)
    closing = [f"{mark} {text}" for text, mark in marks.items()]
    closing += [line for each in sections if each.is_closing for line in each.lines]
    shown = [each for each in (*sections, Section(closing)) if not each.is_closing and (each.lines or each.rows)]
    return "\n\n".join("\n".join([*_wrapped(each.lines), *_table(each, marks)]) for each in shown)


def height(text: str) -> int:
    return sum(max(-(-len(line) // SCREEN_COLUMNS), 1) for line in text.splitlines())


def _wrapped(lines: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(SCREEN_COLUMNS, subsequent_indent="  ", break_on_hyphens=False)
    return [part for line in lines for part in wrapper.wrap(printable(line))]


def _table(section: Section, marks: dict[str, str]) -> list[str]:
    rows = [[*map(printable, row), ""] for row in section.rows]
    for number, said in section.remarks.items():
        rows[number][-1] = marks.get(said.text, "")
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            (str.rjust if at in section.numeric else str.ljust)(cell, widths[at]) for at, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]
