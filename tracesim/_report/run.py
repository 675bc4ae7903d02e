"""The sections of a run and of an analysis."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from .._base.errors import counted
from .._base.units import SECOND, show_duration, show_number
from .._plan.metrics import default_names, headline_names
from .._study.analysis import AnalysisFinding
from .._study.run import RunFinding
from .answers import run_answer
from .periods import period_metrics, period_table
from .tables import Remark, Section, cells, estimate_table, label_of, outcomes, plain, synthetic_lines

_CHIEF = ("response.mean", "response.p99", "wait.mean")
_MORE = ("response.mean", "response.p50", "response.p95", "response.p99", "wait.mean", "wait.p99", "throughput")
_BY_CLASS = ("wait.mean", "response.mean", "response.p99")
_TRAJECTORY_ROWS, _SHOWN_FLOWS = 10, 6
_PROTOCOLS: dict[Any, str] = {1: "ICMP", 6: "TCP", 17: "UDP", 58: "ICMPv6"}


def run_sections(result: RunFinding) -> list[Section]:
    can_lose, names = _can_lose(result), list(result.metrics)
    if result.plan.model.is_instant:  # no job takes time, and what would be said of that is left out
        asked = {*result.plan.model.metrics(), *result.plan.options.metrics, *["throughput"] * _has_times(result)}
        names = [name for name in names if name in asked]
    return _sections(result, [name for name in names if name != "loss" or can_lose], None)


def run_briefs(result: RunFinding) -> Iterator[list[Section]]:
    """Ever shorter forms: with fewer figures, and fewer rows of classes, flows and periods."""
    for has_more, rows in ((True, 8), (True, 6), (False, 6), (False, 4), (False, 3), (True, 0), (False, 0)):
        yield _sections(result, _chief_metrics(result, has_more), rows)


def _chief_metrics(result: RunFinding, has_more: bool) -> list[str]:
    plan, own = result.plan, result.plan.model.metrics()
    if plan.model.is_instant or plan.workload.is_empty:
        names = [name for name in result.metrics if name in own][: 12 if has_more else 6]
    else:
        names = [*(_MORE if has_more else _CHIEF), *plan.model.usual_metrics, *["loss"] * _can_lose(result)]
        names += [f"{value}.{each}" for value in list(plan.model.job_values())[:2] for each in ("mean", "p95")]
        names += plan.model.job_rates()
        busy = [name for name in result.metrics if name.endswith(".utilization") and result.metrics[name].value]
        names += sorted(busy, key=lambda name: -float(result.metrics[name]))[: 4 if has_more else 1]
        names += headline_names(plan.model)
    usual = set(default_names(plan.model))
    names += [name for name in result.metrics if name in plan.options.metrics or name not in usual]
    return [name for name in dict.fromkeys(names) if name in result.metrics]


def _sections(result: RunFinding, names: list[str], most: int | None) -> list[Section]:
    """`most` is the room for the rows of each further table, in a short form."""
    plan, options = result.plan, result.plan.options
    shown = [(label_of(name), result.metrics[name], result.units[name]) for name in names]
    table = estimate_table(shown, options.confidence, is_of_trace=plan.workload.trace is not None)
    sections = [Section([*run_answer(result), *_counts(result)]), table]
    if result.periods.periods:
        sections.append(period_table(result.periods, period_metrics(result), result.units, most))
    if most is None or (most and not result.periods.periods):
        if result.flows is not None and len(result.flows) > 1:
            sections.append(_by_flow(result, min(most or _SHOWN_FLOWS, _SHOWN_FLOWS)))
        if result.classes and not plan.model.is_instant:
            sections.append(_by_class(result, most))
    for metric in plan.trajectories:
        steps = result.trajectories[metric.name]
        picked = steps[:: max(len(steps) // _TRAJECTORY_ROWS, 1)]
        rows = [
            (f"job {at:,}" if metric.of_jobs else show_duration(at * SECOND), estimate, metric.unit)
            for at, estimate in picked
        ]
        table = estimate_table(rows, options.confidence, "at")
        sections.append(dataclasses.replace(table, lines=[f"The trajectory of {metric.name}:"], numeric=[0, 1]))
    methods = dict.fromkeys(estimate.method for _, estimate, _ in shown if estimate.low is not None and estimate.value)
    how = f" ({'; '.join(methods)})" if most is None else ""
    closing = [f"An interval{how} is for {result.meaning}."] if methods else []
    closing = closing if most is None else [" ".join([*closing, "--all has more."])]
    return [*sections, Section(closing, is_closing=True)]


def _has_times(result: RunFinding) -> bool:
    return result.plan.workload.trace is None or result.plan.workload.trace.has_times


def _can_lose(result: RunFinding) -> bool:
    plan, counts = result.plan, result.counts
    return bool(counts["dropped"] or counts["abandoned"] or plan.can_lose or "loss" in plan.options.metrics)


def _counts(result: RunFinding) -> list[str]:
    plan, counts, window, has_times = result.plan, result.counts, result.window, _has_times(result)
    each = f" in {plan.options.replications:,} replications" if plan.options.replications > 1 else ""
    lines = [f"{counted(counts['arrived'], 'job')} arrived{each}: {outcomes(counts)}."]
    measured = f" {window['jobs']:,} of them" if window["jobs"] < counts["arrived"] else ""
    if has_times:
        measured += f" over {show_duration(window['length'] * SECOND)}"
    if plan.workload.is_empty:
        lines = [f"Measured{measured}{each}."]
    elif measured:
        lines[0] += f" Measured{measured} each." if each and has_times else f" Measured{measured}."
    if result.lateness and result.lateness["events"]:
        median, most = (plain(result.lateness[name]) for name in ("median", "max"))
        lines.append(f"Behind the wall clock by a median of {median}, and at most {most}.")
    for name, own in result.of_components.items():
        if summary := plan.model.nodes[name].summary(own):
            lines.append(f"{name}: {summary}")
    return lines + (synthetic_lines(result) if plan.model.is_instant else [])


def _by_class(result: RunFinding, most: int | None) -> Section:
    """The largest, if there is no room for all."""
    first, sizes = next(iter(result.classes.values())), {k: each["arrived"] for k, each in result.class_counts.items()}
    names = [
        *_BY_CLASS,
        *["loss"] * _can_lose(result),
        *(name for name in result.plan.options.metrics if name in first),
    ]
    names = list(dict.fromkeys(names))[-3:] if most else list(dict.fromkeys(names))
    largest = sorted(sizes, key=lambda label: -sizes[label])[:most]
    title = "class" if len(largest) == len(sizes) else f"{len(largest)} of {len(sizes)} classes"
    rows, remarks, longest = (
        [[title, "jobs", *(cell for name in names for cell in (label_of(name), ""))]],
        {},
        20 if most else 40,
    )
    for label in (each for each in result.classes if each in largest):
        row = [label if len(label) <= longest else f"{label[: longest - 3]}...", f"{sizes[label]:,}"]
        for name in names:
            value, interval = cells(result.classes[label][name], result.units[name])
            if unsure := bool(interval) and not result.classes[label][name].reliable:
                remarks[len(rows)] = Remark("? marks an unreliable interval; --json gives the reasons")
            row += [value, f"{interval}?" if unsure else interval]
        rows.append(row)
    return Section(rows=rows, numeric=[1, *range(2, len(rows[0]), 2)], remarks=remarks)


def _by_flow(result: RunFinding, most: int) -> Section:
    count = 0 if result.flows is None else len(result.flows)
    if result.flows is not None and count > most and result.flows["packets"].max() == 1:  # they are just the jobs
        return Section()
    rows = [
        [
            f"the largest of {count:,} flows" if count > most else "flow",
            "jobs" if result.plan.model.has_senders else "packets",
            "loss",
            "delay",
            "jitter",
            "throughput",
        ]
    ]
    units = {"loss": "share", "delay": "duration", "jitter": "duration", "throughput": "bit_rate"}
    for flow in result.flow_table(most).to_pylist():
        rows.append(
            [_flow_name(flow), f"{flow['packets']:,}", *(plain(flow[name], unit) for name, unit in units.items())]
        )
    return Section(rows=rows, numeric=range(1, 6))


def _flow_name(flow: dict[str, Any]) -> str:
    if flow.get("src") is None or flow.get("dst") is None:
        return str(next((flow[name] for name in ("flow", "job_class") if flow.get(name) is not None), "(none)"))[:50]
    ends = []
    for end in ("src", "dst"):
        port = flow.get(f"{end}_port")
        ends.append(str(flow[end]) if port is None else f"{flow[end]} {port}")
    return f"{_PROTOCOLS.get(flow.get('protocol'), flow.get('protocol') or '')} {' > '.join(ends)}".strip()


def analysis_sections(result: AnalysisFinding) -> list[Section]:
    found = result.content()
    line = f"{counted(found['n'], 'value')} of {found['column']}"
    line += "".join(f", without a {name} of {count:,}" for name, count in found["dropped"].items() if count) + "."
    if found["effective_size"] is not None:
        line += (
            f" Neighbours correlate by {found['lag_one']:.2f}, and all are worth about "
            f"{show_number(round(found['effective_size']))} independent ones."
        )
    shown = [
        (name, estimate, "share" if name.startswith("P(") else "number") for name, estimate in result.metrics.items()
    ]
    return [Section([line]), estimate_table(shown, found["confidence"])]
