"""Tell a stretch that the recording lost from a night, a weekend or a lull.

Each long silence is measured by the rows that it should have held, going by the same phase of other cycles or else by
the rate on both sides. It is a gap if that is far more than the trace's other silences give reason to expect.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.errors import TraceError, counted
from .._base.messages import Message
from .._base.units import DAY, HOUR, SECOND, WEEK, show_duration
from .._trace.cells.zones import clock_changes
from .._trace.data import TraceData
from .._trace.writing.export import show_time
from .cycles import Cycle, Floats, find_cycle, lower_median, witnesses
from .observed import Observed

Stretch = tuple[int, int]

_FEWEST_ROWS = 100
_FEWEST_MISSING = 20
_MOST_GAPS = 12  # more silences of one kind are the workload's habit
_MOST_LOST = 0.3  # of the trace, in three gaps or more
_YARDSTICKS = 40  # the silences that a candidate is held against
_CHANCE = 0.002
_STRAYS = 5  # so few rows beyond a silence do not show that the recording went on
_SHOWN = 3


@dataclass(frozen=True)
class Survey:
    """Times count from the trace's first row."""

    gaps: list[Stretch]
    cycle: Cycle | None
    observed: Observed


def survey(trace: TraceData) -> Survey:
    """The declared gaps, and those that are found unless the trace's options say not to look."""
    if "survey" not in trace.derived:
        trace.derived["survey"] = _GapSearch(trace).survey()
    return trace.derived["survey"]


def as_plain(trace: TraceData, gaps: Sequence[Stretch]) -> list[dict[str, int]]:
    return [{"start_ns": trace.rows.first + start, "end_ns": trace.rows.first + end} for start, end in gaps]


def hidden_cycle(trace: TraceData) -> Cycle | None:
    """The day or the week of a trace with gaps, which a test on plain sums would miss."""
    found = survey(trace)
    return found.cycle if found.gaps and found.cycle and found.cycle.unit and trace.options.speedup == 1 else None


def gap_warning(trace: TraceData, advice: str) -> list[Message]:
    """One warning for all the gaps, or none if there is no gap."""
    gaps = survey(trace).gaps
    if not gaps:
        return []
    found = f"{trace.name} has {describe(trace, gaps)}"
    if trace.declared:
        return [Message("gap", f"{found}. {advice}.")]
    return [Message("gap", f"{found}, where rows seem to be lost. {advice}, or --gaps none if nothing did arrive.")]


def describe(trace: TraceData, gaps: Sequence[Stretch]) -> str:
    """The longest few, in words."""
    longest = sorted(sorted(gaps, key=lambda gap: gap[0] - gap[1])[:_SHOWN])
    shown = [_show_gap(trace, start, end) for start, end in longest]
    if len(gaps) > _SHOWN:
        shown.append("...")
    return f"{counted(len(gaps), 'gap')} ({', '.join(shown)})"


def _show_gap(trace: TraceData, start: int, end: int) -> str:
    return f"{show_duration(end - start)} from {show_time(trace.rows.first + start, trace.calendar)}"


class _GapSearch:
    def __init__(self, trace: TraceData) -> None:
        self._trace, self._span = trace, max(trace.rows.last - trace.rows.first, 0)
        self._day, self._tick = (duration / trace.options.speedup for duration in (DAY, trace.recorded.tick))

    def survey(self) -> Survey:
        trace, options = self._trace, self._trace.options
        if not self._span or not trace.has_times or (len(trace) < _FEWEST_ROWS and not trace.declared_gaps):
            return Survey([], None, Observed(self._span))
        self._timeline = trace.rows.timeline
        longest = self._timeline.longest()
        self._silences = longest[:, :2] - trace.rows.first
        is_outer = (longest[:, 2] < _STRAYS) | (longest[:, 2] >= len(trace) - 1 - _STRAYS)
        self._to_strays = [
            (start, end) for start, end in self._silences[is_outer & (len(trace) >= _FEWEST_ROWS)].tolist()
        ]
        declared = _united([silence for gap in trace.declared_gaps for silence in self._silent_parts(*gap)])
        looks = "none" not in options.gaps and len(trace) >= _FEWEST_ROWS
        cycle = self._cycle(declared)
        suspects, found = self._find(declared, cycle) if looks else ([], [])
        # A gap can hide a cycle, or feign one.
        if suspects and (better := self._cycle(_united(declared + suspects))) not in (None, cycle):
            cycle, found = better, self._find(declared, better)[1]
        gaps = _united(declared + found)
        return Survey(gaps, cycle, self._observed(gaps))

    def _observed(self, gaps: list[Stretch]) -> Observed:
        return Observed(self._span, _united(gaps + self._to_strays))

    def _cycle(self, gaps: list[Stretch]) -> Cycle | None:
        trace, options = self._trace, self._trace.options
        cycle = find_cycle(self._timeline, self._observed(gaps), self._day)
        if cycle and cycle.period <= 4 * self._tick:  # coarse stamps have a beat of their own
            cycle = None
        if options.period is not None:
            duration = round(options.period * SECOND)
            if not (
                duration == DAY and cycle and cycle.unit == "week"
            ):  # whose days differ, so that weekends would be lost
                cycle = (
                    Cycle(duration / options.speedup, {DAY: "day", WEEK: "week"}.get(duration)) if duration else None
                )
        if not (cycle and cycle.unit and trace.calendar and options.timezone):
            return cycle
        changes = clock_changes(
            trace.rows.first, trace.rows.first + round(self._span * options.speedup), options.timezone
        )
        return Cycle(
            cycle.period, cycle.unit, tuple(zip(*((each / options.speedup).tolist() for each in changes), strict=True))
        )

    def _silent_parts(self, start: int, end: int) -> list[Stretch]:
        """A declared gap may be rough: a few recorded rows inside it narrow it, or split it."""
        trace = self._trace
        start, end = max(start - trace.rows.first, 0), min(end - trace.rows.first, self._span)
        if end <= start:  # outside --from and --to
            return []
        starts, ends = np.clip(self._silences, start, end).T
        long = ends - starts >= 0.05 * (end - start)
        if (ends - starts)[long].sum() < 0.5 * (end - start):
            raise TraceError(
                f"{trace.name}: the declared gap ({_show_gap(trace, start, end)}) holds about "
                f"{counted(round(float(self._timeline.count(start, end))), 'recorded row')}, so it is no silence. "
                "Check its times and their zone, or leave those rows out with --where."
            )
        return list(zip(starts[long].tolist(), ends[long].tolist(), strict=True))

    def _find(self, declared: list[Stretch], cycle: Cycle | None) -> tuple[list[Stretch], list[Stretch]]:
        """The silences that are beyond chance, and the same without those that may be time off."""
        observed = self._observed(declared)
        silences = self._silences[observed.share(*self._silences.T) == 1]
        starts, ends = silences.T.astype(np.float64)
        starts += np.minimum(self._tick, ends - starts)
        missing = self._rate_around(observed, starts, ends) * (ends - starts)
        if cycle:
            by_phase = self._by_phase(observed, cycle, starts, ends)
            missing = np.where(np.isnan(by_phase), missing, by_phase)

        def beyond_chance(missing: Floats) -> list[Stretch]:
            order = np.argsort(-missing, kind="stable")
            shares = missing / (self._timeline.rows + missing[order[:_MOST_GAPS]].sum())
            shares = shares if cycle else np.where(missing > 0, ends - starts, 0) / observed.duration
            chosen = order[: _outliers(missing[order], shares[order])]
            return [self._trimmed(observed, cycle, *silence) for silence in silences[chosen].tolist()]

        suspects, excused = beyond_chance(missing), self._may_be_time_off(observed, cycle, starts, ends)
        return suspects, beyond_chance(np.where(excused, 0, missing)) if excused.any() else suspects

    def _rate_around(self, observed: Observed, starts: Floats, ends: Floats) -> Floats:
        """The mean rate, unless one of two stretches before and two after is far quieter. Theirs alone is too noisy."""
        reach = np.maximum(ends - starts, observed.duration / 50)
        firsts = np.stack([starts - reach, ends, starts - 2 * reach, ends + reach])
        seen = observed.until(firsts + reach) - observed.until(firsts)
        rates = self._timeline.count(firsts, firsts + reach) / np.maximum(seen, reach / 50)
        rates[2:][seen[2:] < reach / 2] = np.inf
        return np.minimum(3 * rates.min(axis=0), self._timeline.rows / observed.duration)

    def _usual(self, observed: Observed, cycle: Cycle, starts: Floats, ends: Floats) -> Floats:
        return lower_median(witnesses(self._timeline, observed, cycle, starts, ends)[1])

    def _by_phase(self, observed: Observed, cycle: Cycle, starts: Floats, ends: Floats) -> Floats:
        """Less on a day that is quiet all round, like a holiday."""
        # A night may be an hour off, where people follow daylight saving and the stamps do not.
        slack = np.where(ends - starts > self._day / 4, self._day / 24, 0) if cycle.unit else 0
        usual = self._usual(observed, cycle, starts + slack, ends - slack)
        many = np.flatnonzero(usual > 3)
        reach = np.maximum(ends - starts, cycle.round / 12)[many]
        seen, expected = np.full((2, len(many)), 3.0)
        for first, last in ((starts[many] - reach, starts[many]), (ends[many], ends[many] + reach)):
            there = self._usual(observed, cycle, first, last) * observed.share(first, last)
            seen += np.where(np.isnan(there), 0, self._timeline.count(first, last))
            expected += np.nan_to_num(there)
        usual[many] *= np.minimum(seen / expected, 1)
        return usual

    def _may_be_time_off(
        self, observed: Observed, cycle: Cycle | None, starts: Floats, ends: Floats
    ) -> NDArray[np.bool_]:
        """A trace's only night, or its only weekend, has no other to be held against."""
        hours = (ends - starts) / self._day * 24

        def is_alone(period: float) -> NDArray[np.bool_]:
            return np.maximum(*(observed.share(starts + by, ends + by) for by in (-period, period))) < 0.95

        night = is_alone(self._day) & (hours >= 7) & (hours <= 18) & (observed.duration > self._day)
        if not self._trace.calendar or cycle is None or cycle.unit is None:
            return night
        of_week = (starts * self._trace.options.speedup + self._trace.phase_of_week) % WEEK / HOUR
        takes_a_noon = [(noon - of_week) % 168 < hours for noon in (5 * 24 + 12, 6 * 24 + 12)]
        return night | (is_alone(7 * self._day) & (hours >= 20) & (hours <= 90) & (takes_a_noon[0] | takes_a_noon[1]))

    def _trimmed(self, observed: Observed, cycle: Cycle | None, start: int, end: int) -> Stretch:
        """Without a night at either end."""
        if cycle is None:
            return start, end
        edges = np.linspace(start, end, 129)
        counts = witnesses(self._timeline, observed, cycle, edges[:-1], edges[1:])[1]
        usual = lower_median(counts)
        if np.isnan(usual).any():
            return start, end
        busy = np.flatnonzero(usual >= 0.05 * usual.sum() / np.count_nonzero(usual >= usual.mean()))
        return (int(edges[busy[0]]) if busy[0] > 4 else start), (int(edges[busy[-1] + 1]) if busy[-1] < 123 else end)


def _outliers(missing: Floats, shares: Floats) -> int:
    """How many of these silences, the largest first, are beyond chance. `shares` says how much of the trace each is.

    Each is held against those below it. The more that hangs on one, the less proof it takes.
    """
    missing = np.append(missing, np.zeros(_YARDSTICKS + 1))
    for count in range(min(_MOST_GAPS, int((missing >= _FEWEST_MISSING).sum())), 0, -1):
        comes_in_spells = shares[count : count + _MOST_GAPS].sum() > 0.1
        is_habit = count >= 3 and shares[:count].sum() > _MOST_LOST
        if is_habit or missing[count - 1] < (3.5 if comes_in_spells else 2) * missing[count]:
            continue
        allowed = min(_CHANCE + shares[count - 1] ** 2, 0.05) / count
        if _chance_of(missing[count - 1], missing[count : count + _YARDSTICKS]) < allowed:
            return count
    return 0


def _chance_of(value: float, others: Floats) -> float:
    """That the largest reaches `value`, if the others' excesses follow a generalised Pareto distribution.

    It is averaged over the shapes and scales that fit them. Light tails are the likelier beforehand, and none is much
    heavier than a plain power law.
    """
    excess = others[:-1] - others[-1]
    shapes = np.linspace(0.01, 1.2, 18)[:, None]
    scales = max(excess.mean(), 1) * np.geomspace(0.05, 3, 24)
    fit = -(1 + 1 / shapes) * np.log1p((shapes / scales)[..., None] * excess).sum(axis=2) - len(excess) * np.log(scales)
    fit[shapes > 0.02 + 1.5 * scales / max(others[-1], 1e-9)] = -np.inf
    weights = np.exp(fit - fit.max() - shapes / 0.35)
    beyond = (1 + shapes / scales * (value - others[-1])) ** (-1 / shapes)
    return len(others) * float((weights * beyond).sum() / weights.sum())


def _united(stretches: list[Stretch]) -> list[Stretch]:
    united: list[Stretch] = []
    for start, end in sorted(stretches):
        if united and start < united[-1][1]:
            united[-1] = united[-1][0], max(end, united[-1][1])
        else:
            united.append((start, end))
    return united
