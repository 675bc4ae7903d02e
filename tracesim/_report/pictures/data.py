"""The pictures of data by itself: a trace, a series, and the models fitted to a trace."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..._base.units import SECOND
from ..._replication.time_series import arrivals_over_time, steps_for, tail_of
from ..._study.analysis import AnalysisFinding
from ..._study.finding import Findings
from ..._study.fitting.fit import FitFinding
from ..._study.fitting.scoring import LOADS
from ..._study.inspection import InspectionFinding
from ..._workload.gaps import as_plain, survey
from ...stats._correlation import first_lags
from ...stats._formulas import Floats
from .drawing import BLUE, INK, STYLES, Curve, Picture, canvas, legend, logarithmic, over_time, tails

_OF_COUNTS = "variance over mean of the counts"


def load_pictures(result: Findings) -> Iterator[Picture]:
    if (trace := result.trace) and trace.has_times and trace.rows.last > trace.rows.first:
        first, edges, counts = arrivals_over_time(trace)
        panel = ("arrivals", "rate", {"": counts / np.diff(edges) * SECOND})
        gaps = result.coverage.get("gaps") or as_plain(trace, survey(trace).gaps)
        shaded = {
            "gap, filled" if trace.marks else "gap": [
                (each["start_ns"] - first, each["end_ns"] - first) for each in gaps
            ]
        }
        caption = f"Means over {len(counts)} equal steps"
        if counts.sum() < len(trace):
            caption += ", without the stray times"
        yield Picture("load", over_time("The load over time", edges, [panel], shaded), f"{caption}.")


def tail_of_values(values: Floats) -> Curve:
    ordered, count = np.sort(values), len(values)
    picked = np.unique(ordered[-np.geomspace(1, (ordered > 0).sum(), 150).round().astype(np.int64)])
    return picked, 1 - np.searchsorted(ordered, picked) / count


def inspection_pictures(result: InspectionFinding) -> Iterator[Picture]:
    trace = result.trace
    assert trace is not None
    yield from load_pictures(result)
    if (burstiness := result.content()["burstiness"]) and len(found := burstiness["dispersion"]) > 1:
        curves = {"the trace": [each["index"] for each in found], "Poisson": [1.0] * len(found)}
        figure = _against(
            "Burstiness", [each["window"] for each in found], curves, ("window", "duration"), (_OF_COUNTS, "number")
        )
        yield Picture(
            "burstiness", figure, "The further above Poisson, the more the arrivals come in bursts of that length."
        )
    for name, unit, roles in (
        ("durations", "duration", ("service", "measured_response", "measured_wait")),
        ("bytes", "number", ("size",)),
    ):
        found = {role: tail_of(trace, role) for role in roles if role in trace.roles}
        scaled = {
            role: (values / (SECOND if unit == "duration" else 1), shares)
            for role, (values, shares) in found.items()
            if len(values)
        }
        if scaled:
            figure = tails(f"The tail of the {name}", next(iter(scaled)) if len(scaled) == 1 else "time", unit, scaled)[
                0
            ]
            yield Picture(name, figure, "A straight line on these scales is a heavy tail.")


def analysis_pictures(result: AnalysisFinding) -> Iterator[Picture]:
    values, whole = result.values[np.isfinite(result.values)], result.whole
    if len(values) < 2 or np.abs(values).max() > 1e150:
        return
    edges = np.linspace(0, len(whole), min(steps_for(len(whole)), len(whole)) + 1).astype(np.int64)
    counts, sums = (np.add.reduceat(np.where(np.abs(whole) < 1e150, each, 0), edges[:-1]) for each in (1, whole))
    first, last = result.dropped["warmup"], len(whole) - result.dropped["cooldown"]
    outside = [(start, end) for start, end in ((0, first), (last, len(whole))) if start < end]
    panel = (f"mean {result.column}", "number", {"": sums / np.where(counts, counts, np.nan)})
    figure = over_time(
        "The series", edges.astype(np.float64), [panel], {"gap": [], "left out": outside}, is_timed=False
    )
    yield Picture(
        "series", figure, f"Means over {len(counts)} equal steps. An interval needs a level that does not drift."
    )
    if values.max() > 0:
        yield Picture(
            "tail",
            tails("The tail", result.column, "number", {"": tail_of_values(values)})[0],
            "Values up to 0 are counted, but not drawn.",
        )
    if values.min() < values.max() and len(values) >= 20:
        lags = np.unique(np.geomspace(1, len(values) // 4, 100).astype(np.int64))
        figure, (axes,) = canvas("How long the series remembers", 2.8)
        axes.plot(lags, first_lags(values, lags[-1] + 1)[lags], color=BLUE)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set(xlabel="rows apart", ylabel="correlation", xlim=(1, lags[-1]))
        logarithmic(axes, "x")
        yield Picture(
            "correlation", figure, "The later it falls to 0, the less each value adds, and the wider the intervals are."
        )


def fit_pictures(result: FitFinding) -> Iterator[Picture]:
    yardstick, scores = (
        result.yardstick,
        dict(sorted(result.by_family.items(), key=lambda each: each[0] != result.recommended)),
    )
    waits = {"the trace": yardstick.waits} | {family: score.waits for family, score in scores.items()}
    figure = _against(
        "The queue that each model causes", LOADS, waits, ("load on one server", ""), ("mean wait", "duration")
    )
    yield Picture("waits", figure, "A model that lies below the trace would make a system look better than it is.")
    counts = {"the trace": yardstick.dispersion} | {family: score.dispersion for family, score in scores.items()}
    figure = _against(
        "Burstiness across time scales", yardstick.windows, counts, ("window", "duration"), (_OF_COUNTS, "number")
    )
    yield Picture("burstiness", figure, "Poisson arrivals give 1 in every window.")
    yield from load_pictures(result)


def _against(
    title: str, places: Sequence[float], curves: Mapping[str, Sequence[float]], x: tuple[str, str], y: tuple[str, str]
) -> Figure:
    """The first curve is what the others are held against. An axis with a unit is logarithmic."""
    figure, (axes,) = canvas(title, 3.2 + 0.2 * (len(curves) // 2))
    for (name, values), style in zip(
        curves.items(), [{"color": INK, "marker": "o", "linewidth": 2}, *STYLES], strict=False
    ):
        axes.plot(places, values, label=name, **style)
    axes.set(xlabel=x[0], ylabel=y[0])
    for which, unit, every in (
        ("x", x[1], np.array(places)),
        ("y", y[1], np.concatenate([*map(np.array, curves.values())])),
    ):
        if unit and (every > 0).any():
            axes.set(**{f"{which}lim": (every[every > 0].min() / 1.3, every.max() * 1.3)})
            logarithmic(axes, which, unit)
    legend(figure)
    return figure
