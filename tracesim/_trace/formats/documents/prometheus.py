"""The answer to a Prometheus range query, as a table of totals."""

import re
from collections.abc import Iterator
from decimal import Decimal

from ...._base.errors import TraceError
from ...._base.messages import Message
from ...options import ReadOptions
from ...text import TextFile
from ..format import Format, Preset
from .json_walk import records_at
from .records import Record, Records

# With sorted keys, the type comes after the series.
_HEAD = (
    r'\s*\{[^\[]*("resultType"\s*:\s*"matrix"|'
    r'"result"\s*:\s*\[\s*\{\s*("metric"[^\[]*)?"values"\s*:\s*\[\s*\[\s*\d)'
)
_NO_REQUESTS = ("_bucket", "_sum", "_seconds", "_seconds_total", "_bytes", "_bytes_total", "_ratio")


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    if not re.match(_HEAD, text.start()) and not options.format:
        return None
    source = Records(text.origin, lambda: _points(text), hidden=["is_counter"])
    if not source.columns:
        raise TraceError(f"{source.name} has no series of values. Save the answer of /api/v1/query_range.")
    is_counter = source.sample(source.columns.index("is_counter"))[0].as_py() == "true"
    source.format = "Prometheus range query"
    source.preset = Preset(
        {"time": "time", "count": "value"}, {"value": "row" if is_counter else "/s"}, stamps_end=True
    )
    how = (
        "a counter, whose rises are the requests"
        if is_counter
        else "rates a second; for increase(), pass --unit count=row"
    )
    source.notes.append(Message("totals_meaning", f"the values are taken as {how}"))
    return source


def _points(text: TextFile) -> Iterator[Record]:
    kinds = set()
    for line, series in records_at(text, ["data", "result"]):
        try:
            labels = dict(series["metric"])
            before: Decimal | None = None
            name = labels.pop("__name__", "")
            if name.endswith(_NO_REQUESTS) or labels.keys() & {"le", "quantile"}:
                what = repr(name[:100]) if name else "a series by le or quantile"
                raise TraceError(
                    f"{text.origin.name}: {what} does not count requests. Query a _total, or a histogram's _count."
                )
            kinds.add(is_counter := name.endswith(("_total", "_count")))
            if len(kinds) > 1:
                raise TraceError(f"{text.origin.name} has both counters and other series. Query only one kind.")
            for time, value in series["values"]:
                if is_counter:  # one that falls has started again from 0
                    last, before = before, Decimal(value)
                    if last is None:
                        continue
                    value = str(before - last if before >= last else before)
                yield line, {"time": time, "value": value, "is_counter": is_counter, "label": labels}
        except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError):
            raise TraceError(
                f"{text.origin.name}, line {line}: a series lacks its metric, or pairs of a time and a value. "
                "Save the answer of /api/v1/query_range."
            ) from None
