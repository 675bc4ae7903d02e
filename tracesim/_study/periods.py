"""What the periods of a run say: the worst, those that missed an objective, and a bound for the next."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from .._estimation.summary import Period, Summary
from .._plan.metrics import ExpressionMetric, is_higher_better
from .._plan.plan import Plan
from .requirements import Requirement


@dataclasses.dataclass(frozen=True)
class Periods:
    length: int
    periods: list[Period]
    has_objectives: bool
    missed: dict[int, list[str]]  # by a period's start, the objectives that it did not meet
    floors: set[str]  # the metrics of which the lowest is the worst
    confidence: float
    zone: str | None  # of the starts, if they are dates

    def ranked(self, metric: str, only_whole: bool = False) -> list[tuple[float, Period]]:
        """The periods with jobs, from the worst."""
        chosen = [each for each in self.periods if each.jobs and (each.is_whole or not only_whole)]
        valued = [(value, each) for each in chosen if (value := each.metrics.get(metric)) is not None]
        return sorted(valued, key=lambda pair: pair[0], reverse=metric not in self.floors)

    def next_period(self, metric: str) -> dict[str, float] | None:
        """If any order of the periods is as likely, the next one passes the k-th worst of n with chance k / (n + 1)."""
        if not (ranked := self.ranked(metric, only_whole=True)):
            return None
        rank = max(int(round((1 - self.confidence) * (len(ranked) + 1), 9)), 1)
        return {"bound": ranked[rank - 1][0], "chance": rank / (len(ranked) + 1)}

    def content(self) -> dict[str, Any]:
        listed = [vars(each) | {"missed": self.missed[each.start_ns]} for each in self.periods]
        names = dict.fromkeys(name for each in self.periods for name in each.metrics)
        return {"periods": listed, "next_period": {name: found for name in names if (found := self.next_period(name))}}


def judged_periods(plan: Plan, summary: Summary, requirements: Sequence[Requirement]) -> Periods:
    """A period with no jobs misses nothing. Of throughput and utilization it is the peak that counts."""
    floors = {each.name for each in plan.metrics if isinstance(each, ExpressionMetric) and is_higher_better(each)}
    floors |= {each.metric for each in requirements if not each.is_upper}
    missed = {
        period.start_ns: [
            each.text
            for each in requirements
            if period.jobs
            and each.metric in period.metrics
            and not each.is_met_by(period.metrics[each.metric], summary.units[each.metric])
        ]
        for period in summary.periods
    }
    calendar = plan.workload.offer.calendar
    zone = (calendar.options.timezone or "UTC") if calendar.has_dates else None
    return Periods(
        plan.options.per or 0, summary.periods, bool(requirements), missed, floors, plan.options.confidence, zone
    )
