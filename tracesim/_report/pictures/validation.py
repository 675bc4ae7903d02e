"""The pictures of a validation."""

from collections.abc import Iterator

import numpy as np

from ..._base.units import SECOND
from ..._replication.time_series import steps_for
from ..._study.validating.diagnosis import Diagnosis
from ..._study.validating.validation import ValidationFinding
from ..._study.validating.verdicts import Match
from .data import load_pictures, tail_of_values
from .drawing import (
    BLUE,
    INK,
    MOST_ROWS,
    SHADE,
    Picture,
    about_intervals,
    canvas,
    intervals,
    legend,
    logarithmic,
    over_time,
    tails,
)

_POINTS = 1500


def validation_pictures(result: ValidationFinding) -> Iterator[Picture]:
    agreements = {
        f"{workload} {name}": one for workload, each in result.workloads.items() for name, one in each.metrics.items()
    }
    by_unit: dict[str, dict[str, Match]] = {}
    for name, one in (agreements or result.metrics).items():
        by_unit.setdefault("relative" if one.tolerance.is_relative else one.unit, {})[name] = one
    for unit, named in by_unit.items():
        errors = {name: one.error for name, one in named.items()}
        figure, axes, size = intervals(
            "The model's error", "simulated less measured", "share" if unit == "relative" else unit, {"": errors}
        )
        limits = np.array([one.tolerance.limit / size for one in named.values()])[:MOST_ROWS]
        axes.barh(range(len(limits)), 2 * limits, 0.8, -limits, color=SHADE, label="tolerance", zorder=0)
        axes.use_sticky_edges = False
        legend(figure)
        caption = f"{about_intervals(result.confidence, len(named))} A match takes an interval inside the tolerance."
        yield Picture("errors" if len(by_unit) == 1 else f"errors, {unit}", figure, caption)
    if result.diagnosis:
        yield from _job_by_job(result.diagnosis)
    elif not result.workloads:
        for name, one in list(result.metrics.items())[:4]:
            figure = intervals(name, name, one.unit, {"": {"simulated": one.simulated, "measured": one.measured}})[0]
            yield Picture(name, figure, about_intervals(result.confidence))
    yield from load_pictures(result)


def _job_by_job(found: Diagnosis) -> Iterator[Picture]:
    jobs, quantity = found.jobs, found.quantity
    sides = {"measured": jobs.measured, "simulated": jobs.simulated}
    if curves := {name: tail_of_values(values) for name, values in sides.items() if values.max() > 0}:
        yield Picture(
            "tail",
            tails("Measured and simulated tails", quantity, "duration", curves)[0],
            "Of the jobs that both sides have.",
        )
    counts, edges = np.histogram(jobs.arrival, min(steps_for(len(jobs.arrival)), 80))
    means = {
        name: np.histogram(jobs.arrival, edges, weights=values)[0] / np.where(counts, counts, np.nan)
        for name, values in sides.items()
    }
    figure = over_time(
        "Measured and simulated over time", edges * SECOND, [(f"mean {quantity}", "duration", means)], {}
    )
    yield Picture("over time", figure, "By the time of arrival.")
    picked = np.stack([jobs.measured, jobs.simulated])[:, :: -(-len(jobs.measured) // _POINTS)]
    if (picked > 0).any():
        floor, top = max(picked[picked > 0].min(), picked.max() / 1e7) / 2, picked.max() * 1.5
        figure, (axes,) = canvas("Job by job", 3.6)
        axes.plot(*np.maximum(picked, floor), ".", color=BLUE, markersize=3, alpha=0.5, markeredgewidth=0)
        axes.plot(ends := (floor / 1.5, top), ends, color=INK, linewidth=0.8)
        axes.set(xlim=ends, ylim=ends, xlabel=f"measured {quantity}", ylabel=f"simulated {quantity}")
        for which in "xy":
            logarithmic(axes, which, "duration")
        zeros = [
            f"{share:.0%} of the {side}" for side, share in zip(sides, (picked <= 0).mean(axis=1), strict=True) if share
        ]
        caption = f"{picked.shape[1]:,} jobs, evenly picked. On the line the model is exact."
        if zeros:
            caption += f" {' and '.join(zeros)} are 0, and lie along the edge."
        yield Picture("jobs", figure, caption)
    if len(found.by_class) > 1:
        errors = {str(each.start): each.error for each in found.by_class}
        figure = intervals("The error by class", f"mean {quantity}, less measured", "duration", {"": errors})[0]
        yield Picture("classes", figure, about_intervals(found.blocks.scheme.confidence, len(errors)))
