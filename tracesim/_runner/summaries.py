"""Run a plan for its Summary alone, as the alternatives of a comparison and the fills of a trace are."""

import dataclasses
from collections.abc import Callable

from .._base.messages import Message
from .._estimation.batching import judge
from .._estimation.summarising import summarise
from .._estimation.summary import Estimates, Summary
from .._plan.plan import Plan
from .._replication.replication import OnProgress
from ..stats._widening import with_doubt
from .periods import periods_of
from .runner import Runner
from .workers import Workers


def start_summary(plan: Plan, workers: Workers) -> Callable[[], Summary]:
    """What waits for it. A single run goes to a worker now; replications spread over them when it is waited for."""
    if plan.options.replications > 1:
        return lambda: _run_whole(plan, unheard, workers)
    future = workers.submit(_run_whole, plan, unheard)
    return lambda: workers.result(future)


def with_rivals(plan: Plan, summary: Summary, on_progress: OnProgress, workers: Workers | None) -> Summary:
    """With the doubt about the fitted settings in its intervals, by a run at each end of it."""
    plain = dataclasses.replace(plan, trajectories=()).changed(per=None)
    if plan.options.start_from or summary.is_overloaded or not (models := plan.model.rivals()):
        return summary
    rivals = [_run_whole(dataclasses.replace(plain, model=each), on_progress, workers) for each in models]

    def widened(own: Estimates, theirs: list[Estimates]) -> Estimates:
        return {
            name: with_doubt(each, each, [one.get(name) for one in theirs], summary.units[name] == "share")
            for name, each in own.items()
        }

    return dataclasses.replace(
        summary,
        metrics=widened(summary.metrics, [each.metrics for each in rivals]),
        classes={
            label: widened(own, [each.classes[label] for each in rivals]) for label, own in summary.classes.items()
        },
        meaning=f"{summary.meaning}. It allows for the doubt about the fit",
    )


def unheard(count: int) -> None:
    pass


def _run_whole(plan: Plan, on_progress: OnProgress, workers: Workers | None = None) -> Summary:
    warnings: list[Message] = []
    runner = Runner(plan, [], warnings, on_progress, workers)
    recording = runner.run()
    summary = summarise(runner.plan, recording, judge(runner.plan, recording))
    summary = with_rivals(runner.plan, summary, on_progress, workers)
    periods = periods_of(runner.plan, recording, on_progress)
    return dataclasses.replace(summary, warnings=warnings + summary.warnings, periods=periods)
