"""The pictures of a run."""

from collections.abc import Iterator

import numpy as np

from ..._base.units import SECOND
from ..._replication.time_series import Course
from ..._study.run import RunFinding
from ..._workload.gaps import survey
from .drawing import BLUE, MOST_ROWS, Picture, about_intervals, canvas, intervals, label, over_time, tails, titled

_MOST_SERIES = 4


def run_pictures(result: RunFinding) -> Iterator[Picture]:
    confidence, curves = (
        result.plan.options.confidence,
        {name: tail for name, tail in result.summary.tails.items() if tail[0]},
    )
    yield _course(result)
    if "response" in curves:
        figure, axes = tails("The tail of the latency", "time", "duration", curves)
        for percent in (50, 90, 99):
            if (each := result.metrics[f"response.p{percent}"]).reliable and each.low and each.high:
                axes.plot([each.low, each.high], [1 - percent / 100] * 2, "|-", color="black")
        yield Picture(
            "tail",
            figure,
            f"Black bars are the {100 * confidence:g}% intervals of the response's p50, p90 and p99, where those "
            "are reliable.",
        )
    if "response" in curves and len(result.classes) > 1:
        largest = sorted(result.classes, key=lambda name: -result.class_counts[name]["arrived"])[:MOST_ROWS]
        series = {
            each: {name: result.classes[name][f"response.{each}"] for name in largest} for each in ("mean", "p99")
        }
        figure = intervals("Response by class, the commonest first", "response", "duration", series)[0]
        yield Picture("classes", figure, about_intervals(confidence, len(result.classes)))
    for metric in result.plan.trajectories[:_MOST_SERIES]:
        places, estimates = zip(*result.trajectories[metric.name], strict=True)
        values, low, high = (
            np.array([getattr(each, part) for each in estimates], np.float64) for part in ("value", "low", "high")
        )
        figure, (axes,) = canvas(f"The trajectory of {metric.name}")
        text, size = titled(metric.name, metric.unit, np.nan_to_num(values).max())
        axes.plot(places, values / size, color=BLUE)
        axes.fill_between(places, low / size, high / size, color=BLUE, alpha=0.25, linewidth=0)
        axes.set(xlabel="job" if metric.of_jobs else "time (s)", ylabel=label(text))
        yield Picture(
            f"trajectory of {metric.name}",
            figure,
            f"The mean over replications, with a {100 * confidence:g}% interval at each step.",
        )


def _course(result: RunFinding) -> Picture:
    plan, (start, end) = result.plan, result.span
    workload, metrics = plan.workload, plan.model.metrics()
    course = Course(plan, end, result.counts["arrived"] // plan.options.replications)
    edges, is_timed = course.edges, workload.trace is None or workload.trace.has_times
    panels = []
    if is_timed and not workload.is_empty:
        panels.append(("arrivals", "rate", {"": course.arrivals / np.diff(edges) * SECOND}))
    by_panel: dict[str, dict[str, str]] = {}
    for name, (component, own) in metrics.items():
        if own.panel and name in result.metrics:
            by_panel.setdefault(own.panel, {})[component] = name
    for title, names in by_panel.items():
        largest = sorted(names.items(), key=lambda each: -(result.metrics[each[1]].value or 0))[:_MOST_SERIES]
        series = {component: course.of_component(name) for component, name in largest}
        panels.append((title, result.units[largest[0][1]], series))
    for metric, (_, own) in [each for each in metrics.items() if each[1][1].count][:_MOST_SERIES]:
        panels.append((metric, own.unit, {"": course.of_component(metric) / (SECOND if own.unit == "duration" else 1)}))
    panels = panels or [("arrivals in each step", "number", {"": course.arrivals})]
    outside = [(edges[0], start)] if plan.options.warmup else []
    if plan.options.cooldown:
        outside.append((end, edges[-1]))
    gaps = survey(workload.recorded).gaps if workload.recorded else []
    shaded = {"gap, filled" if workload.fills else "gap": gaps, "not measured": outside}
    caption = f"Means over {len(edges) - 1} equal steps"
    if plan.options.replications > 1:
        caption += ", of the first replication"
    caption += ", of the first fill." if workload.fills else "."
    if outside:
        caption += " The warm-up and any cool-down are grey."
    return Picture(
        "over time",
        over_time(
            "Load and queue over time" if is_timed and not workload.is_empty else "The run from start to end",
            edges,
            panels,
            shaded,
            is_timed,
        ),
        caption,
    )
