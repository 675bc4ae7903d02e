"""Run the alternatives of a comparison on one workload, and keep going when one fails."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..._base import progress
from ..._base.errors import ModelError, TracesimError, counted, printable
from ..._base.messages import Message
from ..._estimation.batching import judge
from ..._estimation.estimates import Estimator
from ..._estimation.fills import combined
from ..._estimation.summary import Summary
from ..._estimation.widening import widened
from ..._plan.options import Point
from ..._plan.plan import Plan
from ..._replication.replication import OnProgress, Replication
from ..._replication.reuse import Reuse
from ..._runner.result_cache import ResultCache
from ..._runner.runner import find_warmup_of
from ..._runner.summaries import start_summary, unheard
from ..._runner.workers import Workers
from ...stats._paired import Selection

T = TypeVar("T")
FIRST_STAGE = 20  # replications, before the selection drops anything


class Contest:
    """`plans` holds the alternatives that are still in it, and `failed` why each of the others is not."""

    def __init__(self, planners: Mapping[str, Callable[[], Plan]], workers: Workers, cache: ResultCache) -> None:
        self._workers, self._cache = workers, cache
        self.failed: dict[str, str] = {}
        self.notes: list[Message] = []
        self.warnings: list[Message] = []
        self._errors: list[Exception] = []
        self.plans: dict[str, Plan] = {
            name: plan for name, make in planners.items() if (plan := self._guarded(name, make))
        }
        self._raise_if_all_failed()

    def summaries(self) -> dict[str, Summary]:
        if isinstance(next(iter(self.plans.values())).options.warmup, str):
            self._share_warmup()
        return self._for_each("Comparing", self._summary)

    def select(self, metric: str, sign: int, indifference: float) -> Selection:
        """Replications come in rounds of growing size, but are judged one by one, so the size does not matter."""
        options, everyone = next(iter(self.plans.values())).options, dict(self.plans)

        def observe(first: int, count: int) -> dict[str, Any]:
            what = f"{metric} of replications {first} to {first + count}"
            work = functools.partial(self._values, metric, range(first, first + count))
            return self._for_each(
                "Selecting", lambda plan: self._cache.fetch(plan, what, lambda: work(plan), np.array, np.ndarray.tolist)
            )

        first = observe(0, FIRST_STAGE)
        if len(first) < 2:
            raise ModelError("A selection needs two alternatives that run. " + " ".join(self.failed.values()))
        selection = Selection(
            {name: sign * values[:, 0] for name, values in first.items()}, indifference, options.confidence
        )
        spent, done = sum(values[:, 1].sum() for values in first.values()), FIRST_STAGE
        while len(selection.contenders) > 1 and spent < options.budget:
            self.plans = {name: everyone[name] for name in selection.contenders}
            more = observe(done, size := max(done // 10, 4))
            selection.contenders = [name for name in selection.contenders if name in more]
            for index in range(size):
                if len(selection.contenders) > 1:
                    selection.add({name: sign * values[index, 0] for name, values in more.items()})
            spent, done = spent + sum(values[:, 1].sum() for values in more.values()), done + size
        if len(selection.contenders) > 1:
            self.warnings.append(
                Message(
                    "selection_budget_spent",
                    f"The budget of {counted(options.budget, 'job')} ran out before one was selected. "
                    "Raise --budget or --indifference.",
                )
            )
        self.plans = {name: plan for name, plan in everyone.items() if name not in self.failed}
        return selection

    def _values(self, metric: str, replications: range, plan: Plan) -> Any:
        task = functools.partial(_value_of_replication, metric=metric)
        return np.array(list(self._workers.replicate(task, plan, unheard, replications)))

    def _summary(self, plan: Plan) -> Summary:
        fills = [
            self._cache.fetch(
                plan,
                f"summary of fill {index}" if index else "summary",
                lambda: start_summary(each, self._workers)(),  # noqa: B023 - it is called at once
                lambda plain: widened(Summary.from_plain(plain), plan),
                Summary.to_plain,
            )
            for index, each in enumerate(plan.by_fill())
        ]
        summary = combined(fills)
        return dataclasses.replace(summary, warnings=list(dict.fromkeys(plan.workload.warnings + summary.warnings)))

    def _share_warmup(self) -> None:
        """All drop the same jobs, as many as the slowest to settle needs, or their blocks would not pair up."""

        def pilot(plan: Plan) -> Any:
            return self._cache.fetch(
                plan,
                "warm-up",
                lambda: self._workers.result(self._workers.submit(find_warmup_of, plan, unheard)),
                tuple,
                list,
            )

        found = self._for_each("Finding the warm-up", pilot)
        drop = max((drop for drop, doubt in found.values() if not doubt), default=0)
        self.notes.append(
            Message("warmup_found", f"the warm-up is {counted(drop, 'job')}, the longest that an alternative needs")
        )
        self.warnings += [
            Message("warmup_doubtful", f"{name}: in finding its warm-up, {doubt}.")
            for name, (_, doubt) in found.items()
            if doubt
        ]
        self.plans = {
            name: plan.changed(warmup=Point(jobs=drop) if drop else None) for name, plan in self.plans.items()
        }

    def _for_each(self, label: str, work: Callable[[Plan], T]) -> dict[str, T]:
        results = {}
        with (
            progress.task(label, len(self.plans)) as advance,
            self._workers.side_by_side(work, self.plans.values()) as futures,
        ):
            for name, future in zip(self.plans, futures, strict=True):
                results[name] = self._guarded(name, future.result)
                advance(1)
        self.plans = {name: plan for name, plan in self.plans.items() if name not in self.failed}
        self._raise_if_all_failed()
        return {name: result for name, result in results.items() if result is not None}

    def _guarded(self, name: str, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except Exception as error:  # a user's policy can raise anything
            self.failed[name] = printable(
                error if isinstance(error, TracesimError) else f"{type(error).__name__}: {error}"
            )
            self._errors.append(error)
            return None

    def _raise_if_all_failed(self) -> None:
        if not self.plans:
            raise self._errors[0]


def _value_of_replication(
    plan: Plan, on_progress: OnProgress, replication: int, reuse: Reuse | None = None, *, metric: str
) -> tuple[float, int]:
    """With the number of jobs that it took."""
    recording = Replication(plan, replication, on_progress, blocks=1, reuse=reuse).run()
    alone = plan.changed(replications=1)
    wanted = next(each for each in plan.metrics if each.name == metric)
    value = Estimator(alone, recording, judge(alone, recording).scheme).estimates(wanted)[metric].value
    if value is None:
        raise ModelError(f"{metric} has no value in replication {replication}. Lengthen the runs.")
    return value, sum(recording.counts.values())
