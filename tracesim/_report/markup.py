"""Sections as HTML, for a notebook and for the page."""

import html
from collections.abc import Sequence

from .._base.errors import printable
from .tables import Remark, Section


def escaped(text: str, limit: int = 1000) -> str:
    return html.escape(printable(text if len(text) <= limit else f"{text[:limit]}..."))


def html_of(section: Section) -> str:
    def cell(at: int, text: str) -> str:
        side = "right" if at in section.numeric else "left"
        kind = ' class="long"' if len(text) > 40 else ""
        return f'<td style="text-align:{side}"{kind}>{escaped(text)}</td>'

    def line(number: int, row: Sequence[str]) -> str:
        """A remark gets a line of its own, since a narrow screen would hide it at the row's end."""
        cells, said = "".join(map(cell, range(len(row)), row)), section.remarks.get(number, Remark())
        if not said.text:
            return f"<tr>{cells}</tr>"
        text = f"{said.doubt}: as above" if said.doubt and said == section.remarks.get(number - 1) else said.text
        kind = "doubt" if said.doubt else "aside"
        return f'<tr>{cells}</tr><tr class="{kind}"><td colspan="{len(row)}"><div>↑ {escaped(text)}</div></td></tr>'

    rows = "\n".join(line(number, row) for number, row in enumerate(section.rows))
    table = [f'<div class="table"><table>\n{rows}\n</table></div>'] if rows else []
    return "\n".join([*(f"<p>{escaped(line)}</p>" for line in section.lines), *table])
