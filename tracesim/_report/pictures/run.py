"""The pictures of a run."""

from collections.abc import Iterator

import numpy as np

from ..._base.units import SECOND
from ..._replication.time_series import Course
from ..._study.run import RunFinding
from ..._workload.gaps import survey
from ..periods import period_metrics, period_name
from .drawing import (
    BLUE,
    INK,
    MOST_ROWS,
    STYLES,
    Picture,
    about_intervals,
    canvas,
    intervals,
    label,
    legend,
    logarithmic,
    objective,
    over_time,
    tails,
    titled,
)

_MOST_SERIES, _MOST_POINTS = 4, 1500
_FROM_NANOSECONDS = {"duration": 1 / SECOND, "bit_rate": SECOND}


def run_pictures(result: RunFinding) -> Iterator[Picture]:
    confidence, curves = (
        result.plan.options.confidence,
        {name: tail for name, tail in result.summary.tails.items() if tail[0]},
    )
    yield _course(result)
    if result.periods.periods:
        yield _periods(result)
    if "ttft.mean" in result.metrics:
        yield from _tokens(result)
    if result.plan.model.has_senders and result.flows is not None:
        yield _transfers(result)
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


def _periods(result: RunFinding) -> Picture:
    found, metric = result.periods, period_metrics(result)[0]
    values = np.array([each.metrics.get(metric) if each.jobs else None for each in found.periods], np.float64)
    missed = np.array([bool(found.missed[each.start_ns]) for each in found.periods])
    unit, name = result.units[metric], period_name(found)
    limits = [each.bound(unit) for each in result.requirements if each.metric == metric]
    figure, (axes,) = canvas(f"{metric} by {name}")
    text, size = titled(metric, unit, max([np.nan_to_num(values).max(), *limits]))
    places = np.arange(1, len(values) + 1)
    worst = np.isin(places - 1, np.argsort(-np.nan_to_num(values))[:_MOST_POINTS])
    axes.plot(places[worst & ~missed], values[worst & ~missed] / size, ".", color=BLUE)
    if missed.any():
        axes.plot(places[worst & missed], values[worst & missed] / size, "x", color=STYLES[1]["color"], label="missed")
    for limit in limits:
        objective(axes, limit / size)
    if bound := found.next_period(metric):
        axes.axhline(bound["bound"] / size, color=INK, linewidth=1, linestyle=":", label=f"bound for the next {name}")
    axes.locator_params("x", integer=True)
    axes.set(
        xlabel=f"{name}s from the start",
        ylabel=label(text, 36),
        ylim=(min(np.nan_to_num(values).min() / size, 0), None),
    )
    legend(figure)
    cut = "" if worst.all() else f" Only the {_MOST_POINTS:,} highest are drawn."
    return Picture("periods", figure, f"Each mark is what happened in one {name}.{cut}")


def _tokens(result: RunFinding) -> Iterator[Picture]:
    for value, title in (("ttft", "Time to first token"), ("tpot", "Time per output token")):
        named = {each: result.metrics[f"{value}.{each}"] for each in ("p50", "mean", "p90", "p95", "p99")}
        figure, axes, size = intervals(title, value, "duration", {"": named})
        for each in result.requirements:
            if each.metric.startswith(f"{value}."):
                objective(axes, each.bound("duration") / size, each.text, is_upright=True)
        legend(figure)
        yield Picture(value, figure, about_intervals(result.plan.options.confidence))


def _transfers(result: RunFinding) -> Picture:
    assert result.flows is not None
    flows = result.flows[(result.flows["done"] > 0) & (result.flows["offered"] > 0) & (result.flows["delay"] > 0)]
    if len(flows) < 2:
        rates = 8 * result.flows["bytes"][:MOST_ROWS] / (result.window["length"] or 1)
        figure, (axes,) = canvas("The goodput of each flow")
        text, size = titled("goodput", "bit_rate", rates.max(initial=0))
        axes.bar(range(1, len(rates) + 1), rates / size, 0.6, color=BLUE)
        axes.locator_params("x", integer=True)
        axes.set(xlabel="flow", ylabel=text)
        return Picture("transfers", figure, "What each flow delivered in the measured time.")
    flows = flows[:: -(-len(flows) // _MOST_POINTS)]
    figure, (axes,) = canvas("Completion time against size")
    sizes, times = flows["offered"] / flows["packets"], flows["delay"] / flows["done"] / SECOND
    axes.plot(sizes, times, ".", color=BLUE, alpha=0.5, markersize=4)
    axes.set(xscale="log", yscale="log", xlabel="bytes", ylabel="completion time")
    logarithmic(axes, "x")
    logarithmic(axes, "y", "duration")
    return Picture("transfers", figure, "Each point is a flow, with the mean size and time of its jobs.")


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
        unit = result.units[largest[0][1]]
        series = {each: course.of_component(name) * _FROM_NANOSECONDS.get(unit, 1) for each, name in largest}
        panels.append((title, unit, series))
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
