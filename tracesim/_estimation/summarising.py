"""From a recording to a Summary."""

from .._base.messages import Message
from .._components.node import Unit
from .._engine.recorder import MAX_CLASSES, Recording
from .._plan.arrivals import OTHER_CLASSES
from .._plan.plan import Plan
from .._replication.invented import invented_in
from ..stats import Estimate
from .batching import Judgement
from .estimates import Estimator
from .fills import shares
from .summary import Summary


def summarise(plan: Plan, recording: Recording, judgement: Judgement) -> Summary:
    estimator, classes = Estimator(plan, recording, judgement.scheme), groups_of(plan)
    units: dict[str, Unit] = {}

    def estimates(group: int | None) -> dict[str, Estimate]:
        found = {}
        for metric in plan.metrics:
            for name, each in estimator.estimates(metric, group).items():
                found[name], units[name] = each, metric.unit
        return found

    warnings, duration = list(judgement.warnings), max(float(recording.lengths.sum()), 1)
    if (rest := len(plan.workload.labels) - MAX_CLASSES + 1) > 1:
        warnings.append(
            Message(
                "classes_merged",
                f"Only {MAX_CLASSES} classes are told apart: the {rest:,} smallest count as {OTHER_CLASSES}.",
            )
        )
    counts = invented_in(recording)
    return Summary(
        counts={"arrived": sum(recording.counts.values())} | recording.counts,
        metrics=estimates(None),
        classes={label: estimates(each) for label, each in classes.items()},
        units=units,
        scheme=judgement.scheme,
        class_scheme=estimator.of_jobs(0 if classes else None).scheme,
        meaning=judgement.meaning,
        is_overloaded=judgement.is_overloaded,
        can_lose=plan.can_lose,
        size=sum(
            float(recording.areas[f"{name}.servers"].sum()) * each.speed / duration
            for name, each in plan.model.pools.items()
        )
        + sum(each.size() for each in plan.model.nodes.values()),
        warnings=warnings,
        tails={quantity: estimator.of_jobs().tail(quantity) for quantity in ("response", "wait")},
        invented={
            "": shares(counts),
            **{label: shares(None if counts is None else counts[at]) for at, label in enumerate(plan.workload.classes)},
        },
    )


def groups_of(plan: Plan) -> dict[str, int]:
    """The classes in the order in which they are shown, each with its group in the recording."""
    classes = plan.workload.classes
    return {label: classes.index(label) for label in sorted(classes, key=lambda label: (label == OTHER_CLASSES, label))}
