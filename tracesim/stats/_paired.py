"""The difference of two estimates from the same input, and which of several is the best.

An estimate's pulls say how far each block moves it: they are the jackknife's changes, to first order. Those of a
difference are the differences of the pulls, so what both sides share, such as the workload's bursts, drops out.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from ._batches import ABOUT_MEMORY, CONSTANT, FEWEST_VALUES, ratio_estimate
from ._estimate import Estimate, bare, doubted, within
from ._formulas import Floats, regroup
from ._pooled import pooled
from ._scheme import Scheme

_STRETCHES, _FEWEST_WON = 16, 6
_ROUNDING = 1e-6  # of a value: a difference this small may come from the clock's whole nanoseconds


def difference(first: Estimate, second: Estimate, scheme: Scheme, relative: bool = False) -> Estimate:
    """`second` less `first`; if `relative`, as a share of `first`."""
    if first._fills and second._fills:
        found = pooled([_difference(*pair, scheme, relative) for pair in _by_fill(first, second)], scheme.confidence)
    else:
        found = _difference(first, second, scheme, relative)
    is_amount = all((each.value or 0) >= 0 and (each.low or 0) >= 0 for each in (first, second))
    return within(found, -1, math.inf) if relative and is_amount else found


def _difference(first: Estimate, second: Estimate, scheme: Scheme, relative: bool) -> Estimate:
    n = min(first.n, second.n)
    if first.value is None or second.value is None:
        return bare(None, n, "one of the two has no value")
    if relative and first.value == 0:
        return bare(None, n, "the baseline is 0")
    own, other = _aligned(first, second)
    change, pulls = second.value - first.value, other - own
    if relative:
        change, pulls = change / abs(first.value), (other - second.value / first.value * own) / abs(first.value)
    if not change and not pulls.any():
        return bare(0.0, n, "the two are the same throughout")
    if scheme.starts is not None and scheme.starts[-1] >= len(pulls):
        scheme = scheme.starting_at(scheme.starts[scheme.starts < len(pulls)], len(pulls))
    if np.abs(pulls).max() <= 1e-12 * max(np.abs(own).max() / (abs(first.value) if relative else 1), abs(change)):
        return bare(change, n, scheme.unsteady or (first.note if first._pulls is None else None) or CONSTANT)
    estimate = ratio_estimate(len(pulls) * pulls + change, np.ones(len(pulls)), n, scheme, by_rank=first._by_rank)
    blur = math.hypot(first._blur, second._blur, _ROUNDING * first.value) / (abs(first.value) if relative else 1)
    low, high = (
        (None, None) if estimate.low is None or estimate.high is None else (estimate.low - blur, estimate.high + blur)
    )
    estimate = dataclasses.replace(
        estimate, value=change, low=low, high=high, method=f"paired {estimate.method}".replace("paired none", "none")
    )
    if scheme.long_memory:  # the size of the difference may be in doubt, where its sign is not
        least = 0 if _is_below_throughout(first, second, scheme) else -math.inf
        estimate = within(estimate, least, 0 if _is_below_throughout(second, first, scheme) else math.inf)
    # Pairing can remove a side's memory, but not its lack of bursts. That matters if it brings much of the noise.
    for side, its_pulls in ((first, own), (second, other)):
        matters = (its_pulls**2).sum() >= 0.1 * ((other - own) ** 2).sum()
        if estimate.reliable and side.low is not None and not side.reliable and matters and side._cause != ABOUT_MEMORY:
            estimate = doubted(estimate, side.note)
    return estimate


def bounded(found: Estimate, first: Estimate, second: Estimate, stretch: float, relative: bool) -> Estimate:
    """No wider than the far ends of the two sides' own intervals allow, once those are `stretch` times as wide.

    Under strong skew the correction overshoots on the wide side, even to a saving of more than there was.
    """
    if found.low is None or found.high is None or not (first.reliable and second.reliable):
        return found
    own, other = (float(x) + stretch * (np.array([x.low, x.high]) - float(x)) for x in (first, second))
    if first.low is not None and second.low is not None and min(first.low, second.low) >= 0:
        own, other = np.maximum(own, 0), np.maximum(other, 0)
    if relative and (own[0] <= 0 or other[0] < 0):
        return found
    low, high = other / own[::-1] - 1 if relative else other - own[::-1]
    return dataclasses.replace(found, low=max(found.low, float(low)), high=min(found.high, float(high)))


def pairing_gain(first: Estimate, second: Estimate) -> float | None:
    """How many times as much data the same precision would take from runs that share nothing."""
    own, other = (regroup(pulls, 32) for pulls in _aligned(first, second))
    paired = float(((other - own) ** 2).sum())
    apart = float((own**2).sum() + (other**2).sum())
    return apart / paired if paired > 1e-20 * apart else None


def is_below(first: Estimate, second: Estimate, scheme: Scheme) -> bool:
    """Whether the data show that `first` is lower: by a reliable interval, or by its being so in every stretch."""
    found = difference(first, second, scheme)
    if found.value is None or found.value <= _ROUNDING * abs(float(first)) or scheme.doubt:
        return False
    if found.reliable and found.low is not None and (found.low > 0 or not scheme.long_memory):
        return found.low > 0
    if first._fills and second._fills:
        return all(is_below(*pair, scheme) for pair in _by_fill(first, second))
    return _is_below_throughout(first, second, scheme)


def _is_below_throughout(first: Estimate, second: Estimate, scheme: Scheme) -> bool:
    """In no stretch is it higher, and in too many for chance it is lower."""
    (own, other), change = _aligned(first, second), float(second) - float(first)
    if min(first.n, second.n) < FEWEST_VALUES or len(own) < _FEWEST_WON or not change > 0:
        return False
    pulls = regroup(other - own + change / len(own), _STRETCHES) * min(len(own), _STRETCHES)
    margin = 0.02 * change
    return bool(
        pulls.min() > -margin and (pulls > margin).sum() >= _FEWEST_WON and (not scheme.independent or pulls.min() > 0)
    )


def _by_fill(first: Estimate, second: Estimate) -> list[tuple[Estimate, Estimate]]:
    return list(zip(first._fills, second._fills, strict=False))


def _aligned(first: Estimate, second: Estimate) -> tuple[Floats, Floats]:
    """Closed loops differ in their number of blocks; those are paired by their share of the run."""
    count = min((len(each._pulls) for each in (first, second) if each._pulls is not None), default=1)
    own, other = (np.zeros(count) if each._pulls is None else regroup(each._pulls, count) for each in (first, second))
    return own, other


class Selection:
    """Kim and Nelson's procedure: with the given confidence it keeps the lowest mean, if that leads by `indifference`.

    `first` holds the same number of replications for each alternative, under common random numbers.
    """

    def __init__(self, first: Mapping[str, Floats], indifference: float, confidence: float) -> None:
        count = len(next(iter(first.values())))
        eta = ((2 * (1 - confidence) / (len(first) - 1)) ** (-2 / (count - 1)) - 1) / 2
        self.h_squared, self._indifference = 2 * eta * (count - 1), indifference
        self._variances = {(a, b): float(np.var(first[a] - first[b], ddof=1)) for a in first for b in first}
        self._sums = {name: float(values.sum()) for name, values in first.items()}
        self.rounds = dict.fromkeys(first, count)
        self.contenders = list(first)
        self._eliminate()

    def add(self, values: Mapping[str, float]) -> None:
        """One more replication of each contender."""
        for name in self.contenders:
            self._sums[name] += values[name]
            self.rounds[name] += 1
        self._eliminate()

    def _eliminate(self) -> None:
        rounds, delta = self.rounds[self.contenders[0]], self._indifference

        def allowance(a: str, b: str) -> float:
            return max(0, delta / (2 * rounds) * (self.h_squared * self._variances[a, b] / delta**2 - rounds))

        def trails(a: str, b: str) -> bool:
            gap = (self._sums[a] - self._sums[b]) / rounds
            tied_for_good = gap == 0 and not allowance(a, b) and self.contenders.index(b) < self.contenders.index(a)
            return gap > allowance(a, b) or tied_for_good

        self.contenders = [a for a in self.contenders if not any(trails(a, b) for b in self.contenders if b != a)]
