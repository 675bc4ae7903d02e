"""What all pictures share: the canvas, the styles, the units of an axis, and three kinds of plot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from ..._base.errors import printable
from ..._base.units import SECOND, display_unit
from ...stats import Estimate
from ...stats._formulas import Floats
from ..tables import unit_of

# Okabe and Ito's colours, which stay apart for colour-blind readers, each with a dash of its own for grey print.
STYLES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": dashes}
    for colour, dashes in [
        ("#0072B2", "-"),
        ("#D55E00", (0, (4, 1.5))),
        ("#009E73", (0, (1, 1))),
        ("#CC79A7", (0, (5, 1.5, 1, 1.5))),
        ("#E69F00", (0, (2, 2))),
        ("#56B4E9", (0, (5, 1, 1, 1, 1, 1))),
    ]
]
BLUE, INK, SHADE = STYLES[0]["color"], "#222222", "#dddddd"
MOST_ROWS = 24
_ROUND_TIMES = [*10.0 ** np.arange(-9, 2), 60, 600, 3600, 21_600, *86_400 * 10.0 ** np.arange(5)]
_WIDTH = 5  # inches
Curve = Sequence[Any]  # the values along each axis


class Picture(NamedTuple):
    name: str
    figure: Figure
    caption: str


def label(text: object, limit: int = 26) -> str:
    """A user's text, which must neither turn into a formula nor, by an underscore in front, drop out of a legend."""
    shown = printable(str(text)[:200])
    shown = shown if len(shown) <= limit else f"{shown[: limit // 2 - 1]}…{shown[-(limit // 2) :]}"
    if shown.startswith("_"):
        shown = f" {shown}"
    return shown.replace("$", r"\$")


def stacked(name: str) -> str:
    """An alternative's name, with a line for each of its settings."""
    return "\n".join(map(label, name.split(", ", 2)))


def canvas(title: str, height: float = 3.2, panels: int = 1, shares: Sequence[float] = ()) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    figure.suptitle(label(title, 52), x=0.01, ha="left", fontsize=11, fontweight="bold")
    all_axes = list(figure.subplots(panels, sharex=True, squeeze=False, height_ratios=shares[:panels] or None)[:, 0])
    for axes in all_axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.locator_params(nbins=5)
    return figure, all_axes


def legend(figure: Figure) -> None:
    named = {
        name: handle for axes in figure.axes for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if named:
        columns = max(min(46 // (max(len(line) for name in named for line in name.split("\n")) + 5), 4), 1)
        figure.legend(named.values(), named, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def objective(axes: Axes, limit: float, text: str = "the objective", is_upright: bool = False) -> None:
    (axes.axvline if is_upright else axes.axhline)(limit, color=INK, linewidth=1, linestyle="--", label=label(text))


def titled(name: str, unit: str, typical: float) -> tuple[str, float]:
    """An axis's title with its unit, and what to divide the values by."""
    suffix, size = unit_of(unit, typical)
    return f"{name} ({suffix.strip()})" if suffix else name, size


def logarithmic(axes: Axes, which: str, unit: str = "number") -> None:
    """With ticks in plain digits, and for durations each in its own unit."""

    def tick(value: float, _: Any) -> str:
        suffix, size = unit_of(unit, value)
        return (
            f"{value / size:,.0f}"
            if 1 <= round(value / size, 9) < 1e6 and round(value / size, 9) % 1 == 0
            else f"{value / size:.3g}"
        ) + suffix

    axes.set(**{f"{which}scale": "log"})
    axis, (low, high) = getattr(axes, f"{which}axis"), getattr(axes, f"get_{which}lim")()
    octaves = (1, 2, 5) if high < 100 * low else (1,)
    axis.set_major_locator(
        MaxNLocator(5, steps=[1, 2, 5, 10]) if high < 5 * low else LogLocator(subs=octaves, numticks=7)
    )
    if unit == "duration" and high > max(1000, 100 * low):
        axis.set_major_locator(FixedLocator([each for each in _ROUND_TIMES if low <= each <= high], nbins=6))
        axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(tick))
    axis.set_minor_formatter(NullFormatter())


def over_time(
    title: str,
    edges: Floats,
    panels: Sequence[tuple[str, str, Mapping[str, Floats]]],
    shaded: Mapping[str, Sequence[tuple[float, float]]],
    is_timed: bool = True,
) -> Figure:
    """Each panel has a name, a unit and its series. Times are in nanoseconds, or else they count rows."""
    figure, all_axes = canvas(title, 1.4 + 1.25 * len(panels), len(panels))
    name, unit_size = display_unit(edges[-1] / SECOND)
    scale, names = (
        unit_size * SECOND if is_timed else 1,
        list(dict.fromkeys(each for _, _, series in panels for each in series if each)),
    )
    for axes, (what, unit, series) in zip(all_axes, panels, strict=True):
        text, size = titled(what, unit, max(np.abs(np.nan_to_num(values)).max() for values in series.values()))
        for each, values in series.items():
            style: Any = STYLES[names.index(each) % len(STYLES) if each else 0] | (
                {"color": INK} if names and not each else {}
            )
            shown = label(each) if len(names) > 1 else ""
            axes.plot(
                edges / scale,
                np.append(values, values[-1]) / size,
                drawstyle="steps-post",
                linewidth=1.1,
                label=shown,
                **style,
            )
        for (why, spans), hatch in zip(shaded.items(), ("///", "", "..."), strict=False):
            for start, end in spans[:200]:
                axes.axvspan(
                    start / scale,
                    end / scale,
                    facecolor=SHADE,
                    edgecolor="#999999",
                    hatch=hatch,
                    linewidth=0,
                    label=why,
                )
        axes.set_title(label(text, 50), loc="left", fontsize=9.5, pad=3)
        axes.set_xlim(edges[0] / scale, edges[-1] / scale)
        axes.margins(y=0.1)
        axes.set_ylim(bottom=None if any((values < 0).any() for values in series.values()) else 0)
    all_axes[-1].set_xlabel(f"time from the start ({name})" if is_timed else "rows from the start")
    legend(figure)
    return figure


def tails(title: str, what: str, unit: str, curves: Mapping[str, Curve]) -> tuple[Figure, Axes]:
    """Each curve has values above 0, and the share that are at least so large."""
    figure, (axes,) = canvas(title, 3.3 + 0.2 * (len(curves) // 2) * _lines(curves))
    for (name, (values, shares)), style in zip(curves.items(), STYLES, strict=False):
        axes.plot(
            values,
            shares,
            marker="." if len(values) < 3 else "",
            label=stacked(name) if len(curves) > 1 else "",
            **style,
        )
    most = max(max(values) for values, _ in curves.values())
    least = min(
        np.asarray(values)[np.asarray(shares) <= max(0.9 * max(shares), min(shares))].min()
        for values, shares in curves.values()
    )
    axes.set_xlim(max(least, most / 1e6) / 1.5, most * 1.5)
    axes.set_ylim(min(min(shares) for _, shares in curves.values()) / 2, 1.3)
    logarithmic(axes, "x", unit)
    logarithmic(axes, "y", "share")
    axes.set(xlabel=label(what, 50), ylabel="share at or above it")
    legend(figure)
    return figure, axes


def intervals(
    title: str, what: str, unit: str, series: Mapping[str, Mapping[str, Estimate]]
) -> tuple[Figure, Axes, float]:
    """A row for each name, with a mark for each series. Also gives what the values were divided by."""
    rows = list(dict.fromkeys(name for each in series.values() for name in each))[:MOST_ROWS]
    figure, (axes,) = canvas(
        title,
        1.25
        + (0.3 * _lines(series) if len(series) > 1 else 0)
        + len(rows) * max(0.17 + 0.11 * len(series), 0.2 * _lines(rows)),
    )
    sizes = sorted(abs(each.value) for named in series.values() for each in named.values() if each.value) or [0]
    is_wide = sizes[-1] > 50 * sizes[0]  # as where one alternative is overloaded
    text, size = titled(what, unit, sizes[len(sizes) // 2 if is_wide else -1])
    if is_wide:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(sizes[0] / size)))
        axes.xaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    for place, ((kind, named), style, marker) in enumerate(zip(series.items(), STYLES, "osD", strict=False)):
        axes.plot([], [], marker, color=style["color"], label=stacked(kind) if len(series) > 1 else "")
        for row, name in enumerate(rows):
            if name in named and (each := named[name]).value is not None:
                height = row + 0.24 * (place - (len(series) - 1) / 2)
                if each.low is not None and each.high is not None:
                    axes.plot(
                        [each.low / size, each.high / size],
                        [height] * 2,
                        "-" if each.reliable else ":",
                        color=style["color"],
                        linewidth=2,
                    )
                face = style["color"] if each.reliable else "white"
                axes.plot(each.value / size, height, marker, color=style["color"], markerfacecolor=face, markersize=5.5)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(range(len(rows)), map(stacked, rows))
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlabel(label(text, 36) + ("\nlogarithmic" if is_wide else ""))
    legend(figure)
    return figure, axes, size


def _lines(names: Iterable[str]) -> int:
    return max(stacked(name).count("\n") + 1 for name in names)


def about_intervals(confidence: float, count: int = 0) -> str:
    cut = f" Only the first {MOST_ROWS} of {count:,} are drawn." if count > MOST_ROWS else ""
    return f"Lines are {100 * confidence:g}% intervals, dotted and with a hollow mark if unreliable.{cut}"
