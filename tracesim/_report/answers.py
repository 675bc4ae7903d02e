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
from .tables import cells, plain, synthetic_lines
from .validation import calibration_sections


def _said(estimate: Estimate, unit: str) -> str:
    value, interval = cells(estimate, unit)
    return f"{value} {interval}" if estimate.reliable else f"{value} (with no reliable interval)"


def _own_metrics(result: RunFinding) -> list[str]:
    """Those that answer for a run in which no job of a workload takes time."""
    named = result.plan.model.metrics()
    return [name for name, (_, metric) in named.items() if name in result.metrics and not metric.role][:2]


def quotes_interval(result: Findings) -> bool:
    """Whether the answer to a run or an analysis has an interval in it."""
    if isinstance(result, AnalysisFinding):
        return result["mean"].value is not None and (result["mean"].reliable or result["p99"].reliable)
    if not isinstance(result, RunFinding):
        return False
    if result.plan.workload.is_empty or result.plan.model.is_instant:
        names = _own_metrics(result)
    elif result.metrics["response.mean"].value is None:
        names = []
    else:
        names = ["response.mean"] if result.summary.is_overloaded else ["response.mean", "response.p99"]
        if result.metrics["loss"].value:
            names.append("loss")
    return any(result.metrics[name].reliable for name in names)


def run_answer(result: RunFinding) -> str:
    plan, metrics = result.plan, result.metrics
    if plan.workload.is_empty or plan.model.is_instant:
        own = _own_metrics(result)
        return (
            "; ".join(f"{name} is {_said(metrics[name], result.units[name])}" for name in own) + "."
            if own
            else "No job took any time."
        )
    if metrics["response.mean"].value is None:
        return "No job finished."
    mean, tail = (_said(metrics[name], "duration") for name in ("response.mean", "response.p99"))
    lost = ""
    if metrics["loss"].value:
        lost += f" {_said(metrics['loss'], 'share')} are lost, and do not count in that."
    if (unfinished := result.summary.share("unfinished")) > 0.01:
        lost += f" That leaves out the {plain(unfinished, 'share')} that had not finished."
    lost += "".join(f" {line}" for line in synthetic_lines(result))
    if plan.options.start_from:
        lost += f" It is measured from the checkpoint at {plain(result.window['start'])}."
    if result.summary.is_overloaded:
        return f"The system is overloaded, so its queue grows without end. Here the mean response was {mean}.{lost}"
    return f"The mean response is {mean}, and 99% of the jobs take at most {tail}.{lost}"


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
