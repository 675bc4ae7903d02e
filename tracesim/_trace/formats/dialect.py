"""Work out from its first lines how a text table is laid out: its separator, its header, and what stands above."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from ..._base.errors import TraceError
from ..._base.units import DURATION_UNITS, SIZE_UNITS
from ..options import ReadOptions
from ..roles import is_known, parse_header
from .format import MAX_COLUMNS

BLANKS = " "  # as a separator: any run of spaces and tabs
_SEPARATORS = "\t;|,"  # on equal evidence the earlier wins, since commas also serve as decimal marks
_LOOKED_AT = 200
_VALUE = re.compile(r"[-+\[]?[.,]?\d[\d\s.,:/'+-]*(\S{0,14}|[A-Za-z]{3}\b.*|T\d.*)|[A-Za-z]{3}\b.*\d:\d\d.*|PT?\d.*")


@dataclass(frozen=True)
class Dialect:
    separator: str
    columns: list[str]  # empty names where there is no header
    skip: int  # the lines above the first data row
    titles: int = 0  # those of them that were passed over
    comment: str = "#"  # empty where data rows start with it
    quoted: bool = True
    label_first: bool = False  # whether the first column holds words


@dataclass(frozen=True)
class _Row:
    line: int  # from 0
    end: int  # the line after it
    cells: list[str]

    @property
    def width(self) -> int:
        """Up to the last cell that holds something."""
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)


def sniff(name: str, sample: str, options: ReadOptions) -> Dialect:
    lines = sample.split("\n")[:-1]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    live = [line for line in lines if line.strip()]
    # Ticket numbers and channel names start with # as well. Then the last rows do, and without a space behind it.
    hashed = sum(bool(re.match(r"#\w.*[,;|\t]", line)) for line in live[1:][-20:])
    comment = (
        "" if hashed > len(live[1:][-20:]) / 2 and not any(line.lower().startswith("#fields") for line in live) else "#"
    )
    body = ["" if (comment and line.startswith("#")) or line.startswith("```") else line for line in lines]
    body[0] = "" if declared else body[0]
    separator = options.separator or (declared[1] if declared and declared[1].isascii() else _choose_separator(body))
    if max((line.count(separator) for line in live), default=0) >= MAX_COLUMNS * (10 if separator == BLANKS else 1):
        raise TraceError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Check its separator.")
    rows = _split(body, separator)
    if options.header:
        if options.header > len(lines) or not (header := _split([lines[options.header - 1].lstrip("# ")], separator)):
            raise TraceError(
                f"{name} has no header at line {options.header}. Pass its line to --header, or 0 for none."
            )
        return Dialect(separator, header[0].cells, options.header, comment=comment)
    if not rows:
        raise TraceError(f"{name} holds only comments and empty rows. Check the program that wrote it.")

    width = _usual_width(rows)
    names, first = (None, rows[0].line) if options.header == 0 else _find_header(rows, width)
    if names is None and options.header is None and first and lines[first - 1].startswith("#"):
        fields = next((line for line in lines[:first] if line.lower().startswith("#fields")), lines[first - 1])
        above = _split([re.sub(r"^#+\s*(fields:?\s)?", "", fields, flags=re.IGNORECASE)], separator)
        if above and len(above[0].cells) == width and not any(map(_is_value, above[0].cells)):
            known = any(is_known(parse_header(cell).stem) or parse_header(cell).moment for cell in above[0].cells)
            names = above[0].cells if known or separator != BLANKS else None
    data = [row for row in rows if row.line >= first]
    columns = names or [""] * width
    while len(columns) > 1 and not columns[-1] and names and all(row.width < len(columns) for row in data):
        columns = columns[:-1]
    titles = sum(row.line < first for row in rows) - bool(names)
    label_first = 2 * sum(not _is_value(row.cells[0]) for row in data) > len(data)
    return Dialect(separator, columns, first, max(titles, 0), comment, label_first=label_first)


def _is_value(cell: str) -> bool:
    return len(cell) < 80 and bool(_VALUE.fullmatch(cell))


def _split(lines: list[str], separator: str) -> list[_Row]:
    lines = [line[:100_000].replace("\0", "") for line in lines]  # the csv module's own limits
    if separator == BLANKS:
        lines = [line.replace("\t", " ").strip() for line in lines]
    rows: list[_Row] = []
    start = 0
    while start < len(lines) and len(rows) < _LOOKED_AT:
        reader = csv.reader(lines[start : start + 50], delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells, used = next(reader), reader.line_num
        except csv.Error:  # a stray quote; the scan will name its line, if it matters
            cells, used = next(csv.reader([lines[start]], delimiter=separator, skipinitialspace=True)), 1
        if any(stripped := [cell.strip() for cell in cells]):
            rows.append(_Row(start, start + used, stripped))
        start += used
    return rows


def _usual_width(rows: list[_Row]) -> int:
    with_values = [row for row in rows if any(map(_is_value, row.cells))]
    counts = Counter(len(row.cells) for row in rows) + Counter(len(row.cells) for row in with_values)
    return max(counts, key=lambda width: (counts[width], width > 1))


def _choose_separator(lines: list[str]) -> str:
    def agreement(separator: str) -> int:
        rows = _split(lines, separator) if any(separator in line for line in lines) else []
        width = _usual_width(rows) if rows else 1
        agreeing = sum(len(row.cells) == width for row in rows)
        if separator == BLANKS and rows and len(rows[0].cells) == 1:  # one column of dates with times
            return 0
        if width > 1 and 2 * agreeing >= len(rows):
            return agreeing
        return int(
            any(len(row.cells) > 1 and not any(map(_is_value, row.cells)) for row in rows[:1]) and separator != BLANKS
        )

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else BLANKS if agreement(BLANKS) else ","


def _find_header(rows: list[_Row], width: int) -> tuple[list[str] | None, int]:
    """The columns' names, if any, and the line at which the data start."""
    full = [row for row in rows if len(row.cells) == width]
    late = full[len(full) // 2 :]
    numeric = [at for at in range(width) if 2 * sum(_is_value(row.cells[at]) for row in late) >= len(late)]

    def is_data(row: _Row) -> bool:
        cells = [row.cells[at] for at in numeric] if len(row.cells) == width else []
        return any(cells) and all(_is_value(cell) or not cell for cell in cells)

    def known(row: _Row) -> int:
        headers = [parse_header(cell) for cell in row.cells[:200]]
        return sum(is_known(header.stem) or header.moment is not None for header in headers)

    first = next((place for place, row in enumerate(rows) if is_data(row)), len(rows))
    wordy = [row for row in rows[:first] if not any(_is_value(row.cells[at]) for at in numeric if at < len(row.cells))]
    wordy += [row for row in rows[:first] if row not in wordy and row in full and known(row)]  # with names like 5xx
    wide = [row for row in wordy if sum(map(bool, row.cells)) >= min(2, width)]
    candidates = [row for row in wide if not _is_units(row)] or wide
    if not candidates:
        start = next((row for row in rows if row not in wordy and (_is_value(row.cells[0]) or row in full)), rows[0])
        return None, start.line
    order = -1 if first == len(rows) else 1  # the nearest to the data; with no data to go by, the first
    header = max(candidates, key=lambda row: (known(row), len(row.cells) == width, order * row.line))
    below = rows[rows.index(header) + 1 :][:1]
    if below and _is_units(below[0]):
        units = [cell.strip("()[]") for cell in below[0].cells] + [""] * len(header.cells)
        named = [
            f"{name} ({unit})" if unit.strip("-") and not parse_header(name).unit else name
            for name, unit in zip(header.cells, units, strict=False)
        ]
        return named, below[0].end
    return header.cells, header.end


def _is_units(row: _Row) -> bool:
    cells = [cell.strip("()[]").lower() for cell in row.cells if cell.strip("-")]
    units = [cell for cell in cells if cell in DURATION_UNITS or cell in SIZE_UNITS]
    return not cells or (units == cells and any(len(unit) > 1 or unit == "s" for unit in units))
