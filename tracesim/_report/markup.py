"""Sections as HTML, for a notebook and for the page."""

import html
from collections.abc import Mapping, Sequence

from .._base.errors import printable
from .tables import Remark, Section

_VERDICTS = (
    dict.fromkeys(("meets", "matches", "passed"), ("good", "✓"))
    | dict.fromkeys(("fails", "differs", "missed", "missed, in part", "FAILED"), ("bad", "✗"))
    | dict.fromkeys(("undecided", "inconclusive"), ("open", "?"))
)


def escaped(text: str, limit: int = 1000) -> str:
    return html.escape(printable(text if len(text) <= limit else f"{text[:limit]}..."))


def html_of(section: Section, marks: Mapping[str, str]) -> str:
    """`marks` has the letters of the footnotes."""

    def cell(number: int, at: int, text: str) -> str:
        tag, kind = "td" if number else "th", "long" if len(text) > 40 else ""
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

    rows = "\n".join(line(number, row) for number, row in enumerate(section.rows))
    table = [f'<div class="table"><table>\n{rows}\n</table></div>'] if rows else []
    return "\n".join([*(f"<p>{escaped(line)}</p>" for line in section.lines), *table])
