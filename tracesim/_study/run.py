"""What happens when this workload meets that system?"""

import contextlib
import dataclasses
import os
from typing import Any

import pyarrow as pa

from .._base import progress
from .._base.errors import ModelError, counted, quoted
from .._base.messages import Message
from .._base.output import check_writable
from .._base.units import SECOND
from .._components.link.flow_sums import flows_of
from .._components.network import Network
from .._engine.recorder import Recording
from .._estimation.batching import counts_of_components, judge
from .._estimation.estimates import Estimator
from .._estimation.fills import combined
from .._estimation.summarising import groups_of, summarise
from .._estimation.summary import Summary
from .._plan.arrivals import Workload
from .._plan.options import Live, RunOptions
from .._plan.plan import Plan, make_plan
from .._replication import event_table, job_table
from .._replication.flow_table import flow_table
from .._replication.packets import check_packets, write_packets
from .._runner.periods import periods_of
from .._runner.runner import Runner
from .._runner.summaries import start_summary, unheard, with_rivals
from .._runner.workers import Workers, workers
from .._scripting.event_log import SCHEMA as EVENTS
from .._scripting.event_log import Filter
from .._trace.writing.tables import table_writer
from ..stats import Estimate
from .finding import Findings, Interrupted
from .periods import judged_periods
from .requirements import Requirement, checked_metrics, doubts_of_limits, in_long_run, on_trace

_LISTED_FLOWS = 1000


def run(
    model: Network,
    workload: Any = None,
    *,
    jobs: str | os.PathLike[str] | None = None,
    packets: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "RunFinding":
    live = Live(**{name: options.pop(name) for name in options.keys() & Live.model_fields})
    checked, notes = RunOptions(**options), list[Message]()
    requirements = [Requirement.parse(text) for text in checked.require]
    wanted = tuple(dict.fromkeys([*checked.metrics, *(each.metric for each in requirements)]))
    checked = checked.model_copy(update={"metrics": wanted})
    plan = make_plan(model, Workload(workload, checked.closed), checked, notes.append, live)
    trace = plan.workload.trace
    warnings = [*plan.workload.warnings, *doubts_of_limits(requirements, checked_metrics(requirements, plan))]
    notes, warnings = ([*trace.notes, *notes], [*trace.warnings, *warnings]) if trace else (notes, warnings)
    if live.checkpoint:
        check_writable(live.checkpoint)
    if packets is not None:
        check_packets(plan, packets)
    fields = job_table.schema(plan)
    about = {"version": job_table.VERSION, "kind": "jobs"}
    with contextlib.nullcontext() if jobs is None else table_writer(jobs, fields, about) as writer:
        result = _carry_out(plan, checked, notes, warnings, live)
        if writer:
            job_table.stream(result.plan, fields, writer.write)
    result.warnings += writer.warnings() if writer else []
    result.warnings += write_packets(result.plan, packets) if packets is not None else []
    if result.interrupted:
        raise Interrupted(result)
    return result


def _carry_out(
    plan: Plan, asked: RunOptions, notes: list[Message], warnings: list[Message], live: Live | None = None
) -> "RunFinding":
    with workers(plan.options.cores, plan.options.scheduler) as pool:
        runner = Runner(plan.changed(scheduler=None), notes, warnings, workers=pool, live=live)
        recording, fills = runner.run(), list[Summary]()
        started = [start_summary(each, pool) for each in runner.plan.by_fill()[1:] if not runner.interrupted]
        with progress.task("Simulating the other fills", len(started)) as advance:
            for wait in started:
                fills.append(wait())
                advance(1)
        return RunFinding(runner, recording, fills, asked, notes, warnings, pool)


class RunFinding(Findings):
    kind = "run"

    def __init__(
        self,
        runner: Runner,
        recording: Recording,
        fills: list[Summary],
        asked: RunOptions,
        notes: list[Message],
        warnings: list[Message],
        pool: Workers,
    ) -> None:
        plan = self.plan = runner.plan
        judgement = judge(plan, recording)
        summary = summarise(plan, recording, judgement)
        summary = combined([summary if runner.interrupted else with_rivals(plan, summary, unheard, pool), *fills])
        if plan.options.per and not runner.interrupted:
            with progress.task("Simulating by period", None) as advance:
                summary = dataclasses.replace(summary, periods=periods_of(plan, recording, advance))
        overall = Estimator(plan, recording, judgement.scheme)
        settings = plan.settings() | {"run": asked.model_dump(mode="json")}
        super().__init__(notes, warnings + summary.warnings, plan.workload.trace, settings)
        self.meaning, self.interrupted, self.units = summary.meaning, runner.interrupted, summary.units
        self.lateness = runner.lateness
        self.summary, self.coverage = summary, plan.workload.coverage(summary.invented[""])
        self.counts, self.metrics, self.classes = summary.counts, summary.metrics, summary.classes
        self.class_counts = {label: overall.counts(group) for label, group in groups_of(plan).items()}
        self.trajectories = {
            each.name: [
                (place.time / SECOND if place.is_time else place.jobs, estimate)
                for place, estimate in zip(each.at, overall.at_points(each), strict=True)
            ]
            for each in plan.trajectories
        }
        self.of_components, self.flows = counts_of_components(plan, recording), flows_of(recording)
        duration = float(recording.lengths.sum()) / plan.options.replications / SECOND
        self.span = recording.start, recording.start + int(recording.spans.sum() / plan.options.replications)
        self.window = {"start": recording.start / SECOND, "length": duration, "jobs": overall.counts()["arrived"]}
        self.requirements = [] if self.interrupted else [Requirement.parse(text) for text in plan.options.require]
        self.on_trace = on_trace(self.requirements, plan, summary, pool)
        self.verdict = in_long_run(self.requirements, summary, "It", self.warnings) if self.requirements else None
        self.periods = judged_periods(plan, summary, self.requirements)
        if self.interrupted:
            jobs = counted(self.counts["arrived"], "job")
            of_fill = ", of one fill" if plan.workload.fills else ""
            self.warnings.append(
                Message("interrupted", f"Interrupted: the figures cover only the first {jobs}{of_fill}.")
            )

    def __getitem__(self, key: str | tuple[str, str]) -> Estimate:
        name, label = key if isinstance(key, tuple) else (key, None)
        if label is not None and label not in self.classes:
            raise ModelError(
                f"{quoted(label)} is not a class of this run. It has: {', '.join(map(quoted, self.classes)) or 'none'}."
            )
        known = self.metrics if label is None else self.classes[label]
        if name not in known:
            plan = self.plan.changed(metrics=(str(name),), trajectory=(), require=(), per=None)
            plan = make_plan(plan.model, plan.workload, plan.options, lambda note: None)
            again = _carry_out(plan, plan.options, [], [])
            if again.interrupted:
                raise KeyboardInterrupt
            known = again.metrics if label is None else again.classes[label]
        if name not in known:
            raise ModelError(
                f"{quoted(name)} is not one figure of {'the run' if label is None else 'a class'}. "
                "Ask for it in metrics=, and read it from result.metrics."
            )
        return known[name]

    def job_table(self) -> pa.Table:
        fields, batches = job_table.schema(self.plan), list[pa.RecordBatch]()
        job_table.stream(self.plan, fields, batches.append)
        return pa.Table.from_batches(batches, fields)

    def event_table(self, filters: dict[str, Any]) -> pa.Table:
        batches: list[pa.RecordBatch] = []
        event_table.stream_events(self.plan, Filter(**filters), batches.append)
        return pa.Table.from_batches(batches, EVENTS)

    def write_events(self, path: str, filters: dict[str, Any]) -> None:
        with table_writer(path, EVENTS, {"version": event_table.VERSION, "kind": "events"}) as writer:
            event_table.stream_events(self.plan, Filter(**filters), writer.write)
        self.warnings += writer.warnings()

    def write_flows(self, path: str) -> None:
        table = self.flow_table()
        with table_writer(path, table.schema, {"version": job_table.VERSION, "kind": "flows"}) as writer:
            for batch in table.to_batches():
                writer.write(batch)
        self.warnings += writer.warnings()

    def flow_table(self, most: int | None = None) -> pa.Table:
        if self.flows is None:
            raise ModelError(
                "Only packets that pass a link have results by flow. "
                "Add a Link, or pass --rate; under fair_share each job is a flow, so see --jobs."
            )
        return flow_table(self.plan, self.flows[:most], self.window["length"])

    def content(self) -> dict[str, Any]:
        def plain(estimates: dict[str, Estimate]) -> dict[str, Any]:
            return {name: estimate.to_dict() for name, estimate in estimates.items()}

        return {
            "jobs": self.counts,
            "metrics": plain(self.metrics),
            "classes": {
                label: {"jobs": self.class_counts[label], "metrics": plain(each)}
                for label, each in self.classes.items()
            },
            "trajectories": {
                name: [{"at": at} | each.to_dict() for at, each in steps] for name, steps in self.trajectories.items()
            },
            "components": self.of_components,
            "flows": [] if self.flows is None else self.flow_table(_LISTED_FLOWS).to_pylist(),
            "confidence": self.plan.options.confidence,
            "meaning": self.meaning,
            "window": self.window,
            "replications": self.plan.options.replications,
            "interrupted": self.interrupted,
            "lateness": self.lateness,
            "requirements": [each.text for each in self.requirements],
            "on_trace": self.on_trace,
            "verdict": self.verdict,
        } | self.periods.content()
