"""The sections of a validation, a calibration and a verification."""

from collections.abc import Callable, Sequence
from typing import Any

from .._base.errors import listed
from .._base.units import SECOND, show_duration, show_number
from .._study.validating.calibrate import CalibrationFinding
from .._study.validating.diagnosis import Diagnosis, Slice
from .._study.validating.validation import ValidationFinding
from .._study.validating.verdicts import Match
from .._study.verifying.verify import VerificationFinding
from ..stats import Estimate
from .tables import Remark, Section, cells, plain, remark, signed, synthetic_lines

_SHOWN_CLASSES = 8
_VERDICTS = {
    "matches": "The model matches the measurements.",
    "differs": "The model differs from the measurements.",
    "inconclusive": "Inconclusive: these data show neither that the model matches nor that it differs.",
}


def validation_sections(result: ValidationFinding) -> list[Section]:
    rows = [["", "simulated", "measured", "error", f"{100 * result.confidence:g}% interval", "tolerance", "verdict"]]
    remarks, matches = {}, []

    def add(label: str, match: Match) -> None:
        said, verdict = remark(match.error), match.verdict
        if verdict != "inconclusive" and not match.is_decided_by_interval:
            said = Remark("", f"it {verdict} throughout the log, or by a wide margin, so the interval is not needed")
        remarks[len(rows)] = said
        rows.append([*_row(label, match), verdict])
        matches.append(match)

    if result.workloads:
        for name, each in result.workloads.items():
            rows.append([name, *[""] * 5, each.verdict])
            for metric, one in each.metrics.items():
                add(f"  {metric}", one)
        rows.append(["mean over them", *[""] * 6])
        for metric, one in result.metrics.items():
            remarks[len(rows)] = remark(one.error)
            rows.append([*_row(f"  {metric}", one), ""])
    else:
        for metric, one in result.metrics.items():
            add(metric, one)
    lines = [_VERDICTS[result.verdict], *result.findings, *synthetic_lines(result)]
    if result.tests_capacity is False and result.verdict != "differs":
        lines[0] += " But they do not test its capacity."
    if result.verdict == "inconclusive" and any(match.verdict == "differs" for match in matches):
        lines[0] += " One metric differs by itself, but too narrowly for one among several."
    sections = [Section(lines), Section(rows=rows, numeric=[1, 2, 3, 5], remarks=remarks, verdicts=[6])]
    return sections + (_diagnosis(result.diagnosis) if result.diagnosis else [])


def _row(label: str, agreement: Match) -> list[str]:
    unit = "share" if agreement.tolerance.is_relative else agreement.unit
    error, limit = signed(agreement.error, unit), plain(agreement.tolerance.limit, unit)
    if agreement.unit == "share" and not agreement.tolerance.is_relative:
        error, limit = (error[0].replace("%", " pp"), error[1]), limit.replace("%", " pp")
    values = (cells(side, agreement.unit)[0] for side in (agreement.simulated, agreement.measured))
    return [label, *values, *error, limit]


def _diagnosis(found: Diagnosis) -> list[Section]:
    def error(estimate: Estimate) -> tuple[str, str]:
        value, interval = signed(estimate, "duration")
        return value, interval if estimate.reliable else ""

    def table(title: str, slices: Sequence[Slice], label: Callable[[Any], str]) -> list[Section]:
        rows = [[f"mean {found.quantity} {title}", "jobs", "simulated", "measured", "error", ""]]
        rows += [
            [label(each.start), f"{each.jobs:,}", plain(each.simulated), plain(each.measured), *error(each.error)]
            for each in slices
        ]
        return [Section(rows=rows, numeric=[1, 2, 3, 4])] if len(slices) > 1 else []

    percentiles = [[found.quantity, *found.percentiles]] + [
        [name, *(plain(pair[side]) for pair in found.percentiles.values())]
        for side, name in enumerate(("simulated", "measured"))
    ]
    lines = [f"The two distributions are at most {show_number(100 * found.distance, 2)}% of the jobs apart."]
    lines += [f"Job by job, the correlation is {found.correlation:.3f}."] if found.correlation is not None else []
    if found.kleijnen:
        lines.append(
            f"Kleijnen's test of equal means and variances has p = {found.kleijnen['p']:.2g}; it knows no tolerance."
        )
    return [
        *table("by load", found.by_load, lambda load: f"from {found.show_load(load)}"),
        *table("by class", found.by_class[:_SHOWN_CLASSES], lambda label: label[:30]),
        *table("over time", found.over_time, lambda start: f"from {show_duration(start * SECOND)}"),
        Section(rows=percentiles, numeric=range(1, len(percentiles[0]))),
        Section(lines),
    ]


def calibration_sections(result: CalibrationFinding) -> list[Section]:
    def shown(path: str, value: Any) -> str:
        if isinstance(value, dict):
            terms = (f"{name}={plain(each) if isinstance(each, float) else each}" for name, each in value.items())
            return f"({', '.join(terms)})"
        is_time = path.endswith((".overhead", ".quantum", ".interval", ".startup")) and isinstance(value, float)
        return plain(value) if is_time else "none" if value is None else getattr(value, "__name__", str(value))

    lines = [
        "Fitted: " + ", ".join(f"{path} = {shown(path, value)}" for path, value in result.parameters.items()) + "."
    ]
    for path, values in result.undecided.items():
        texts = [shown(path, value) for value in values]
        rivals = " to ".join(texts) if all(isinstance(value, float) for value in values) else listed(texts, 8)
        lines.append(f"The data cannot tell these values of {path} apart: {rivals}.")
    first, *rest = validation_sections(result.validation)
    held_out = f"On the {result.validation.counts['compared']:,} jobs that were held out:"
    return [Section([*lines, f"{held_out} {first.lines[0]}", *first.lines[1:]]), *rest]


_CHECK_TITLES = {"monotony": "monotonicity"}  # its key in the JSON is as released


def verification_sections(result: VerificationFinding) -> list[Section]:
    outcomes = [check.outcome for check in result.checks.values()]
    counts = ", ".join(f"{outcomes.count(each)} {each}" for each in ("passed", "failed", "skipped") if each in outcomes)
    rows = [
        [
            _CHECK_TITLES.get(name, name.replace("_", " ")),
            check.outcome.upper() if check.outcome == "failed" else check.outcome,
            check.detail,
        ]
        for name, check in result.checks.items()
    ]
    return [Section([f"Of {len(outcomes)} checks, {counts}."]), Section(rows=rows, verdicts=[1])]
