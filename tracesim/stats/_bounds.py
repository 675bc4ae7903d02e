"""From how a ratio varies to the ends of its interval, and to what is wrong with it."""

import math

from .._base.jit import Record, brief_kernel, inline
from ._survey import Facts

MOST_SKEW = 0.75  # of the estimate itself; one block that holds all the variance gives 1
_DEEPEST_LULL = 1.5

# Faults are bits, the gravest lowest. With one of the first six there is no interval, and the others make it doubtful.
EMPTY, HUGE, UNSTEADY, ALONE, DRIFTING, FLAT = (1 << bit for bit in range(6))
FEW_VALUES, LOPSIDED, UNSETTLED, FEW_BURSTS, FEW_LULLS = (1 << bit for bit in range(6, 11))
REFUSED = FEW_VALUES - 1


@brief_kernel
def bound(facts: Facts, is_long: bool, of_all: int, of_trend: int, fewest_values: float, fewest_bursts: float) -> None:
    """`is_long` is said of the memory. Every row gets the faults `of_all`, and one with a trend those `of_trend`."""
    for row in range(len(facts)):
        own = facts[row]
        down, up = _half_widths(own.t, own.skew)
        if is_long:
            # A burst may be the exception, so skew lengthens one arm and does not shorten the other. A lull, unlike a
            # burst, can only be so deep.
            down, up = max(down, own.t), max(up, own.t)
            down = min(down, _DEEPEST_LULL * own.t) if own.least >= 0 else down
        value, error = own.total / own.weight, own.error / own.weight
        own.value = value / own.divisor
        own.low = min(max(value - down * error, own.least), value) / own.divisor
        own.high = max(min(value + up * error, own.most), value) / own.divisor
        own.faults = of_all | of_trend * (own.trend != 0) | _faults(own, fewest_values, fewest_bursts)


@inline
def _half_widths(t: float, skew: float) -> tuple[float, float]:
    """How many standard errors to go down and up (Willink's correction). Positive skew widens the upper side."""
    skew = 1e-7 if abs(skew) < 1e-7 else skew  # at 0 the formula has only a limit
    middle, reach = 1 - skew * skew / 6, skew * t
    return (_cube_root(middle + reach) - 1) * 3 / skew, (1 - _cube_root(middle - reach)) * 3 / skew


@inline
def _cube_root(value: float) -> float:
    return math.copysign(abs(value) ** (1 / 3), value)


@inline
def _faults(own: Record, fewest_values: float, fewest_bursts: float) -> int:
    faults = EMPTY * (not own.weight > 0)
    faults |= HUGE * (own.largest >= 1e100)
    faults |= ALONE * (own.filled <= 1)
    faults |= FLAT * (own.deviation <= 1e-12 * own.largest)
    faults |= FEW_VALUES * (own.n < fewest_values)
    faults |= LOPSIDED * (own.lopsided > MOST_SKEW)
    faults |= FEW_BURSTS * ((own.least == 0) & (own.bursts < fewest_bursts))
    faults |= FEW_LULLS * ((own.most == 1) & (own.lulls < fewest_bursts))
    return faults
