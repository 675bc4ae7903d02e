"""The sections of a fit, and of what was generated from one."""

from .._base.errors import counted
from .._base.units import SECOND, show_duration, show_number
from .._study.fitting.fit import FitFinding
from .._study.fitting.scoring import LOADS
from .._study.generate import Generation
from .tables import Section

_SHOWN_FAMILIES, _SHOWN_CLASSES = 3, 8


def fit_sections(result: FitFinding) -> list[Section]:
    found = result.content()
    lines = [f"Recommended for these {counted(found['rows'], 'row')}: {result.recommended}."]
    if result.recommended == "blocks":
        lines[0] += " It holds the trace's rows" + (
            f"; of those that do not, {result.parametric}." if result.parametric else "."
        )
    if result.cycle:
        lines.append(f"All but poisson follow the load's cycle: {result.cycle.describe()}.")
    sections = [Section(lines), _arrivals(result)]
    for role, ranking in ((role, ranking) for role, ranking in found["distributions"].items() if len(ranking) > 1):
        shown = [
            each
            for place, each in enumerate(ranking)
            if place < _SHOWN_FAMILIES or each["chosen"] or each["aic"] is None
        ]
        rows = [
            [
                each["distribution"],
                "" if each["aic"] is None else f"+{each['aic']:.0f}",
                f"{each['distance']:.1%}",
                "chosen" if each["chosen"] else "",
            ]
            for each in shown
        ]
        sections.append(Section(rows=[[f"{role} of all rows", "AIC", "distance", ""], *rows], numeric=[1, 2]))
    if len(classes := found["classes"]) > 1:
        roles = list(found["distributions"])
        rows = [
            [(each["name"] or "(none)")[:30], f"{each['share']:.1%}", *(each[role] for role in roles)]
            for each in classes
        ]
        more = (
            [[f"and {len(rows) - _SHOWN_CLASSES} more", *[""] * (1 + len(roles))]] if len(rows) > _SHOWN_CLASSES else []
        )
        sections.append(Section(rows=[["class", "share", *roles], *rows[:_SHOWN_CLASSES], *more], numeric=[1]))
    if keys := found["keys"]:
        popularity = f"Zipf's law with the exponent {keys['exponent']:.2f} over {counted(keys['count'], 'key')}"
        sections.append(
            Section(
                [f"Keys: {popularity}, at a distance of {keys['distance']:.1%}. Only blocks keeps their order in time."]
            )
        )
    if flows := found["flows"]:
        popularity = f"Zipf's law with the exponent {flows['exponent']:.2f} over {counted(flows['count'], 'flow')}"
        sections.append(
            Section([f"Flows: {popularity}, at a distance of {flows['distance']:.1%}. Only blocks keeps their bursts."])
        )
    return sections


def generation_sections(result: Generation) -> list[Section]:
    return [Section([f"Wrote {counted(result.rows, 'row')} to {result.out}."])]


def _arrivals(result: FitFinding) -> Section:
    yardstick = result.yardstick
    windows = sorted({0, len(yardstick.windows) // 2, len(yardstick.windows) - 1})

    def measures(waits: list[float], dispersion: list[float]) -> list[str]:
        return [*(show_duration(wait * SECOND) for wait in waits), *(show_number(dispersion[at]) for at in windows)]

    rows = [
        ["", "", "mean wait", *[""] * (len(LOADS) - 1), "burstiness", *[""] * len(windows)],
        [
            "",
            "error",
            *(f"load {load}" for load in LOADS),
            *(f"in {show_duration(yardstick.windows[at] * SECOND)}" for at in windows),
            "",
        ],
        ["the trace", "", *measures(yardstick.waits, yardstick.dispersion), ""],
    ]
    for family, score in sorted(result.by_family.items(), key=lambda each: each[1].error):
        parts = result[family].parts
        described = parts.cycle.describe() if family == "varying_poisson" and parts.cycle else parts.arrivals.describe()
        rows.append([family, f"{score.error:.2f}", *measures(score.waits, score.dispersion), described])
    rows += [[family, *[""] * (len(rows[0]) - 2), why] for family, why in result.failed.items()]
    return Section(rows=rows, numeric=range(1, len(rows[0]) - 1))
