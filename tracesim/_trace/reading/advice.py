"""What to try with a file in which no time was found, from what its first rows look like."""

import re

from ..arrays import as_text
from ..formats.format import Format

_CLOCK = re.compile(r"\d\d:\d\d:\d\d")


def advice_without_time(source: Format) -> str:
    columns = source.columns
    samples = (
        [] if source.typed else [as_text(source.sample(at))[:20].to_pylist() for at in range(min(len(columns), 40))]
    )
    rows = [" ".join(cell or "" for cell in row) for row in zip(*samples, strict=False)]
    has_header = columns[:1] != ["#1"] and not _CLOCK.search(" ".join(columns))
    if (
        rows
        and all(row.count(" ") > 3 and _CLOCK.search(row) for row in rows)
        and (not has_header or len(columns) <= 2)
    ):
        return (
            " It looks like a log in a format that is not built in. Pass the server's own format line with "
            "--log-format, or a regular expression with --pattern."
        )
    advice = ""
    if len(columns) <= 2 and not any(row.count(" ") > 1 or _CLOCK.search(row) for row in rows):
        advice = " For a cache, keys alone will do: name them with --key."
        advice += " If the first line is a key too, pass --header 0." if len(columns) == 1 and has_header else ""
    return advice + (" If the file has a header, give its line with --header." if columns[:1] == ["#1"] else "")
