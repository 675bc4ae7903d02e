"""Estimates as the cells of a table."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .._base.units import bit_rate_unit, display_unit, show_number
from .._study.finding import Findings
from ..stats import Estimate


@dataclass(frozen=True)
class Remark:
    """What a table says of a row."""

    doubt: str = ""  # that its interval is unreliable or missing
    note: str = ""

    @property
    def text(self) -> str:
        return ": ".join(filter(None, (self.doubt, self.note)))


@dataclass(frozen=True)
class Section:
    """Some lines, and perhaps a table under them."""

    lines: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    numeric: Sequence[int] = ()  # the columns that are set flush right
    remarks: Mapping[int, Remark] = field(default_factory=dict)  # by row
    verdicts: Sequence[int] = ()  # the columns that hold verdicts
    is_closing: bool = False  # whether it goes with the remarks, below the tables


def footnotes(sections: Sequence[Section]) -> dict[str, str]:
    """Each different remark, with the letter that marks its rows."""
    texts = dict.fromkeys(said.text for each in sections for _, said in sorted(each.remarks.items()) if said.text)
    return {text: f"({chr(ord('a') + at) if at < 26 else at + 1})" for at, text in enumerate(texts)}


def label_of(metric: str) -> str:
    return metric if "(" in metric or "@" in metric else re.sub(r"\.(?=mean|p\d)", " ", metric.replace(".", " ", 1))


def outcomes(counts: Mapping[str, int]) -> str:
    return (
        ", ".join(
            f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count and name != "arrived"
        )
        or "none done"
    )


def synthetic_lines(result: Findings) -> list[str]:
    rows, cells, fills = (result.coverage.get(key) for key in ("synthetic_share", "synthetic_cells_share", "fills"))
    parts = [f"{rows:.1%} are synthetic"] if rows else []
    parts += [f"{cells:.1%} have a synthetic cell"] if cells else []
    averaged = f", on average over {fills} fills" if fills else ""
    return [f"Of the jobs {' and '.join(parts)}{averaged}."] if parts else []


def unit_of(unit: str, typical: float) -> tuple[str, float]:
    """The suffix with which values of about that size read best, and what to divide them by."""
    if unit in ("duration", "bit_rate"):
        name, size = (display_unit if unit == "duration" else bit_rate_unit)(typical)
        return f" {name}", size
    if unit == "rate" and 0 < typical < 0.1:
        return " /h", 1 / 3600
    return {"share": ("%", 0.01), "rate": (" /s", 1.0), "total": (" s", 1.0)}.get(unit, ("", 1.0))


def cells(estimate: Estimate, unit: str) -> tuple[str, str]:
    """The value with its unit, and the interval in the same unit, with enough digits to tell its ends apart."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None:
        return "-", ""
    suffix, size = unit_of(unit, (value or high or 0) if unit != "rate" else value)
    if low is None or high is None:
        return show_number(value / size) + suffix, ""
    is_wide = high - low > 1e-8 * abs(value) > 0  # by more than rounding
    digits = max(3, math.ceil(math.log10(abs(value) / (high - low))) + 1) if is_wide else 3
    value_text, low_text, high_text = (show_number(x / size, digits) for x in (value, low, high))
    return value_text + suffix, f"[{low_text}, {high_text}]"


def plain(value: float | None, unit: str = "duration") -> str:
    return cells(Estimate(value, None, None, False, "", 0), unit)[0]


def signed(estimate: Estimate, unit: str) -> tuple[str, str]:
    value, interval = cells(estimate, unit)
    return "+" + value if (estimate.value or 0) > 0 else value, interval


def remark(estimate: Estimate) -> Remark:
    note = estimate.note or ""
    if estimate.reliable or estimate.value is None:
        return Remark("", note)
    return Remark("no interval" if estimate.low is None else "unreliable", note)


def estimate_table(
    estimates: Sequence[tuple[str, Estimate, str]], confidence: float, first: str = "", is_of_trace: bool = False
) -> Section:
    """A row for each (label, estimate, unit)."""
    level = f"{100 * confidence:g}% interval"
    rows = [[first, "this trace", f"{level}, long run"] if is_of_trace else [first, "value", level]]
    rows += [[label, *cells(estimate, unit)] for label, estimate, unit in estimates]
    remarks = {row: remark(estimate) for row, (_, estimate, _) in enumerate(estimates, 1)}
    return Section(rows=rows, numeric=[1], remarks=remarks)
