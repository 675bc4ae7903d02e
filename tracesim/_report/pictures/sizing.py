"""The pictures of a sizing: the latency against the load, and the evidence for the system."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..._base.errors import counted
from ..._study.sizing.finding import SizeFinding
from ..._study.sizing.web import ServiceSizing
from .capacity import Tried, sizing_curve
from .drawing import BLUE, INK, STYLES, Picture, canvas, label, legend, objective, titled


def sizing_pictures(result: SizeFinding) -> Iterator[Picture]:
    if len(result.sizes) > 1:
        yield _against_size(result)
    if any(result.by_load.values()):
        yield _against_load(result)
    if isinstance(result, ServiceSizing) and result.curve:
        yield _throughput(result)


def _against_size(result: SizeFinding) -> Picture:
    metric, unit = result.metric, next(iter(result.sizes.values())).summary.units[result.metric]
    sizes = {
        f"{count:,}{' (today)' if count == result.today else ''}": Tried(
            each.summary.metrics[metric], each.load, each.summary.is_overloaded
        )
        for count, each in result.sizes.items()
    }
    limits = [each.bound(unit) for each in result.requirements if each.metric == metric]
    return sizing_curve(sizes, f"{result.noun}s", metric, unit, limits, result.options.confidence)


def _against_load(result: SizeFinding) -> Picture:
    metric, growth = result.metric, result.options.growth
    unit = next(iter(result.sizes.values())).summary.units[metric]
    limits = [each.bound(unit) for each in result.requirements if each.metric == metric]
    curves = {
        count: [(each["growth"], each["metrics"][metric] or 0) for each in points]
        for count, points in result.by_load.items()
        if points
    }
    lightest = max(points[0][1] for points in curves.values())
    highest = max(value for points in curves.values() for _, value in points)
    top = (
        max(
            min(max(4 * lightest, 2.2 * max(limits, default=0)) or highest, 1.05 * highest),
            1.15 * max(limits, default=0),
        )
        or 1
    )
    figure, (axes,) = canvas(f"{metric} against the load", 3.9)
    text, size = titled(metric, unit, top)
    for (count, points), style in zip(curves.items(), STYLES, strict=False):
        name = counted(count, result.noun) + (" (today)" if count == result.today else "")
        axes.plot([x for x, _ in points], [y / size for _, y in points], label=name, **style)
    for limit in limits:
        objective(axes, limit / size)
    axes.axvline(growth, color=INK, linewidth=1, linestyle=":", label=f"a growth of {growth:g}")
    axes.set(xlim=(0, None), ylim=(0, top / size), xlabel="load, as a multiple of the log's", ylabel=label(text, 40))
    legend(figure)
    return Picture(
        "latency against load", figure, "Each line is the log replayed at loads of up to 95% of the capacity."
    )


def _throughput(result: ServiceSizing) -> Picture:
    jobs, departures, measured, fitted = (
        np.array([each[key] for each in result.curve]) for key in ("jobs", "departures", "measured", "fitted")
    )
    figure, (axes,) = canvas("Throughput against concurrency", 3.5)
    axes.errorbar(
        jobs,
        measured,
        1.96 * measured / np.sqrt(departures),
        fmt="o",
        color=BLUE,
        markersize=4,
        linewidth=1,
        label="measured",
    )
    axes.plot([0, *jobs], [0, *fitted], color=INK, linewidth=1.2, label="the model")
    axes.set(xlim=(0, None), ylim=(0, None), xlabel="requests in a back end", ylabel="answers a second")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    legend(figure)
    caption = (
        "It levels off where the back end is full. Bars are 95% intervals. Where the work varies more or less than an "
        "exponential time does, a pool's points lie off the line."
    )
    return Picture("throughput", figure, caption)
