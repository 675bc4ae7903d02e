"""A sheet of an xlsx workbook as CSV, so that titles, headers and units are found as in any table."""

import csv
import datetime
import io
import re
import zipfile
import zlib
from typing import Any

from ...._base.errors import TraceError, listed, printable, quoted, suggest
from ...._base.messages import Message
from ...inputs import Input

MAX_UNPACKED, MAX_CELLS = 1 << 30, 50_000_000


def as_csv(origin: Input, sheet: str | None) -> tuple[Input, list[Message]]:
    """The sheet that is named, or else the first that holds something. Also returns notes."""
    try:
        import python_calamine
    except ImportError:
        raise TraceError(
            f"{origin.name} is a spreadsheet. Save the sheet as CSV, or pip install 'tracesim[xlsx]'."
        ) from None
    content = b"".join(origin.pieces())
    try:
        _check_size(origin.name, zipfile.ZipFile(io.BytesIO(content)))
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is not None and sheet not in book.sheet_names:
            raise TraceError(f"{origin.name} has no sheet {quoted(sheet)}. {suggest(sheet, book.sheet_names)}")
        sheets = (
            (name, book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in ([sheet] if sheet else book.sheet_names)
        )
        name, rows = next(((name, rows) for name, rows in sheets if rows), ("", []))
    except (
        python_calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        ValueError,
    ) as error:
        if isinstance(error, TraceError):
            raise
        raise TraceError(f"{origin.name} is a damaged workbook ({printable(error)[:200]}). Save it again.") from None
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    others = listed(each for each in book.sheet_names if each != name)
    note = Message("sheet_chosen", f"read the sheet {quoted(name)}; --records names another: {others}")
    return origin.holding(text.getvalue().encode()), [note] if others and not sheet else []


def _check_size(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is read into a full rectangle, so one far cell could take all memory."""
    if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED:
        raise TraceError(f"{name} unpacks to more than the limit of {MAX_UNPACKED >> 30} GiB. Save the sheet as CSV.")
    for member in (each for each in archive.namelist() if each.lower().endswith(".xml")):
        width = height = 0
        for cell in re.finditer(
            rb"""<(?:\w{1,20}:)?c\s[^<>]{0,200}?\br=["']([A-Za-z]{1,9})(\d{1,12})""", archive.read(member)
        ):
            height = max(height, int(cell[2]))
            width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(cell[1].upper()[::-1])))
        if width * height > MAX_CELLS:
            raise TraceError(f"{name} has a sheet of more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value // datetime.timedelta(microseconds=1)}us"
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
