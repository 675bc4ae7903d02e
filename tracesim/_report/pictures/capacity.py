"""The sizing curve: a metric against the size, with its intervals, the objective and the utilization."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...stats import Estimate
from .drawing import BLUE, STYLES, Picture, about_intervals, canvas, label, legend, objective, titled

_MOST_TICKS = 8


class Tried(NamedTuple):
    estimate: Estimate
    utilization: float | None
    is_overloaded: bool


def sizing_curve(
    sizes: Mapping[str, Tried], along: str, metric: str, unit: str, limits: Sequence[float], confidence: float
) -> Picture:
    """A size that is overloaded, or far above the objective, is marked at the top, so that it flattens no other."""
    has_load = any(each.utilization is not None for each in sizes.values())
    figure, (axes, *below) = canvas(f"{metric} by {along}", 4.4 if has_load else 3.4, 1 + has_load, (3, 1))
    steady = [each.estimate for each in sizes.values() if not each.is_overloaded and each.estimate.value is not None]
    values, highs = [float(each) for each in steady], [each.high or float(each) for each in steady]
    reach = max(3 * max(limits, default=0), 1.5 * min(values, default=0)) if limits else 1.5 * max(values, default=0)
    top = max(min(1.1 * max(highs, default=0), reach), 1.3 * max(limits, default=0)) or 1
    text, size = titled(metric, unit, top)
    shown = []
    for place, (estimate, _, is_overloaded) in enumerate(sizes.values()):
        if is_overloaded or (estimate.value or 0) > top:
            what, marker = ("overloaded", "X") if is_overloaded else ("off the scale", "^")
            axes.plot(place, top / size, marker, color=STYLES[1]["color"], clip_on=False, markersize=8, label=what)
        elif estimate.value is not None:
            shown.append((place, estimate.value / size))
            if estimate.low is not None and estimate.high is not None:
                ends = estimate.low / size, estimate.high / size
                axes.plot([place] * 2, ends, "-" if estimate.reliable else ":", color=BLUE, linewidth=2)
            axes.plot(*shown[-1], "o", color=BLUE, markerfacecolor=BLUE if estimate.reliable else "white", zorder=3)
    axes.plot([place for place, _ in shown], [value for _, value in shown], color=BLUE, linewidth=0.8)
    for limit in limits:
        objective(axes, limit / size)
    axes.set(ylim=(0, top / size), ylabel=label(text, 36))
    for panel in below:
        loads = [100 * (each.utilization or 0) for each in sizes.values()]
        bars = panel.bar(range(len(sizes)), loads, 0.5, color="#999999")
        panel.bar_label(bars, [f"{load:.0f}" if len(sizes) <= 16 else "" for load in loads], fontsize=8)
        panel.set(ylim=(0, 1.35 * max(*loads, 100)), yticks=[0, 100], ylabel="busy (%)")
    places, names = range(0, len(sizes), -(-len(sizes) // _MOST_TICKS)), list(sizes)
    (below or [axes])[0].set_xticks(places, [label(names[place], 12) for place in places])
    (below or [axes])[0].set(xlabel=label(along), xlim=(-0.5, len(sizes) - 0.5))
    legend(figure)
    return Picture("sizes", figure, about_intervals(confidence))
