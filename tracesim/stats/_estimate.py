"""A number together with how far it can be trusted."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.units import show_number


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A value with its confidence interval. `float(estimate)` is the value, or NaN where there is none.

    Attributes:
        value: The estimate itself, or None where there were no data. A duration is in seconds.
        low: The interval's lower end, or None where no interval has a meaning.
        high: Its upper end, likewise.
        reliable: Whether the interval passed the checks of its method.
        method: How the interval was made.
        n: The number of observations.
        note: If it is not reliable, why not, and what would help.
    """

    value: float | None
    low: float | None
    high: float | None
    reliable: bool
    method: str
    n: int
    note: str | None = None
    # For comparing: how far each block moves the value, how far its storage may, and whether it is a percentile.
    _pulls: NDArray[np.float64] | None = dataclasses.field(default=None, repr=False, compare=False)
    _blur: float = dataclasses.field(default=0.0, repr=False, compare=False)
    _by_rank: bool = dataclasses.field(default=False, repr=False, compare=False)
    # Those that it was pooled from, if its trace's gaps were filled several times.
    _fills: tuple["Estimate", ...] = dataclasses.field(default=(), repr=False, compare=False)
    # The code of its foremost doubt, where that has one.
    _cause: str = dataclasses.field(default="", repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Its fields as plain data."""
        return {
            "value": self.value,
            "low": self.low,
            "high": self.high,
            "reliable": self.reliable,
            "method": self.method,
            "n": self.n,
            "note": self.note,
        }

    def __float__(self) -> float:
        return math.nan if self.value is None else float(self.value)

    def __str__(self) -> str:
        text = "no value" if self.value is None else show_number(self.value, 4)
        if self.low is not None and self.high is not None:
            text += f" [{show_number(self.low, 4)}, {show_number(self.high, 4)}]"
        unreliable = "unreliable: " if self.low is not None and not self.reliable else ""
        return f"{text}  {unreliable}{self.note}" if self.note else text


def bare(value: float | None, n: int, why: str, pulls: NDArray[np.float64] | None = None) -> Estimate:
    """A value for which no interval has a meaning."""
    return _made(None if value is None else float(value), None, None, False, "none", n, why, pulls)


def with_interval(
    value: float,
    low: float,
    high: float,
    method: str,
    n: int,
    doubt: str | None,
    pulls: NDArray[np.float64] | None = None,
    blur: float = 0.0,
    by_rank: bool = False,
) -> Estimate:
    """Reliable unless there is a doubt."""
    made = _made(value, low, high, not doubt, method, n, doubt and f"{doubt}", pulls)
    if doubt or blur or by_rank:  # else the class's defaults serve
        own = made.__dict__
        own["_blur"], own["_by_rank"], own["_cause"] = blur, by_rank, getattr(doubt, "code", "")
    return made


def _made(
    value: float | None,
    low: float | None,
    high: float | None,
    reliable: bool,
    method: str,
    n: int,
    note: str | None,
    pulls: NDArray[np.float64] | None,
) -> Estimate:
    """In a fifth of the time of the frozen class's own constructor. A comparison makes ten thousand."""
    made = object.__new__(Estimate)
    own = made.__dict__
    own["value"], own["low"], own["high"] = value, low, high
    own["reliable"], own["method"], own["n"] = reliable, method, n
    own["note"], own["_pulls"] = note, pulls
    return made


def changed(estimate: Estimate, **fields: Any) -> Estimate:
    """As `dataclasses.replace`, in a fifth of the time."""
    twin = object.__new__(Estimate)
    vars(twin).update(vars(estimate), **fields)
    return twin


def doubted(estimate: Estimate, why: str | None) -> Estimate:
    """The same estimate, marked unreliable if there is a reason."""
    if not why:
        return estimate
    note = f"{why}; {estimate.note}" if estimate.note else f"{why}"
    return changed(estimate, reliable=False, note=note, _cause=getattr(why, "code", ""))


def within(estimate: Estimate, least: float, most: float) -> Estimate:
    """With its interval cut to what is possible."""
    value, low, high = estimate.value, estimate.low, estimate.high
    if value is None or low is None or high is None or least <= low <= value <= high <= most:
        return estimate
    return changed(estimate, low=float(min(max(low, least), value)), high=float(max(min(high, most), value)))


def unpaired(estimate: Estimate) -> Estimate:
    """One whose batches pair up with no other's."""
    return changed(estimate, _pulls=None)


def cause_of(estimate: Estimate) -> str:
    """The code of its foremost doubt, where that has one."""
    return estimate._cause


def varies(estimate: Estimate) -> bool:
    """Whether its batches are known to differ."""
    return estimate._pulls is not None and bool(abs(estimate._pulls).max() > 1e-9 * abs(estimate.value or 0))
