"""Sections as HTML, for a notebook and for the page."""

import html
from collections.abc import Mapping, Sequence

from .._base.errors import printable
from .tables import Remark, Section

_LONG, _NARROW = 12, 5  # rows and columns
_VERDICTS = (
    dict.fromkeys(("meets", "matches", "passed"), ("good", "✓"))
    | dict.fromkeys(("fails", "differs", "missed", "missed, in part", "FAILED"), ("bad", "✗"))
    | dict.fromkeys(("undecided", "inconclusive"), ("open", "?"))
)


def escaped(text: str, limit: int = 1000) -> str:
    return html.escape(printable(text if len(text) <= limit else f"{text[:limit]}..."))


def html_of(section: Section, marks: Mapping[str, str]) -> str:
    """`marks` has the letters of the footnotes. A table with no numbers has no header."""

    def cell(number: int, at: int, text: str) -> str:
        tag, kind = "th" if section.numeric and not number else "td", "long" if len(text) > 40 else ""
        if number and at in section.verdicts and text in _VERDICTS:
            kind, sign = _VERDICTS[text]
            text = f"{sign} {text}"
        side = "right" if at in section.numeric else "left"
        return f'<{tag} style="text-align:{side}" class="{kind}">{escaped(text)}</{tag}>'

    def line(number: int, row: Sequence[str]) -> str:
        """The letter comes first, since a narrow screen would hide it at the row's end."""
        cells = [cell(number, at, text) for at, text in enumerate(row)]
        if mark := marks.get(section.remarks.get(number, Remark()).text):
            cells[0] = cells[0].replace("</t", f' <span class="mark">{mark}</span></t')
        return f"<tr>{''.join(cells)}</tr>"

    rows = [line(number, row) for number, row in enumerate(section.rows)]
    parts = [rows] if rows else []
    if len(rows) > _LONG and section.numeric and len(section.rows[0]) <= _NARROW:  # its halves stand side by side
        parts = [rows[: len(rows) // 2 + 1], [rows[0], *rows[len(rows) // 2 + 1 :]]]
    tables = [f'<div class="table"><table>{"".join(part)}</table></div>' for part in parts]
    return "\n".join([*(f"<p>{escaped(line)}</p>" for line in section.lines), *tables])
