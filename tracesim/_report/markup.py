"""Sections as HTML, for a notebook and for the page."""

import html
from collections.abc import Sequence

from .._base.errors import printable
from .tables import Section


def escaped(text: str, limit: int = 1000) -> str:
    return html.escape(printable(text if len(text) <= limit else f"{text[:limit]}..."))


def html_of(section: Section) -> str:
    def cell(at: int, text: str) -> str:
        side = "right" if at in section.numeric else "left"
        kind = ' class="long"' if len(text) > 40 else ""
        return f'<td style="text-align:{side}"{kind}>{escaped(text)}</td>'

    def line(number: int, row: Sequence[str]) -> str:
        """A doubt gets a line of its own, since a narrow screen would hide it at the row's end."""
        is_doubted = number in section.doubted
        cells = "".join(map(cell, range(len(row)), [*row[:-1], ""] if is_doubted else row))
        if not is_doubted:
            return f"<tr>{cells}</tr>"
        return f'<tr>{cells}</tr><tr class="doubt"><td colspan="{len(row)}"><div>↑ {escaped(row[-1])}</div></td></tr>'

    rows = "\n".join(line(number, row) for number, row in enumerate(section.rows))
    table = [f'<div class="table"><table>\n{rows}\n</table></div>'] if rows else []
    return "\n".join([*(f"<p>{escaped(line)}</p>" for line in section.lines), *table])
