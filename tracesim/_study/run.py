"""What happens when this workload meets that system?"""

import contextlib
import os
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from .._base.errors import ModelError, counted, quoted
from .._base.units import SECOND
from .._components.model import Model
from .._engine.recorder import MAX_CLASSES, Recording
from .._trace import export
from .._trace.tables import table_writer
from ..stats import Estimate
from . import job_table
from .estimates import Estimator
from .experiment import Experiment
from .judging import Judgement, judge
from .metrics import Unit
from .options import RunOptions
from .plan import Plan, make_plan
from .result import Result
from .summary import Summary
from .workers import workers
from .workload import OTHER_CLASSES, Workload

if TYPE_CHECKING:
    import pandas as pd


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. It still stops a script, and `result` has the figures up to then."""

    def __init__(self, result: "RunResult") -> None:
        super().__init__()
        self.result = result


def run(model: Model, workload: Any, *, jobs: str | os.PathLike[str] | None = None, **options: Any) -> "RunResult":
    """Run `model` on a trace (or anything that `read_trace` takes), a Source, Clients, or a list or dict of those.

    `jobs` names a .parquet or .csv file for the table of jobs. docs/running.md lists the options. After Ctrl-C, the
    KeyboardInterrupt has the figures up to then as its `result`.
    """
    if not isinstance(model, Model):
        raise ModelError(f"{quoted(model)} is not a model. Call run(Model(web=Station(servers=4)), trace).")
    checked, notes = RunOptions(**options), list[str]()
    plan = make_plan(model, Workload(workload, checked.closed), checked, notes.append)
    trace, warnings = plan.workload.trace, list(plan.workload.warnings)
    notes, warnings = ([*trace.notes, *notes], [*trace.warnings, *warnings]) if trace else (notes, warnings)
    fields = job_table.schema(plan)
    about = {"version": job_table.VERSION, "kind": "jobs"}
    with (
        contextlib.nullcontext() if jobs is None else table_writer(jobs, fields, about) as writer,
        workers(checked.cores, checked.scheduler) as pool,
    ):
        experiment = Experiment(plan.changed(scheduler=None), notes, warnings, workers=pool)
        recording = experiment.run()
        if writer:
            job_table.stream(experiment.plan, fields, writer.write)
    warnings += writer.warnings() if writer else []
    result = RunResult(experiment, recording, checked, notes, warnings)
    if experiment.interrupted:
        raise Interrupted(result)
    return result


def summarise(plan: Plan, recording: Recording, judgement: Judgement) -> Summary:
    overall, by_class = Estimator(plan, recording, judgement.scheme), _by_class(plan, recording, judgement)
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
    return Summary(
        counts={"arrived": sum(recording.counts.values())} | recording.counts,
        metrics=estimates(overall),
        classes={label: estimates(each) for label, each in by_class.items()},
        units=units,
        scheme=judgement.scheme,
        class_scheme=next(iter(by_class.values()), overall).scheme,
        meaning=judgement.meaning,
        is_overloaded=judgement.is_overloaded,
        can_lose=plan.can_lose,
        size=sum(
            float(recording.areas[f"{name}.servers"].sum()) * each.speed / length
            for name, each in plan.model._stations.items()
        ),
        warnings=warnings,
    )


def _by_class(plan: Plan, recording: Recording, judgement: Judgement) -> dict[str, Estimator]:
    classes = plan.workload.classes
    ordered = sorted(classes, key=lambda label: (label == OTHER_CLASSES, label))
    return {label: Estimator(plan, recording, judgement.scheme, classes.index(label)) for label in ordered}


class RunResult(Result):
    """`result["response.p99"]` is an Estimate, and `result["response.p99", "read"]` that of a class.

    `metrics` holds the usual ones and those that were asked for; any other is worked out on demand, by a replay.
    `classes` has the same for each class, `counts` the jobs by outcome, and `trajectories` a list of
    (seconds or job number, Estimate) for each that was asked for. `meaning` says what the intervals describe.
    """

    __module__ = "tracesim"
    _kind = "run"

    def __init__(
        self, experiment: Experiment, recording: Recording, asked: RunOptions, notes: list[str], warnings: list[str]
    ) -> None:
        plan = self._plan = experiment.plan
        judgement = judge(plan, recording)
        summary, overall = summarise(plan, recording, judgement), Estimator(plan, recording, judgement.scheme)
        settings = plan.settings() | {"run": asked.model_dump(mode="json")}
        super().__init__(notes, warnings + summary.warnings, plan.workload.trace, settings)
        self.meaning, self.interrupted, self._units = summary.meaning, experiment.interrupted, summary.units
        self._summary = summary
        self.counts, self.metrics, self.classes = summary.counts, summary.metrics, summary.classes
        self._class_counts = {label: each.counts() for label, each in _by_class(plan, recording, judgement).items()}
        self.trajectories = {
            each.name: [
                (place.time / SECOND if place.is_time else place.jobs, estimate)
                for place, estimate in zip(each.at, overall.at_points(each), strict=True)
            ]
            for each in plan.trajectories
        }
        length = float(recording.lengths.sum()) / plan.options.replications / SECOND
        self._window = {"start": recording.start / SECOND, "length": length, "jobs": overall.counts()["arrived"]}
        if self.interrupted:
            self.warnings.append(
                f"Interrupted: the figures cover only the first {counted(self.counts['arrived'], 'job')}."
            )

    def __getitem__(self, key: str | tuple[str, str]) -> Estimate:
        name, label = key if isinstance(key, tuple) else (key, None)
        if label is not None and label not in self.classes:
            raise ModelError(
                f"{quoted(label)} is not a class of this run. It has: {', '.join(map(quoted, self.classes)) or 'none'}."
            )
        known = self.metrics if label is None else self.classes[label]
        if name not in known:
            plan = self._plan.changed(metrics=(str(name),), trajectory=())
            plan = make_plan(plan.model, plan.workload, plan.options, lambda note: None)
            with workers(plan.options.cores, None) as pool:
                experiment = Experiment(plan, [], [], workers=pool)
                again = RunResult(experiment, experiment.run(), plan.options, [], [])
            if again.interrupted:
                raise KeyboardInterrupt
            known = again.metrics if label is None else again.classes[label]
        if name not in known:
            raise ModelError(
                f"{quoted(name)} is not one figure of {'the run' if label is None else 'a class'}. "
                "Ask for it in metrics=, and read it from result.metrics."
            )
        return known[name]

    def __contains__(self, name: object) -> bool:
        return name in self.metrics

    def jobs(self) -> "pd.DataFrame":
        """A row for each job, in the order of arrival. It is made by a replay, each time."""
        fields, batches = job_table.schema(self._plan), list[pa.RecordBatch]()
        job_table.stream(self._plan, fields, batches.append)
        return export.to_pandas(pa.Table.from_batches(batches, fields))

    def _content(self) -> dict[str, Any]:
        def plain(estimates: dict[str, Estimate]) -> dict[str, Any]:
            return {name: estimate.to_dict() for name, estimate in estimates.items()}

        return {
            "jobs": self.counts,
            "metrics": plain(self.metrics),
            "classes": {
                label: {"jobs": self._class_counts[label], "metrics": plain(each)}
                for label, each in self.classes.items()
            },
            "trajectories": {
                name: [{"at": at} | each.to_dict() for at, each in steps] for name, steps in self.trajectories.items()
            },
            "confidence": self._plan.options.confidence,
            "meaning": self.meaning,
            "window": self._window,
            "replications": self._plan.options.replications,
            "interrupted": self.interrupted,
        }
