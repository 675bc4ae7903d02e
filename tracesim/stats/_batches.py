"""From sums by block to the interval of their ratio, and the verdict on whether to trust it.

Every mean, probability, time average and percentile comes through here. The thresholds were chosen by the experiment
in tools/coverage_experiment.py, and for a long memory by tools/recordings_experiment.py; run them after changing one.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.errors import counted
from .._base.messages import Message
from . import _bounds as bounds
from ._estimate import Estimate, bare, doubted, with_interval
from ._formulas import Floats, clopper_pearson, student
from ._long_memory import BATCHES, long_spreads
from ._scheme import FEWEST_UNITS, Scheme
from ._steadiness import PROFILE_DEGREE, TRENDS
from ._survey import CHECKED_BATCHES, FEWEST_BATCHES, RATIO, short_spreads, survey

MOST_CORRELATION = 0.2
FEWEST_VALUES = 100
FEWEST_BURSTS = 20
FEWEST_LONG_BURSTS = 4  # under a long memory, whose intervals widen as the bursts get few
LEAST_TAIL_INDEX = 1.4

ABOUT_MEMORY = "memory"  # as the code of a doubt
CONSTANT = "it never varies here, so the data cannot tell how much it might"
_NO_VALUE = "there is nothing to average", "the values are too large to compute with; scale them down"
_HEAVY_TAIL = "a few huge values rule it (a heavy tail), so it may never settle; a percentile is safer"

Reasons = list[str | None]  # one for each row, or none


def ratio_estimate(
    sums: Floats,
    weights: Floats,
    n: int,
    scheme: Scheme,
    least: float = -math.inf,
    most: float = math.inf,
    by_rank: bool = False,
) -> Estimate:
    """The estimate of sum(sums) / sum(weights); see `Ratios`."""
    return Ratios(sums[None], weights[None], n, scheme, least, most).estimates(by_rank)[0]


def share_estimate(hits: Floats, weights: Floats, n: int, scheme: Scheme, pace: Estimate | None = None) -> Estimate:
    """The estimate of a probability; see `Ratios.as_share`."""
    ratios = Ratios(hits[None], weights[None], n, scheme, 0, 1)
    return ratios.as_share(0, ratios.estimates()[0], pace)


def first_reasons(known: Reasons, *cases: tuple[Any, str | Callable[[int], str | None] | None]) -> Reasons:
    """Give each row that has no reason yet that of the first case whose mask has it. A function gives a row's own."""
    for mask, reason in cases:
        for row in mask.nonzero()[0].tolist() if reason else ():
            known[row] = known[row] or (reason(row) if callable(reason) else reason)
    return known


class Ratios:
    """Many ratios over the same blocks, one in each row, of so many values each. All are worked out together.

    Each is known to lie between `least` and `most`, before its divisor gives it its unit. `facts` has a RATIO for each.
    """

    def __init__(
        self,
        sums: Floats,
        weights: Floats,
        ns: ArrayLike,
        scheme: Scheme,
        least: ArrayLike = -math.inf,
        most: ArrayLike = math.inf,
        divisors: ArrayLike = 1.0,
        pulled: bool = True,
    ) -> None:
        self.scheme = scheme
        self.facts = facts = np.zeros(len(sums), RATIO)
        facts["n"], facts["least"], facts["most"], facts["divisor"] = ns, least, most, divisors
        self.pulls, self._residuals = survey(sums, weights, facts, scheme.starts, bool(scheme.unit), pulled)
        self._batches = self._residuals.shape[1]
        self._of_batches: Reasons = []  # doubts that a short memory has of them
        of_all = bounds.UNSTEADY if scheme.unsteady else 0
        if self._batches <= scheme.phases:
            bounds.bound(facts, False, of_all | bounds.ALONE, 0, 0, 0)
        elif scheme.long_memory:
            self._bound_long(of_all)
        else:
            self._bound_short(of_all)
        self.faults: list[int] = facts["faults"].tolist()

    def estimates(self, by_rank: bool = False) -> list[Estimate]:
        facts, method, estimates = self.facts, self.scheme.method, []
        numbers = [facts[field].tolist() for field in ("value", "low", "high", "n")]
        for value, low, high, n, why, doubt, pulls in zip(
            *numbers, self.reasons(bounds.REFUSED), self.doubts(by_rank), self.pulls, strict=True
        ):
            if why:
                estimates.append(bare(None, n, why) if why in _NO_VALUE else bare(value, n, why, pulls))
            else:
                estimates.append(with_interval(value, low, high, method, n, doubt, pulls))
        return estimates

    def doubts(self, by_rank: Any) -> Reasons:
        """Why each interval is unreliable. Sums that stem from ranks have no heavy tail, whatever the values have."""
        scheme = self.scheme
        if scheme.doubt:
            return [scheme.doubt] * len(self.facts)
        doubts = self.doubts_of_spread(bounds.FEW_BURSTS | bounds.FEW_LULLS)
        if not (scheme.long_memory or scheme.unit == "cycle group"):
            first_reasons(doubts, (_have_heavy_tails(self._residuals) & np.logical_not(by_rank), _HEAVY_TAIL))
        return doubts

    def doubts_of_spread(self, further: int = 0) -> Reasons:
        """Why each one's error may be wrong, or else the first of the `further` faults."""
        doubts = self.reasons(bounds.FEW_VALUES | bounds.LOPSIDED | bounds.UNSETTLED | further)
        if not self._of_batches:
            return doubts
        return [first or second for first, second in zip(self._of_batches, doubts, strict=True)]

    def reasons(self, kinds: int, verb: str | None = None) -> Reasons:
        """Each row's gravest fault of these kinds, in words. `verb` is what too few bursts do."""
        return [
            self._reason(own & -own, row, verb) if (own := faults & kinds) else None
            for row, faults in enumerate(self.faults)
        ]

    def as_share(self, row: int, estimate: Estimate, pace: Estimate | None = None) -> Estimate:
        """A probability that was never seen, or always, gets a bound in place of the row's `estimate`.

        Events come in bursts, so the trials behind that bound are blocks and not values. Nothing in a row of zeros
        shows whether blocks are independent; `pace`, the estimate of a series that moves with the event, can vouch.
        """
        hits, total, scheme = self.facts["total"][row], self.facts["weight"][row], self.scheme
        if total <= 0 or 0 < hits < total * (1 - 1e-12) or scheme.unsteady:
            return estimate
        trials, seen = int(self.facts["filled"][row]), bool(hits > 0)
        trials = trials if scheme.unit or not pace else min(trials, CHECKED_BATCHES)
        low, high = clopper_pearson(trials * seen, trials, scheme.confidence)
        units = counted(trials, scheme.unit or "block")
        note = f"{'always' if seen else 'never'} seen; the bound takes {units} as trials"
        vouched = scheme.independent or (pace is not None and pace.reliable)
        note += "" if vouched else ", but these data cannot show that they are independent"
        return doubted(Estimate(float(seen), low, high, vouched, "binomial bound", estimate.n, note), scheme.doubt)

    def _bound_short(self, of_all: int) -> None:
        scheme, facts, count = self.scheme, self.facts, self._batches
        short_spreads(self._residuals, facts, not scheme.unit, scheme.independent)
        facts["t"] = [student(scheme.confidence, each - 1) for each in facts["batches"].tolist()]
        self._of_batches = [
            _doubt_of_given(correlation, count, n, scheme)
            if scheme.unit
            else _too_few(count, n) or _doubt_of_memory(*others)
            for n, (correlation, *others) in zip(facts["n"].tolist(), facts["correlations"].tolist(), strict=True)
        ]
        of_trend = 0 if scheme.independent else bounds.DRIFTING
        bounds.bound(facts, False, of_all, of_trend, 0, self._fewest_bursts(FEWEST_BURSTS))

    def _bound_long(self, of_all: int) -> None:
        scheme, facts = self.scheme, self.facts
        count = self._batches if scheme.phases > 1 else min(self._batches, BATCHES)
        degree = min(PROFILE_DEGREE, (count - scheme.phases) // 7) if scheme.profile else 0
        long_spreads(self._residuals, facts, count, scheme.phases, degree, scheme.confidence)
        of_trend = 0 if scheme.profile else bounds.UNSETTLED
        fewest_values = FEWEST_VALUES if scheme.unit or count >= BATCHES else math.inf
        bounds.bound(facts, True, of_all, of_trend, fewest_values, self._fewest_bursts(FEWEST_LONG_BURSTS))

    def _fewest_bursts(self, usually: int) -> int:
        """A figure that rests on fewer separate stretches of the data is in doubt."""
        stretches = self._batches if self.scheme.unit else min(self._batches, CHECKED_BATCHES)
        return min(math.ceil(0.8 * stretches), usually)

    def _reason(self, fault: int, row: int, verb: str | None) -> str | None:
        scheme, facts = self.scheme, self.facts
        match fault:
            case bounds.EMPTY | bounds.HUGE:
                return _NO_VALUE[fault == bounds.HUGE]
            case bounds.UNSTEADY:
                return scheme.unsteady
            case bounds.ALONE:
                too_few = f"one {scheme.unit or 'value'} cannot show how much it varies; an interval needs more data"
                return scheme.doubt or too_few
            case bounds.DRIFTING:
                trend = TRENDS[facts["trend"][row]]
                return f"no steady state: it {trend} throughout (a drift, or a run far shorter than its memory)"
            case bounds.FLAT:
                return CONSTANT
            case bounds.FEW_VALUES:
                return _too_few(self._batches, int(facts["n"][row]))
            case bounds.LOPSIDED:
                return f"one {scheme.unit or 'stretch'} holds most of the variation (a heavy tail or a rare burst)"
            case bounds.UNSETTLED:
                return f"it {TRENDS[facts['trend'][row]]} throughout, so it has not settled"
            case bounds.FEW_BURSTS:
                return _few_bursts(int(facts["bursts"][row]), verb or "contribute", scheme)
            case _:
                return _few_bursts(int(facts["lulls"][row]), verb or "fall short of 100%", scheme)


def _few_bursts(count: int, verb: str, scheme: Scheme) -> str:
    if scheme.long_memory:
        return f"only {counted(count, scheme.unit or 'burst')} {verb}"
    more = _longer(1.3 * FEWEST_BURSTS / max(count, 1), scheme)
    return f"only {counted(count, scheme.unit or 'separate burst')} {verb}; {more}"


@np.errstate(all="ignore")
def _have_heavy_tails(residuals: Floats) -> NDArray[np.bool_]:
    """By Hill's estimate of the tail's index. Below 2 the variance is infinite, and at 1 the mean is."""
    if (count := residuals.shape[1]) < CHECKED_BATCHES:
        return np.zeros(len(residuals), np.bool_)
    ordered = np.sort(residuals)
    medians = (ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2
    largest = np.sort(np.abs(ordered - medians[:, None]))[:, -(count // 16 + 1) :]
    excess = np.log(largest[:, 1:] / largest[:, :1]).mean(axis=1)
    return (largest[:, 0] > 1e-9 * largest[:, -1]) & (excess > 1 / LEAST_TAIL_INDEX)


def _too_few(blocks: int, n: int) -> str | None:
    if n < FEWEST_VALUES:
        return f"{counted(n, 'value')} cannot show whether they are independent; at least {FEWEST_VALUES} are needed"
    if blocks < CHECKED_BATCHES // 2:
        return f"the run ended after {counted(blocks, 'block')}, too few to test their independence"
    return None


def _doubt_of_memory(of_checked: float, of_fewest: float) -> str | None:
    """From the correlations of neighbours among CHECKED_BATCHES and among FEWEST_BATCHES."""
    if of_checked <= MOST_CORRELATION:
        is_slow = of_fewest > 2.5 / math.sqrt(FEWEST_BATCHES)
        return Message(ABOUT_MEMORY, "its level wanders slowly; " + _longer(5, None)) if is_slow else None
    # If memory fades exponentially, batches x memories long have this correlation; it is safely small at x = 6.
    lengths = np.geomspace(6, 0.01, 50)
    correlations = np.expm1(-lengths) ** 2 / (2 * (lengths + np.expm1(-lengths)))
    factor = 6 / float(np.interp(of_checked, correlations, lengths))
    return Message(ABOUT_MEMORY, "too correlated for its length; " + _longer(factor, None))


def _doubt_of_given(correlation: float, count: int, n: int, scheme: Scheme) -> str | None:
    unit = scheme.unit or ""
    # A size that the user chose has no reason to give independent batches, so those must prove it.
    chosen = unit == "batch"
    if count < (needed := 2 * FEWEST_UNITS if chosen else FEWEST_UNITS):
        return f"only {counted(count, unit)}; at least {needed} are needed"
    if chosen and n < FEWEST_VALUES:
        return _too_few(count, n)
    if not scheme.independent and correlation > max(MOST_CORRELATION, 0 if chosen else 1.645 / math.sqrt(count)):
        return f"each {unit} correlates with the next by {correlation:.2f}, so they are not independent"
    return None


def _longer(factor: float, scheme: Scheme | None) -> str:
    rounded = next((step for step in (2, 3, 5, 10, 20, 30, 50) if factor <= step * 1.1), 100)
    if scheme and scheme.independent:
        return f"use about {rounded}x as many {scheme.unit}s"
    return f"if its memory is short, about {rounded}x the data would do"
