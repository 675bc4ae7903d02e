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
    overall, classes = Estimator(plan, recording, judgement.scheme), by_class(plan, recording, judgement)
    units: dict[str, Unit] = {}

    def estimates(estimator: Estimator) -> dict[str, Estimate]:
        found = {
            name: (each, metric.unit) for metric in plan.metrics for name, each in estimator.estimates(metric).items()
        }
        units.update({name: unit for name, (_, unit) in found.items()})
        return {name: each for name, (each, _) in found.items()}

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
        metrics=estimates(overall),
        classes={label: estimates(each) for label, each in classes.items()},
        units=units,
        scheme=judgement.scheme,
        class_scheme=next(iter(classes.values()), overall).scheme,
        meaning=judgement.meaning,
        is_overloaded=judgement.is_overloaded,
        can_lose=plan.can_lose,
        size=sum(
            float(recording.areas[f"{name}.servers"].sum()) * each.speed / duration
            for name, each in plan.model.pools.items()
        )
        + sum(each.size() for each in plan.model.nodes.values()),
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
