"""The sections on a run's periods."""

import datetime
from collections.abc import Mapping, Sequence

from .._base.errors import counted
from .._base.units import DAY, SECOND, show_duration
from .._estimation.summary import Period
from .._plan.metrics import headline_names
from .._plan.options import PERIODS
from .._study.periods import Periods
from .._study.run import RunFinding
from .._trace.cells.zones import named_zone
from .tables import Section, label_of, plain

_UNITS = {"d": DAY, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 10**6, "us": 1000, "ns": 1}


def period_metrics(result: RunFinding) -> list[str]:
    plan = result.plan
    usual = headline_names(plan.model) if plan.model.is_instant else ["response.p99", "response.mean", "wait.mean"]
    names = dict.fromkeys([*(each.metric for each in result.requirements), *plan.options.metrics, *usual])
    return [name for name in names if name in result.periods.periods[0].metrics][:4] or ["throughput"]


def period_table(found: Periods, metrics: Sequence[str], units: Mapping[str, str], most: int | None) -> Section:
    """The first metric decides which are the worst. Those are shown, if `most` has no room for all."""
    ranked, name, shown = found.ranked(metrics[0]), period_name(found), found.periods
    line = f"{counted(len(found.periods), name)}{f' of {show_duration(found.length)}' * (name == 'period')}"
    line += f", in {found.zone}." if found.zone else "."
    line += f" {_misses(found)} missed an objective." if found.has_objectives else ""
    if ranked:
        worst = plain(ranked[0][0], units[metrics[0]])
        line += f" The worst {label_of(metrics[0])} was {worst}, from {_start(found, ranked[0][1])}."
    if most is not None and len(shown) > most:
        shown = [each for _, each in ranked[:most]]
    rows = [
        [name if shown is found.periods else f"the worst {name}s" if shown else "", "jobs", *map(label_of, metrics), ""]
    ]
    for each in shown:
        values = (plain(each.metrics.get(metric) if each.jobs else None, units[metric]) for metric in metrics)
        marks = ["missed"] * bool(found.missed[each.start_ns]) + ["in part"] * (not each.is_whole)
        rows.append([_start(found, each), f"{each.jobs:,}", *values, ", ".join(marks)])
    if bound := found.next_period(metrics[0]):
        bounds = (plain((found.next_period(metric) or {}).get("bound"), units[metric]) for metric in metrics)
        rows.append([f"the next {name}", "", *bounds, f"exceeds each with a chance of {100 * bound['chance']:.2g}%"])
    return Section([line], rows, range(1, len(metrics) + 2), verdicts=[len(metrics) + 2])


def periods_by_policy(by_name: Mapping[str, Periods], metric: str, unit: str) -> Section:
    first = next(iter(by_name.values()))
    name, zone = period_name(first), f" ({first.zone})" if first.zone else ""
    rows = [[f"{metric} by {name}", "the worst", f"from{zone}", "bound for the next", "chance to exceed", "missed"]]
    for policy, found in by_name.items():
        ranked, bound = found.ranked(metric), found.next_period(metric)
        worst = [plain(ranked[0][0], unit), _start(found, ranked[0][1])] if ranked else ["-", ""]
        coming = [plain(bound["bound"], unit), f"{100 * bound['chance']:.2g}%"] if bound else ["-", ""]
        rows.append([policy, *worst, *coming, f"{_misses(found)} of {len(found.periods):,}"])
    return Section(rows=rows if first.has_objectives else [row[:-1] for row in rows], numeric=[1, 3, 4, 5])


def of_missed_periods(found: Periods, subject: str) -> str:
    """A verdict is of the whole, so beside one that is met it must be said if a period was not."""
    if not any(found.missed.values()):
        return ""
    periods = counted(len(found.periods), period_name(found))
    return f" That is over the whole: {subject} missed it in {_misses(found)} of {periods}."


def _misses(found: Periods) -> str:
    return f"{sum(map(bool, found.missed.values())):,}"


def period_name(found: Periods) -> str:
    return next((name for name, length in PERIODS.items() if length == found.length), "period")


def _start(found: Periods, period: Period) -> str:
    if not found.zone:
        unit = next(each for each, size in _UNITS.items() if found.length % size == period.start_ns % size == 0)
        return f"{period.start_ns // _UNITS[unit]:,} {unit}"
    moment = datetime.datetime.fromtimestamp(period.start_ns // SECOND, named_zone(found.zone))
    if found.length % SECOND:
        return f"{moment:%H:%M:%S}.{period.start_ns % SECOND:09}".rstrip("0").rstrip(".")
    clock = "" if found.length % DAY == 0 else " %H:%M" if found.length % (60 * SECOND) == 0 else " %H:%M:%S"
    return moment.strftime(f"%a %Y-%m-%d{clock}")
