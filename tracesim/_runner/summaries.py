"""Run a plan for its Summary alone, as the alternatives of a comparison and the fills of a trace are."""

import dataclasses
from collections.abc import Callable

from .._base.messages import Message
from .._estimation.batching import judge
from .._estimation.summarising import summarise
from .._estimation.summary import Summary
from .._plan.plan import Plan
from .._replication.replication import OnProgress
from .periods import periods_of
from .runner import Runner
from .workers import Workers


def start_summary(plan: Plan, workers: Workers) -> Callable[[], Summary]:
    """What waits for it. A single run goes to a worker now; replications spread over them when it is waited for."""
    if plan.options.replications > 1:
        return lambda: _run_whole(plan, unheard, workers)
    future = workers.submit(_run_whole, plan, unheard)
    return lambda: workers.result(future)


def unheard(count: int) -> None:
    pass


def _run_whole(plan: Plan, on_progress: OnProgress, workers: Workers | None = None) -> Summary:
    warnings: list[Message] = []
    runner = Runner(plan, [], warnings, on_progress, workers)
    recording = runner.run()
    summary = summarise(runner.plan, recording, judge(runner.plan, recording))
    periods = periods_of(runner.plan, recording, on_progress)
    return dataclasses.replace(summary, warnings=warnings + summary.warnings, periods=periods)
