"""The pictures of a comparison."""

from collections.abc import Iterator

import numpy as np

from ..._study.comparing.comparison import ComparisonFinding
from .capacity import Tried, sizing_curve
from .data import load_pictures
from .drawing import (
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
    stacked,
    tails,
    titled,
)


def comparison_pictures(result: ComparisonFinding) -> Iterator[Picture]:
    question, summaries = result.question, result.summaries
    metric, about = question.metric, about_intervals(question.confidence)
    units, names = summaries[result.baseline].units, list(summaries)
    if len(names) > MOST_ROWS:
        names = list(dict.fromkeys([result.baseline, *result.ranking]))[:MOST_ROWS]
        about += f" Only the baseline and the best of the {len(summaries):,} are drawn."
    yield from _sizing(result)
    better = "higher" if question.higher_is_better else "lower"
    if changes := {name: result[name].difference[metric] for name in names if name != result.baseline}:
        figure = intervals(f"Difference from {result.baseline}", metric, units[metric], {"": changes})[0]
        caption = f"{about} They hold for all alternatives at once. {better.capitalize()} is better."
        if result.workloads:
            caption += " They are of the mean over the workloads; the table has each by itself."
        elif not all(each.reliable for each in changes.values()):
            caption += (
                " With no reliable interval, one wins only if it is ahead throughout, or the other is overloaded."
            )
        yield Picture("differences", figure, caption)
    yield from _curves(result)
    for shown in list(dict.fromkeys([metric, *(each.metric for each in question.requirements)]))[:3]:
        values = {name: result[name].metrics[shown] for name in names}
        figure, axes, size = intervals(f"{shown} of each", shown, units[shown], {"": values})
        limits = [each for each in question.requirements if each.metric == shown]
        for limit in limits:
            objective(axes, limit.bound(units[shown]) / size, limit.text, is_upright=True)
        legend(figure)
        overlap = " These may overlap where the paired differences are clear." if changes else ""
        yield Picture(shown, figure, about + overlap)
    drawn = (
        names if len(names) <= len(STYLES) else list(dict.fromkeys([result.baseline, *result.ranking]))[: len(STYLES)]
    )
    curves = {name: tail for name in drawn if (tail := summaries[name].tails.get("response")) and tail[0]}
    if curves and not result.workloads:
        caption = "Of the jobs that finished."
        if len(drawn) < len(summaries):
            caption += " Only the baseline and the best are drawn."
        yield Picture("tail", tails("The tail of the response", "response", "duration", curves)[0], caption)
    classes = [name for name, named in summaries[result.baseline].classes.items() if metric in named]
    if len(classes) > 1:
        series = {
            name: {each: result[name, each].metrics[metric] for each in classes if each in summaries[name].classes}
            for name in drawn[:3]
        }
        figure = intervals("By class", metric, units[metric], series)[0]
        caption = about_intervals(question.confidence, len(classes))
        if len(summaries) > 3:
            caption += " Three alternatives are drawn."
        yield Picture("classes", figure, caption)
    yield from load_pictures(result)


def _sizing(result: ComparisonFinding) -> Iterator[Picture]:
    """Where an objective is to be met, and the alternatives are the values of one quantity."""
    settings = [name.partition("=") for name in result.summaries]
    is_line = all(key == settings[0][0] and value[:1].isdigit() and "=" not in value for key, _, value in settings)
    if not (result.question.requirements and is_line and len(settings) > 1):
        return
    metric, sizes = result.question.requirements[0].metric, {}
    for (_, _, value), summary in zip(settings, result.summaries.values(), strict=True):
        loads = [each.value or 0 for name, each in summary.metrics.items() if name.endswith(".utilization")]
        sizes[value] = Tried(summary.metrics[metric], max(loads, default=None), summary.grows(metric))
    if all(value.isdigit() for value in sizes):
        sizes = dict(sorted(sizes.items(), key=lambda each: int(each[0])))
    unit = result.summaries[result.baseline].units[metric]
    limits = [each.bound(unit) for each in result.question.requirements if each.metric == metric]
    yield sizing_curve(sizes, settings[0][0], metric, unit, limits, result.question.confidence)


def _curves(result: ComparisonFinding) -> Iterator[Picture]:
    """Along the setting of a grid that has the most values, if those are quantities: a miss-ratio curve, say."""
    settings = {name: dict(part.partition("=")[::2] for part in name.split(", ")) for name in result.summaries}
    steps = {
        key: list(dict.fromkeys(each.get(key, "") for each in settings.values())) for key in settings[result.baseline]
    }
    along = max(steps, key=lambda key: len(steps[key]) if all(step[:1].isdigit() for step in steps[key]) else 0)
    metric, curves = result.question.metric, dict[str, np.ndarray]()
    for name, own in settings.items():
        others = ", ".join(f"{key}={value}".rstrip("=") for key, value in own.items() if key != along)
        curve = curves.setdefault(others, np.full(len(steps[along]), np.nan))
        if not result.summaries[name].grows(metric):  # else it would flatten the others
            curve[steps[along].index(own.get(along, ""))] = float(result.ranked_by(name))
    values = np.array([*curves.values()])
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    if len(steps[along]) < 4 or len(curves) > len(STYLES) or not all(step[:1].isdigit() for step in steps[along]):
        return
    figure, (axes,) = canvas(f"{metric} by {along}", 3.4)
    unit, is_wide = result.summaries[result.baseline].units[metric], 0 < 50 * values.min() < values.max()
    text, size = (metric, 1) if is_wide else titled(metric, unit, np.abs(values).max())
    for (name, curve), style in zip(curves.items(), STYLES, strict=False):
        axes.plot(curve / size, marker="." if len(curve) < 40 else "", label=stacked(name), **style)
    places = range(0, len(steps[along]), -(-len(steps[along]) // 6))
    axes.set_xticks(places, [label(steps[along][place], 10) for place in places])
    axes.set(
        xlabel=label(along),
        ylabel=label(text, 36),
        ylim=(values.min() / 1.5, values.max() * 1.5) if is_wide else (min(values.min() / size, 0), None),
    )
    if is_wide:
        logarithmic(axes, "y", unit)
    legend(figure)
    yield Picture("curve", figure, "The values that were tried are evenly spaced, and overloaded ones left out.")
