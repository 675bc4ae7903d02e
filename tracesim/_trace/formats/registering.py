"""The public way to add a format."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

from ..._base.errors import TraceError, quoted, suggest
from ..roles import TRACE_ROLES, is_unit
from . import REGISTERED, format_names
from .known import Known
from .logs.lines import checked_pattern


def register_format(
    name: str,
    *,
    roles: Mapping[str, str],
    pattern: str | None = None,
    columns: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
    time_is: Literal["start", "end"] = "start",
    where: str | None = None,
    failed: str | None = None,
) -> None:
    r"""Teach this process a format of your own. Files in it are then read with no options, or by `format=name`.

    Args:
        name: What to call it. A later call with the same name replaces it.
        roles: For each role, such as `time` or `measured_response`, a column's name or arithmetic over columns.
        pattern: For a log of free text: a regular expression that its lines match, whose named groups are the columns.
        columns: For a table in CSV or JSON: the columns by which to tell it.
        units: By column, the unit of its numbers, like `{"took": "ms"}`.
        time_is: Whether the time is that of a job's arrival or of its end.
        where: A condition for the rows that are jobs. The others are left out and counted.
        failed: A condition for the rows that got no answer, and so have no response time.

    Example:
        >>> ts.register_format(
        ...     "shop",
        ...     pattern=r"^(?P<at>\S+) sold in (?P<took>\d+) ms",
        ...     roles={"time": "at", "measured_response": "took"},
        ...     units={"took": "ms"},
        ...     time_is="end",
        ... )
    """
    if not re.fullmatch(r"[\w.-]{1,50}", name) or name in set(format_names()) - REGISTERED.keys():
        raise TraceError(f"{quoted(name)} cannot name a format. Give one word that is not the name of a built-in one.")
    if bool(pattern) == bool(columns) or isinstance(columns, str):
        raise TraceError("A format is told by a pattern or by a list of columns. Give one of the two.")
    if unknown := [role for role in roles if role not in TRACE_ROLES]:
        raise TraceError(f"{quoted(unknown[0])} is not a role. {suggest(unknown[0], TRACE_ROLES)}")
    if unknown := [unit for unit in (units or {}).values() if not is_unit(unit)]:
        raise TraceError(f"{quoted(unknown[0])} is not a unit. Give one like ms, us or KiB.")
    if time_is not in ("start", "end"):
        raise TraceError(f'time_is is {quoted(time_is)}, but it must be "start" or "end".')
    try:
        checked = checked_pattern(pattern) if pattern else ""
    except ValueError as error:
        raise TraceError(f"The format {name}: {error}.") from None
    REGISTERED[name] = Known(
        name,
        name,
        dict(roles),
        checked,
        columns=tuple(columns),
        units=dict(units or {}),
        keep={where: f"rows that are no jobs of {name}"} if where else {},
        stamps_end=time_is == "end",
        no_response={failed: "requests that failed"} if failed else {},
        is_strict=True,
    )
