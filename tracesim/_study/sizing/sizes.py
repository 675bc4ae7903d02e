"""What each size would do, with the doubt about the system in its intervals, and the search for the smallest."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._base.messages import Message
from ..._estimation.summary import Summary
from ...stats import Estimate
from ...stats._estimate import doubted
from ...stats._widening import with_doubt
from ..periods import Periods, judged_periods
from ..requirements import Requirement, Verdict, on_trace, overall
from .replays import Replay, Replays

_SAMPLE, _FOR_CURVES = 150_000, 50_000  # jobs, where a figure takes many replays
_LOADS = (0.1, 0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)


@dataclasses.dataclass(frozen=True)
class Prediction:
    summary: Summary  # its intervals include the doubt about the system
    load: float
    on_trace: Verdict | None
    verdict: Verdict | None
    periods: Periods

    def content(self) -> dict[str, Any]:
        metrics = {name: each.to_dict() for name, each in self.summary.metrics.items()}
        return {
            "metrics": metrics,
            "verdict": self.verdict,
            "on_trace": self.on_trace,
            "load": self.load,
        } | self.periods.content()


class Sizes:
    def __init__(
        self,
        replays: Replays,
        rivals: Sequence[Replays],
        growth: float,
        requirements: Sequence[Requirement],
        doubts: Sequence[Message],
    ) -> None:
        """`rivals` are the other systems that the log allows, with the work that each makes of it."""
        self.replays, self.growth, self.requirements, self._doubts = replays, growth, requirements, doubts
        most = len(replays.arrivals) if replays.options.per else _SAMPLE  # a sample has no periods
        self._sample, self._rivals = replays.sample(most), self._extremes([each.sample(most) for each in rivals])
        self._run = functools.cache(lambda count: replays.start(count, growth))
        self.size, self.meets_on_trace = functools.cache(self._size), functools.cache(self._meets_on_trace)
        self.by_load = functools.cache(self._by_load)

    def _extremes(self, rivals: list[Replays]) -> list[Replays]:
        """The best and the worst, where the load is high and the system still keeps up."""
        if len(rivals) <= 2:
            return rivals
        count = max(self.fewest_stable, self.replays.fleet.today)
        growth = min(max(self.growth, 0.8 / self.replays.load(count, 1)), 20 * self.growth)
        started = [each.sample(_FOR_CURVES).start(self._like(each, count), growth, per=None) for each in rivals]
        means = [each.wait().metrics["response.p95"].value or 0 for each in started]
        return [rivals[at] for at in sorted({int(np.argmin(means)), int(np.argmax(means))})]

    @functools.cached_property
    def fewest_stable(self) -> int:
        most = 2
        while self.replays.load(most, self.growth) >= 1 and most < 10**7:
            most *= 2
        return _first(lambda count: self.replays.load(count, self.growth) < 1, most, most) or most

    def smallest(self) -> tuple[int | None, int | None]:
        """On the trace, and in the long run. More is taken to be never worse."""
        stable = self.fewest_stable
        most = min(64 * stable + 1000, self.replays.fleet.most)
        guess = _first(lambda count: self._meets(self._sample.start(count, self.growth)), min(stable, most), most)
        exact = guess if self._sample is self.replays else _first(self.meets_on_trace, guess or most, most)
        if exact is None or self._doubts:
            return exact, None
        return exact, _first(lambda count: count >= exact and self.size(count).verdict == "meets", exact, most)

    def _meets(self, replay: Replay) -> bool:
        summary = replay.wait()
        is_met = on_trace(self.requirements, replay.plan, summary, self.replays.workers) == "meets"
        return is_met and not any(judged_periods(replay.plan, summary, self.requirements).missed_whole)

    def _meets_on_trace(self, count: int) -> bool:
        return self._meets(self._run(count))

    def _size(self, count: int) -> Prediction:
        replay = self._run(count)
        others = [each.start(self._like(each, count), self.growth) for each in self._rivals]
        base = self._sample.start(count, self.growth) if others and self._sample is not self.replays else replay
        own, rivals = replay.wait(), [each.wait() for each in others]
        is_overloaded = all(each.is_overloaded for each in (own, *rivals))
        why = self._doubts and Message(self._doubts[0].code, "the log allows no confident answer")
        metrics = {
            name: doubted(
                with_doubt(
                    self._floored(name, each),
                    base.wait().metrics[name],
                    [] if is_overloaded else [one.metrics.get(name) for one in rivals],
                    own.units[name] == "share",
                ),
                why or None,
            )
            for name, each in own.metrics.items()
        }
        summary = dataclasses.replace(own, metrics=metrics, is_overloaded=is_overloaded)
        periods, load = judged_periods(replay.plan, own, self.requirements), self.replays.load(count, self.growth)
        if not self.requirements:
            return Prediction(summary, load, None, None, periods)
        verdicts = [each.verdict(summary) for each in self.requirements]
        verdicts += ["undecided"] if any(each.is_overloaded for each in (own, *rivals)) else []
        if replay.plan.options.per:
            verdicts.append(
                self._by_periods(
                    [periods, *(judged_periods(each.plan, each.wait(), self.requirements) for each in others)], own
                )
            )
        verdict = "undecided" if self._doubts else overall(verdicts)
        return Prediction(summary, load, "meets" if self.meets_on_trace(count) else "fails", verdict, periods)

    @functools.cached_property
    def _unqueued(self) -> Summary:
        sample = self._sample
        fleet, count = sample.fleet.unqueued(len(sample.arrivals))
        return dataclasses.replace(sample, fleet=fleet, by="speedup").start(count, 1, per=None).wait()

    def _floored(self, name: str, found: Estimate) -> Estimate:
        """No size answers faster than if nothing ever waited, however wide a high load makes the interval."""
        least = self._unqueued.metrics[name].low if name.startswith("response.") else None
        if least is None or found.low is None or found.value is None:
            return found
        return dataclasses.replace(found, low=max(found.low, min(least, found.value)))

    def _like(self, rival: Replays, count: int) -> int:
        """Where it is the workers that are counted, a rival has another number today, and grows by as many."""
        return max(count + rival.fleet.today - self.replays.fleet.today, 1)

    def _by_periods(self, systems: list[Periods], summary: Summary) -> Verdict:
        if all(any(each.missed_whole) for each in systems):
            return "fails"
        bounds = ((each, periods.next_period(each.metric)) for periods in systems for each in self.requirements)
        holds = all(bound and each.is_met_by(bound["bound"], summary.units[each.metric]) for each, bound in bounds)
        return "meets" if holds and not any(any(each.missed_whole) for each in systems) else "undecided"

    def headroom(self, count: int) -> float:
        """The further growth at which an objective first fails on this trace, or the system is saturated. It is below
        1 for a size that fails already."""
        saturated = 1 / self.replays.load(count, self.growth) if self.replays.work.any() else 1e3
        saturated = min(saturated, 1e3 if self.replays.by == "speedup" else max(20 / self.growth, 2))
        if not self.requirements:
            return float(f"{saturated:.3g}")
        is_met = self.meets_on_trace(count) and saturated > 1
        low, high = (1.0, saturated) if is_met else (min(saturated, 1) / 50, min(saturated, 1))
        if not is_met and not self._meets(self._sample.start(count, self.growth * low)):
            return 0.0
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if self._meets(self._sample.start(count, self.growth * middle)) else (low, middle)
            )
        return float(f"{low:.3g}")

    def _by_load(self, count: int) -> list[dict[str, Any]]:
        """The figures from a light load up to saturation. The growth is a multiple of the log's load."""
        today = self.replays.load(count, 1) or 1
        growths = [
            each / today for each in _LOADS if 1e-3 <= each / today <= (1e4 if self.replays.by == "speedup" else 20)
        ]
        started = [self.replays.sample(_FOR_CURVES).start(count, each, per=None) for each in growths]
        return [
            {
                "growth": growth,
                "load": growth * today,
                "metrics": {name: each.value for name, each in replay.wait().metrics.items()},
            }
            for growth, replay in zip(growths, started, strict=True)
        ]

    def under_other_growth(self, count: int) -> tuple[Summary, Summary, bool] | None:
        """The figures under both kinds of growth, and whether they lead to different verdicts."""
        if not 1 < self.growth <= 20:
            return None
        other = dataclasses.replace(self._sample, by="copies" if self._sample.by == "speedup" else "speedup")
        own, theirs = (each.start(count, self.growth) for each in (self._sample, other))
        return own.wait(), theirs.wait(), bool(self.requirements) and self._meets(own) != self._meets(theirs)


def _first(is_enough: Callable[[int], bool], guess: int, most: int) -> int | None:
    """The least count that is enough, by steps that double away from a guess, and then by halves."""
    step = 1
    if is_enough(guess):
        high = guess
        while (low := max(high - step, 0)) and is_enough(low):
            high, step = low, 2 * step
    else:
        low = guess
        while low < most and not is_enough(high := min(low + step, most)):
            low, step = high, (2 if step < 4 else 8) * step
        if low >= most:
            return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
