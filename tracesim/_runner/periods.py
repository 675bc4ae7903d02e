"""The figures for each hour, day or other period, from a second replay whose blocks are the periods."""

import dataclasses

from .._base.errors import ModelError
from .._base.units import show_duration
from .._engine.recorder import Recording
from .._estimation.estimates import Estimator
from .._estimation.summary import Period
from .._plan.plan import Plan
from .._replication.replication import OnProgress, Replication
from ..stats._scheme import Scheme

MAX_PERIODS = 10_000
_LEAST_OBSERVED = 0.5  # of a period that counts as whole


def periods_of(plan: Plan, whole: Recording, on_progress: OnProgress) -> list[Period]:
    """`whole` is the run's own recording. The periods are of the first replication, and of the first fill."""
    length, workload = plan.options.per, plan.workload
    if not length:
        return []
    calendar, end = workload.offer.calendar, whole.start + int(whole.spans.sum() / plan.options.replications)
    end = min(end if workload.closed else min(end, workload.end), plan.until.time - 1)
    if (count := (end - whole.start) * calendar.options.speedup / length) > MAX_PERIODS:
        raise ModelError(
            f"Periods of {show_duration(length)} cut this run into {count:,.0f}, and the limit is {MAX_PERIODS:,}. "
            "Give --per a longer one."
        )
    starts = calendar.period_starts(length, whole.start, max(end, whole.start))
    plan = dataclasses.replace(plan, trajectories=()).changed(batch_size=None, regenerate_at=None, replications=1)
    recording = Replication(plan, 0, on_progress, cuts=[calendar.on_run_clock(each) for each in starts[1:]]).run()

    periods, metrics = [], [each for each in plan.metrics if each.is_by_block]
    for block, start in enumerate(starts[: recording.blocks]):
        estimator = Estimator(plan, recording.only(block), Scheme(plan.options.confidence))
        values = {name: each.value for metric in metrics for name, each in estimator.estimates(metric).items()}
        # The last block goes on until the system has drained.
        observed = min(recording.lengths[block], end - calendar.on_run_clock(start)) * calendar.options.speedup
        periods.append(Period(start, estimator.counts()["arrived"], values, bool(observed >= _LEAST_OBSERVED * length)))
    return periods
