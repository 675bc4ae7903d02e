"""The sections of a run and of an analysis."""

import dataclasses
import re
from typing import Any

from .._base.errors import counted
from .._base.units import SECOND, show_duration, show_number
from .._study.analysis import AnalysisFinding
from .._study.run import RunFinding
from .tables import Section, cells, estimate_table, outcomes, plain, synthetic_lines

_BY_CLASS = ("wait.mean", "response.mean", "response.p99")
_TRAJECTORY_ROWS, _SHOWN_FLOWS = 10, 6
_PROTOCOLS: dict[Any, str] = {1: "ICMP", 6: "TCP", 17: "UDP", 58: "ICMPv6"}


def run_sections(result: RunFinding) -> list[Section]:
    plan, counts, window = result.plan, result.counts, result.window
    options = plan.options
    each = f" in {options.replications:,} replications" if options.replications > 1 else ""
    lines = [f"{counted(counts['arrived'], 'job')} arrived{each}: {outcomes(counts)}."]
    has_times = plan.workload.trace is None or plan.workload.trace.has_times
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
    # With only caches no job takes time, and what would be said of that is left out.
    is_instant, asked = plan.model.is_instant, {*plan.model.metrics(), *options.metrics}
    lines += synthetic_lines(result)
    can_lose = counts["dropped"] or counts["abandoned"] or plan.can_lose or "loss" in options.metrics
    shown = [
        (_label(name), estimate, result.units[name])
        for name, estimate in result.metrics.items()
        if (name != "loss" or can_lose) and (not is_instant or name in asked or (name == "throughput" and has_times))
    ]
    sections = [Section(lines), estimate_table(shown, options.confidence)]
    if result.flows is not None and len(result.flows) > 1:
        sections.append(_by_flow(result))
    if result.classes and not is_instant:
        sections.append(_by_class(result, [*_BY_CLASS, *(["loss"] if can_lose else [])]))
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
    if methods:
        sections.append(Section([f"An interval ({'; '.join(methods)}) describes {result.meaning}."]))
    return sections


def _label(name: str) -> str:
    return name if "(" in name or "@" in name else re.sub(r"\.(?=mean|p\d)", " ", name.replace(".", " ", 1))


def _by_class(result: RunFinding, usual: list[str]) -> Section:
    first = next(iter(result.classes.values()))
    names = list(dict.fromkeys([*usual, *(name for name in result.plan.options.metrics if name in first)]))
    rows, doubted = [["class", "jobs", *(cell for name in names for cell in (_label(name), ""))]], False
    for label, estimates in result.classes.items():
        row = [label if len(label) <= 40 else f"{label[:37]}...", f"{result.class_counts[label]['arrived']:,}"]
        for name in names:
            value, interval = cells(estimates[name], result.units[name])
            doubted |= (unsure := bool(interval) and not estimates[name].reliable)
            row += [value, f"{interval}?" if unsure else interval]
        rows.append(row)
    title = "By class (? marks an unreliable interval; --json gives the reasons):" if doubted else "By class:"
    return Section([title], rows, [1, *range(2, len(rows[0]), 2)])


def _by_flow(result: RunFinding) -> Section:
    rows = [["flow", "packets", "loss", "delay", "jitter", "throughput"]]
    units = {"loss": "share", "delay": "duration", "jitter": "duration", "throughput": "bit_rate"}
    for flow in result.flow_table(_SHOWN_FLOWS).to_pylist():
        rows.append(
            [_flow_name(flow), f"{flow['packets']:,}", *(plain(flow[name], unit) for name, unit in units.items())]
        )
    count = 0 if result.flows is None else len(result.flows)
    return Section([f"The largest of {count:,} flows:" if count > _SHOWN_FLOWS else "By flow:"], rows, range(1, 6))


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
