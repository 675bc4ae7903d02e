"""The sources of a trace, from whatever a user passes as one."""

import os
from collections.abc import Sequence
from typing import Any

from .._base.errors import TraceError, quoted
from .formats import open_source
from .formats.arrow_stream import is_arrow_stream
from .formats.format import Format
from .formats.memory import InMemory
from .inputs import find_inputs
from .options import ReadOptions


def sources_of(source: Any, options: ReadOptions, empty: list[str]) -> list[Format]:
    """Among several files, those with nothing in them are named in `empty`."""
    names = source if isinstance(source, list | tuple) else [source]
    if names and all(isinstance(name, Format) for name in names):
        return list(names)
    if names and all(isinstance(name, str | os.PathLike) for name in names):
        origins = [origin for name in names for origin in find_inputs(name)]
        filled = [origin for origin in origins if origin.head(1)] or origins
        empty += [origin.name for origin in origins if origin not in filled]
        return [open_source(origin, options) for origin in filled]
    if isinstance(source, Sequence | int | float | None) or (hasattr(source, "read") and not is_arrow_stream(source)):
        raise TraceError(
            f"{quoted(source)} is not a trace. Pass a path, a list of paths, a DataFrame or an Arrow table."
        )
    return [InMemory(source)]
