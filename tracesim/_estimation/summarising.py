"""From a plan or its recording to a Summary."""

import dataclasses
from collections.abc import Callable

from .._engine.recorder import MAX_CLASSES, Recording
from .._plan.arrivals import OTHER_CLASSES
from .._plan.metrics import Unit
from .._plan.plan import Plan
from .._runner.runner import Runner
from .._runner.workers import OnProgress, Workers
from ..stats import Estimate
from .batching import Judgement, judge
from .estimates import Estimator
from .fills import shares
from .summary import Summary


def start_summary(plan: Plan, workers: Workers) -> Callable[[], Summary]:
    """What waits for it. A single run goes to a worker now; replications spread over them when it is waited for."""
    if plan.options.replications > 1:
        return lambda: _run_whole(plan, unheard, workers)
    future = workers.submit(_run_whole, plan, unheard)
    return lambda: workers.result(future)


def unheard(count: int) -> None:
    pass


def _run_whole(plan: Plan, on_progress: OnProgress, workers: Workers | None = None) -> Summary:
    warnings: list[str] = []
    runner = Runner(plan, [], warnings, on_progress, workers)
    recording = runner.run()
    summary = summarise(runner.plan, recording, judge(runner.plan, recording))
    return dataclasses.replace(summary, warnings=warnings + summary.warnings)


def summarise(plan: Plan, recording: Recording, judgement: Judgement) -> Summary:
    overall, classes = Estimator(plan, recording, judgement.scheme), by_class(plan, recording, judgement)
    units: dict[str, Unit] = {}

    def estimates(estimator: Estimator) -> dict[str, Estimate]:
        found = {
            name: (each, metric.unit) for metric in plan.metrics for name, each in estimator.estimates(metric).items()
        }
        units.update({name: unit for name, (_, unit) in found.items()})
        return {name: each for name, (each, _) in found.items()}

    warnings, length = list(judgement.warnings), max(float(recording.lengths.sum()), 1)
    if (rest := len(plan.workload.labels) - MAX_CLASSES + 1) > 1:
        warnings.append(f"Only {MAX_CLASSES} classes are told apart: the {rest:,} smallest count as {OTHER_CLASSES}.")
    counts = recording.invented
    return Summary(
        counts={"arrived": sum(recording.counts.values())} | recording.counts,
        metrics=estimates(overall),
        classes={label: estimates(each) for label, each in classes.items()},
        units=units,
        scheme=judgement.scheme,
        class_scheme=next(iter(classes.values()), overall).scheme,
        meaning=judgement.meaning,
        is_overloaded=judgement.is_overloaded,
        can_lose=plan.can_lose,
        size=sum(
            float(recording.areas[f"{name}.servers"].sum()) * each.speed / length
            for name, each in plan.model._stations.items()
        )
        + sum(each._size() for each in plan.model._nodes.values()),
        warnings=warnings,
        tails={quantity: overall.tail(quantity) for quantity in ("response", "wait")},
        invented={
            "": shares(counts),
            **{label: shares(None if counts is None else counts[at]) for at, label in enumerate(plan.workload.classes)},
        },
    )


def by_class(plan: Plan, recording: Recording, judgement: Judgement) -> dict[str, Estimator]:
    classes = plan.workload.classes
    ordered = sorted(classes, key=lambda label: (label == OTHER_CLASSES, label))
    return {label: Estimator(plan, recording, judgement.scheme, classes.index(label)) for label in ordered}
