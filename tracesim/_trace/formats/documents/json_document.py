"""A JSON document with its rows somewhere in it."""

import re
from collections.abc import Iterator
from typing import Any

from ...._base.errors import TraceError, listed, quoted
from ...._base.messages import Message
from ...options import ReadOptions
from ...text import TextFile
from ..format import Format
from .json_walk import records_at
from .records import DECODER, Records


def open_records(text: TextFile, path: str) -> Format:
    steps = [step for step in re.sub(r"^\$|\[\*?\]", "", path).split(".") if step]
    source = Records(text.origin, lambda: records_at(text, steps))
    if not source.columns:
        found = _arrays_in(text)
        cure = f"It has some at {listed(found)}." if found else "Name the path to an array of objects with --records."
        raise TraceError(f"{source.name} has no objects at {quoted(path or '.')}. {cure}")
    return source


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    """An array of objects, or an object with one such array. JSON Lines are not documents."""
    head = text.start().lstrip()
    if re.match(r"\[[\s\[]*\{", head) or re.fullmatch(r"\[\s*\]\s*", head):
        return open_records(text, "")
    first, *rest = re.split(r"[\r\n]+", head.rstrip(), maxsplit=1)
    if not re.match(r'\{\s*"', head) or (
        rest and not options.format and (_is_value(first) or re.search(r"^\{.*\}\s*$", rest[0], re.M))
    ):
        return None
    found = _arrays_in(text)
    if not rest and (not found or _has_next_line(text)):
        return None
    if len(found) > 1:
        raise TraceError(f"{text.origin.name} has arrays of objects at {listed(found)}. Name the rows with --records.")
    source = open_records(text, found[0] if found else "")
    source.notes += [Message("records_found", f"the rows are at {quoted(each)} (see --records)") for each in found]
    return source


def _is_value(line: str) -> bool:
    try:
        DECODER.decode(line)
    except (ValueError, RecursionError):
        return False
    return True


def _has_next_line(text: TextFile) -> bool:
    documents = records_at(text, [])
    return next(documents, None) is not None and next(documents, None) is not None


def _arrays_in(text: TextFile) -> list[str]:
    """The paths of the outermost arrays of objects, in the first document."""

    def paths(value: Any, path: str, depth: int) -> Iterator[str]:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield path
        elif isinstance(value, dict) and depth < 10:
            for key, inner in value.items():
                yield from paths(inner, f"{path}.{key}" if path else key, depth + 1)

    return list(paths(next(records_at(text, []), (0, None))[1], "", 0))
