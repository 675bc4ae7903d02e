"""A result's answer, in a sentence or two."""

from typing import Any

from .._base.errors import counted
from .._base.units import show_duration, show_number
from .._study.analysis import AnalysisFinding
from .._study.finding import Findings
from .._study.inspection import InspectionFinding
from .._study.run import RunFinding
from .._study.validating.calibrate import CalibrationFinding
from ..stats import Estimate
from .periods import of_missed_periods
from .tables import cells, label_of, plain, synthetic_lines
from .validation import calibration_sections


def _said(estimate: Estimate, unit: str) -> str:
    value, interval = cells(estimate, unit)
    return f"{value} {interval}" if estimate.reliable else f"{value} (with no reliable interval)"


def _quoted_metrics(result: RunFinding) -> list[str]:
    """Those that answer for it. Where no job of a workload takes time, they are the components' own."""
    if result.plan.workload.is_empty or result.plan.model.is_instant:
        named = result.plan.model.metrics()
        return [name for name, (_, metric) in named.items() if name in result.metrics and not metric.role][:2]
    if result.metrics["response.mean"].value is None:
        return []
    names = ["response.mean"] if result.summary.is_overloaded else ["response.mean", "response.p99"]
    return [*names, "loss"] if result.metrics["loss"].value else names


def quotes_interval(result: Findings) -> bool:
    """Whether the answer to a run or an analysis has an interval in it."""
    if isinstance(result, AnalysisFinding):
        return result["mean"].value is not None and (result["mean"].reliable or result["p99"].reliable)
    if not isinstance(result, RunFinding) or result.plan.workload.trace is not None:
        return False
    return any(result.metrics[name].reliable for name in _quoted_metrics(result))


def run_answer(result: RunFinding) -> list[str]:
    return [_on_objectives(result), _on_figures(result)] if result.verdict else [_on_figures(result)]


def _on_figures(result: RunFinding) -> str:
    """Of a trace it says what happened, which is exact. The intervals are for the long run, and come second."""
    is_past, said = result.plan.workload.trace is not None, {}
    for name in _quoted_metrics(result):
        estimate, unit = result.metrics[name], result.units[name]
        said[name] = cells(estimate, unit)[0] if is_past else _said(estimate, unit)
    opening, verb, take = ("On this trace the", "was", "took") if is_past else ("The", "is", "take")
    if not said:
        return "No job finished." if result.counts["arrived"] and not result.counts["done"] else "No job took any time."
    if not (mean := said.get("response.mean")):
        return f"{opening} {' and the '.join(f'{label_of(name)} {verb} {text}' for name, text in said.items())}."
    if result.summary.is_overloaded:
        text = f"The system is overloaded, so its queue grows without end. Here the mean response was {mean}."
    else:
        text = f"{opening} mean response {verb} {mean}, and 99% of the jobs {take} at most {said['response.p99']}."
    if "loss" in said:
        text += f" The lost {said['loss']} do not count."
    if (unfinished := result.summary.share("unfinished")) > 0.01:
        text += f" That leaves out the {plain(unfinished, 'share')} that had not finished."
    text += "".join(f" {line}" for line in synthetic_lines(result))
    if result.plan.options.start_from:
        text += f" It is measured from the checkpoint at {plain(result.window['start'])}."
    return text


def _on_objectives(result: RunFinding) -> str:
    wanted = " and ".join(each.text for each in result.requirements)
    long_run = {"meets": "it is met", "fails": "it is missed"}.get(result.verdict or "", "it is undecided")
    if not result.on_trace:
        return f"The objective is {wanted}, and in the long run {long_run}."
    too = " too" if result.on_trace == result.verdict else ""
    if result.on_trace != "meets":
        return f"This trace missed {wanted}. In the long run {long_run}{too}."
    return f"This trace met {wanted}. In the long run {long_run}{too}.{of_missed_periods(result.periods, 'the trace')}"


def inspection_answer(result: InspectionFinding) -> str:
    found: dict[str, Any] = result.content()
    said = f"The trace has {counted(found['rows'], 'row')}"
    if found["rate"] is not None:
        if not found["stray"]:
            said += f" over {show_duration(found['last_ns'] - found['first_ns'])}"
        said += f", at {plain(found['rate'], 'rate')}"
    if found["offered_load"] is not None:
        load = show_number(found["offered_load"])
        said += (
            f", which make {load} jobs at a time" if "width" in found["columns"] else f", with work for {load} servers"
        )
    flaws = [
        counted(count, what) for count, what in ((len(found["gaps"]), "gap"), (found["stray"], "stray time")) if count
    ]
    return f"{said}. It has {' and '.join(flaws)}." if flaws else f"{said}."


def calibration_answer(result: CalibrationFinding) -> str:
    return " ".join(calibration_sections(result)[0].lines)


def analysis_answer(result: AnalysisFinding) -> str:
    if result["mean"].value is None:
        return f"{result.column} has no mean."
    mean, tail = (_said(result[name], "number") for name in ("mean", "p99"))
    return f"The mean of {result.column} is {mean}, and its p99 is {tail}."
