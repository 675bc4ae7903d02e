"""What the periods of a run say: the worst, those that missed an objective, and a bound for the next."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._estimation.summary import Period, Summary
from .._plan.metrics import ExpressionMetric, is_higher_better
from .._plan.plan import Plan
from ..stats._formulas import lag_one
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

    @property
    def missed_whole(self) -> list[bool]:
        """For each whole period, whether it missed an objective."""
        return [bool(self.missed[each.start_ns]) for each in self.periods if each.is_whole]

    def ranked(self, metric: str) -> list[tuple[float, Period]]:
        """The periods with jobs, from the worst."""
        valued = [
            (value, each) for each in self.periods if each.jobs and (value := each.metrics.get(metric)) is not None
        ]
        return sorted(valued, key=lambda pair: pair[0], reverse=metric not in self.floors)

    def next_period(self, metric: str) -> dict[str, float] | None:
        """If any order of them is as likely, the next period passes the worst of the last n with chance 1 / (n + 1).

        Load grows and changes, so older periods are left out as soon as the confidence allows. Where one bad period
        leads to another, the bound is at least the last value plus the worst rise from one to the next.
        """
        sign, count = -1 if metric in self.floors else 1, max(math.ceil(round(1 / (1 - self.confidence), 9)) - 1, 1)
        whole = (each.metrics.get(metric) for each in self.periods if each.jobs and each.is_whole)
        values = sign * np.array([value for value in whole if value is not None][-count:])
        if not len(values):
            return None
        bound, ranks = values.max(), np.searchsorted(np.sort(values), values).astype(np.float64)
        if len(values) > 2 and lag_one(ranks) > 1.645 / math.sqrt(len(values)):
            bound = max(bound, values[-1] + np.diff(values).max())
        least = 0 if (sign * values).min() >= 0 else -math.inf
        return {"bound": float(max(sign * bound, least)), "chance": 1 / (len(values) + 1)}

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
