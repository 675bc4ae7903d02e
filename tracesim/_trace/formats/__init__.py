"""The formats, told apart by their content."""

from collections.abc import Callable

from ..._base.errors import TraceError
from ..inputs import Input
from ..options import ReadOptions
from ..text import TextFile
from . import access_log, capture, delimited, json_lines, parquet, swf
from .format import MAX_COLUMNS, Format

# Each returns None for content that is not its own. They see a file's first bytes, or its first lines.
_BINARY: list[Callable[[Input, bytes], Format | None]] = [parquet.recognise, capture.recognise]
_TEXT: list[Callable[[TextFile, str, ReadOptions], Format | None]] = [
    json_lines.recognise,
    access_log.recognise,
    swf.recognise,
]


def open_source(origin: Input, options: ReadOptions) -> Format:
    head = origin.head(64)
    source = next(filter(None, (recognise(origin, head) for recognise in _BINARY)), None) or _open_text(origin, options)
    if len(source.columns) > MAX_COLUMNS:
        raise TraceError(f"{source.name} has more than the limit of {MAX_COLUMNS:,} columns. Check its separator.")
    return source


def _open_text(origin: Input, options: ReadOptions) -> Format:
    text = TextFile(origin, options.encoding)
    if text.is_binary:
        raise TraceError(
            f"{origin.name} is not in a format that tracesim reads. Convert it to CSV, JSON Lines, Parquet or pcap."
        )
    sample = text.sample()
    if not sample.strip():
        raise TraceError(f"{origin.name} is empty. Check the program that wrote it.")
    found = (recognise(text, sample, options) for recognise in _TEXT)
    source = next(filter(None, found), None) or delimited.open_table(text, sample, options)
    source.warnings = text.warnings
    return source
