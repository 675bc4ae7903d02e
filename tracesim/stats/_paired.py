"""The difference of two estimates from the same input, and which of several is the best.

An estimate's pulls say how far each block moves it: they are the jackknife's changes, to first order. Those of a
difference are the differences of the pulls, so what both sides share, such as the workload's bursts, drops out.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Floats, FloatsOut, Rows, RowsOut, kernel
from . import _survey
from ._batches import ABOUT_MEMORY, CONSTANT, FEWEST_VALUES, Ratios, first_reasons
from ._bounds import REFUSED
from ._estimate import Estimate, bare, with_interval, within
from ._formulas import regroup
from ._pooled import pooled
from ._scheme import Scheme

_STRETCHES, _FEWEST_WON = 16, 6
_MARGIN = 0.02  # of a difference: a stretch with less is tied
_ROUNDING = 1e-6  # of a value: a difference this small may come from the clock's whole nanoseconds


def difference(first: Estimate, second: Estimate, scheme: Scheme, relative: bool = False) -> Estimate:
    """`second` less `first`; if `relative`, as a share of `first`."""
    return differences([first, second], scheme)[relative]


def differences(sides: Sequence[Estimate], scheme: Scheme, stretch: float | None = None) -> list[Estimate]:
    """Each two neighbours are a pair. In their places come the second less the first, and that as a share of the first.

    With a `stretch`, each is no wider than the far ends of its sides' own intervals allow, once those are so many times
    as wide. Under strong skew the correction overshoots on the wide side, even to a saving of more than there was.
    """
    limits, found = _limits(sides, stretch), list(sides)
    by_blocks: dict[int, list[int]] = {}
    for at in range(0, len(sides), 2):
        first, second = sides[at], sides[at + 1]
        if first._fills and second._fills:
            of_fills = differences(_by_fill(first, second), scheme)
            for kind in (0, 1):
                found[at + kind] = within(pooled(of_fills[kind::2], scheme.confidence), *limits[at + kind])
        else:
            by_blocks.setdefault(_blocks(first, second), []).extend((at, at + 1))
    if len(by_blocks) > 1 and (without := by_blocks.pop(0, None)):  # having no pulls, they fit anywhere
        next(iter(by_blocks.values())).extend(without)
    for blocks, places in by_blocks.items():
        made = _Paired([sides[at] for at in places], blocks, scheme).differences(limits[places])
        for at, estimate in zip(places, made, strict=True):
            found[at] = estimate
    return found


def _by_side(values: list[Any]) -> Floats:
    """By [first or second, pair], with NaN for None."""
    return np.array(values, np.float64).reshape(-1, 2).T


@np.errstate(all="ignore")
def _limits(sides: Sequence[Estimate], stretch: float | None) -> Floats:
    """The least and the most for each of the `differences`."""
    values, lows = _by_side([each.value for each in sides]), _by_side([each.low for each in sides])
    limits = np.full((len(sides) // 2, 2, 2), (-np.inf, np.inf))
    is_amount = ~((values < 0) | (lows < 0)).any(axis=0)
    limits[is_amount, 1, 0] = -1
    if stretch:
        highs, reliable = _by_side([each.high for each in sides]), _by_side([each.reliable for each in sides])
        own_low, low = np.maximum(values + stretch * (lows - values), np.where(is_amount, 0, -np.inf))
        own_high, high = values + stretch * (highs - values)
        is_known = reliable.all(axis=0) & (own_low + low == own_low + low)
        limits[is_known, 0] = np.array([low - own_high, high - own_low]).T[is_known]
        is_known &= (own_low > 0) & (low >= 0)
        limits[is_known, 1] = np.array([low / own_high - 1, high / own_low - 1]).T[is_known]
    return limits.reshape(-1, 2)


class _Paired:
    """Pairs whose pulls are taken in the same number of blocks. Each has two rows: the difference, and the relative."""

    def __init__(self, sides: Sequence[Estimate], blocks: int, scheme: Scheme) -> None:
        blocks = max(blocks, 1)
        if scheme.starts is not None and scheme.starts[-1] >= blocks:
            scheme = scheme.starting_at(scheme.starts[scheme.starts < blocks], blocks)
        self._sides, self._scheme = sides, scheme
        values = np.array([each.value for each in sides], np.float64)
        self._ns = _by_side([each.n for each in sides]).min(axis=0).repeat(2).astype(np.int64)
        self._blur = np.hypot(np.hypot(*_by_side([each._blur for each in sides])), _ROUNDING * values[::2]).repeat(2)
        self._lacks_value = np.isnan(values[::2] + values[1::2]).repeat(2)
        self._sums, found = np.empty((len(sides), blocks)), np.empty((len(_Apart.__annotations__), len(sides)))
        pulls: list[Any] = [_pulls(side, blocks) for side in sides]
        # They are joined as bytes, since numpy would hand over the GIL for each.
        _subtract(np.frombuffer(b"".join(pulls)).reshape(-1, blocks), values, self._sums, np.empty(blocks), found)
        self._apart = _Apart(*found)

    def is_throughout(self) -> NDArray[np.bool_]:
        """Whether no stretch has a difference of the other sign, and too many for chance have one of this."""
        is_enough = (self._ns >= FEWEST_VALUES) & (self._apart.won >= _FEWEST_WON)
        return is_enough & (self._apart.worst > (0 if self._scheme.independent else -_MARGIN))

    @np.errstate(all="ignore")
    def differences(self, limits: Floats) -> list[Estimate]:
        apart, scheme, sides, change = self._apart, self._scheme, self._sides, self._apart.change
        ratios = Ratios(self._sums, np.ones((1, self._sums.shape[1])), self._ns, scheme, pulled=False)
        low, high = ratios.facts["low"] - self._blur / apart.unit, ratios.facts["high"] + self._blur / apart.unit
        if scheme.long_memory:  # the size of a difference may be in doubt, where its sign is not
            is_sure = self.is_throughout()
            low, high = (
                np.where(is_sure & (change > 0), np.maximum(low, 0), low),
                np.where(is_sure & (change < 0), np.minimum(high, 0), high),
            )
        low, high = (
            np.minimum(np.maximum(low, limits[:, 0]), change),
            np.maximum(np.minimum(high, limits[:, 1]), change),
        )

        def why_constant(row: int) -> str:
            return scheme.unsteady or (sides[row & ~1].note if sides[row & ~1]._pulls is None else None) or CONSTANT

        refusals = first_reasons(
            [None] * len(change),
            (self._lacks_value, "one of the two has no value"),
            (apart.unit == 0, "the baseline is 0"),
            ((change == 0) & (apart.largest == 0), "the two are the same throughout"),
            (apart.largest <= 1e-12 * np.maximum(apart.largest_own / apart.unit, np.abs(change)), why_constant),
        )
        doubts = ratios.doubts(np.repeat([each._by_rank for each in sides[::2]], 2))
        # Pairing can remove a side's memory, but not its lack of bursts. That matters if it brings much of the noise.
        own = [
            None if each.reliable or each.low is None or each._cause == ABOUT_MEMORY else each.note for each in sides
        ]
        if any(own):
            has_doubt = _by_side(list(map(bool, own))).repeat(2, axis=1) > 0
            matter = has_doubt & (np.array([apart.own_squares, apart.other_squares]) >= 0.1 * apart.squares)
            first_reasons(doubts, (matter[0], lambda row: own[row & ~1]), (matter[1], lambda row: own[row | 1]))
        estimates, method = [], f"paired {scheme.method}"
        numbers = [each.tolist() for each in (change, low, high, self._ns)]
        for value, lower, upper, n, of_pair, of_ratio, doubt in zip(
            *numbers, refusals, ratios.reasons(REFUSED), doubts, strict=True
        ):
            if why := of_pair or of_ratio:
                estimates.append(bare(value if math.isfinite(value) else None, n, why))
            else:
                estimates.append(with_interval(value, lower, upper, method, n, doubt))
        return estimates


class _Apart(NamedTuple):
    """For each row of a pair. The pulls are the first side's own, the other's, and those of their difference."""

    change: Floats
    unit: Floats  # by which the difference was divided
    largest: Floats
    largest_own: Floats
    own_squares: Floats
    other_squares: Floats
    squares: Floats
    worst: Floats  # the least difference in any stretch, as a share of the whole
    won: Floats  # the stretches in which that share is above the margin


@kernel
def _subtract(pulls: Rows, values: Floats, sums: RowsOut, scratch: FloatsOut, found: RowsOut) -> None:
    """A pair is two rows. Its two rows of `sums` have the difference and the relative one as their means."""
    blocks = pulls.shape[1]
    for row in range(0, len(pulls), 2):
        largest_own = largest = largest_relative = own_squares = other_squares = squares = won = 0.0
        change, ratio, unit, worst = (
            values[row + 1] - values[row],
            values[row + 1] / values[row],
            abs(values[row]),
            math.inf,
        )
        for block in range(blocks):
            own, other = pulls[row, block], pulls[row + 1, block]
            pull, relative = other - own, (other - ratio * own) * (1 / unit)
            sums[row, block], sums[row + 1, block] = blocks * pull + change, blocks * relative + change / unit
            scratch[block] = pull * (1 / change) + 1 / blocks
            largest_own, largest = max(largest_own, abs(own)), max(largest, abs(pull))
            largest_relative = max(largest_relative, abs(relative))
            own_squares, other_squares = own_squares + own * own, other_squares + other * other
            squares += pull * pull
        stretches = _survey.regroup(scratch, blocks, _STRETCHES, scratch) if abs(change) > 0 else 0
        for stretch in range(stretches):
            worst, won = min(worst, scratch[stretch] * stretches), won + (scratch[stretch] * stretches > _MARGIN)
        for field, figure in enumerate(
            (change, 1.0, largest, largest_own, own_squares, other_squares, squares, worst, won)
        ):
            found[field, row] = found[field, row + 1] = figure
        found[0, row + 1], found[1, row + 1], found[2, row + 1] = change / unit, unit, largest_relative


def pairing_gain(first: Estimate, second: Estimate) -> float | None:
    """How many times as much data the same precision would take from runs that share nothing."""
    own, other = (regroup(_pulls(each, _blocks(first, second) or 1), 32) for each in (first, second))
    paired = float(((other - own) ** 2).sum())
    apart = float((own**2).sum() + (other**2).sum())
    return apart / paired if paired > 1e-20 * apart else None


def is_below(first: Estimate, second: Estimate, scheme: Scheme) -> bool:
    return are_below([first, second], scheme)[0]


def are_below(sides: Sequence[Estimate], scheme: Scheme) -> list[bool]:
    """For each two neighbours, whether the data show that the first is lower: by a reliable interval, or by its being
    so in every stretch."""

    def is_shown(first: Estimate, second: Estimate, found: Estimate) -> bool:
        if not float(second) - float(first) > _ROUNDING * abs(float(first)) or scheme.doubt:
            return False
        if found.reliable and found.low is not None and (found.low > 0 or not scheme.long_memory):
            return found.low > 0
        if fills := _by_fill(first, second):
            return all(are_below(fills, scheme))
        return _Paired([first, second], _blocks(first, second), scheme).is_throughout().item(0)

    return list(map(is_shown, sides[::2], sides[1::2], differences(sides, scheme)[::2]))


def _by_fill(first: Estimate, second: Estimate) -> list[Estimate]:
    return [side for pair in zip(first._fills, second._fills, strict=False) for side in pair]


def _blocks(first: Estimate, second: Estimate) -> int:
    """Closed loops differ in their number of blocks; those are paired by their share of the run."""
    own = 0 if first._pulls is None else len(first._pulls)
    other = 0 if second._pulls is None else len(second._pulls)
    return own if 0 < own <= other else other or own


def _pulls(estimate: Estimate, blocks: int) -> Floats:
    if estimate._pulls is None:
        return np.zeros(blocks)
    return estimate._pulls if len(estimate._pulls) == blocks else regroup(estimate._pulls, blocks)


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
