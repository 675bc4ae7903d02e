"""The sections of a trace's audit."""

from typing import Any

from .._base.errors import counted, listed
from .._base.units import SECOND, show_duration, show_number
from .._study.inspection import InspectionFinding
from .._trace.writing.export import show_time
from .tables import Section

_BARS = " ▁▂▃▄▅▆▇█"


def inspection_sections(result: InspectionFinding) -> list[Section]:
    found = result.content()
    assert result.trace is not None
    described = result.trace.role_descriptions
    roles = [
        [role, described.get(role, described.get("gap", source) if role == "time" else source)]
        for role, source in found["columns"].items()
    ]
    unused = [name for name in found["other_columns"] if name not in found["columns"].values()]
    roles += [["not used", listed(unused)]] if unused else []
    sections = [Section([f"{counted(found['rows'], 'row')} of {found['format']}."]), Section(rows=roles)]
    is_timed = found["rows"] and "time" in found["columns"]
    parts = (_timing(found), _measured(found), _flaws(found)) if is_timed else ()
    sections += [Section(rows=rows) for rows in parts if rows]
    return sections + ([Section(rows=[["try next", found["next"]]])] if found["next"] else [])


def _measured(found: dict[str, Any]) -> list[list[str]]:
    rows = []
    for role in ("measured_response", "measured_wait"):
        figures = (
            f"{name} {show_duration(value * SECOND)}" for name, value in (found[role] or {}).items() if name != "n"
        )
        rows += [[role.replace("_", " "), ", ".join(figures)]] if found[role] else []
    if at_once := found["concurrency"]:
        rows.append(["concurrency", f"{show_number(at_once['mean'])} on average, at most {at_once['max']:,}"])
    for key, title in (("backends", "back ends"), ("statuses", "statuses")):
        counts = (f"{label[:30]} ({count:,})" for label, count in found[key].items())
        rows += [[title, listed(counts, 4 if key == "backends" else 6)]] if found[key] else []
    return rows


def _timing(found: dict[str, Any]) -> list[list[str]]:
    first, last = (show_time(found[end], found["calendar"]) for end in ("first_ns", "last_ns"))
    rows = [["span", f"{show_duration(found['last_ns'] - found['first_ns'])}, from {first} to {last}"]]
    if found["rate"] is not None:
        rates, burstiness = found["rate_over_time"], found["burstiness"]
        rows.append(
            [
                "rate",
                f"{show_number(found['rate'])} /s, between {show_number(min(rates))} and {show_number(max(rates))}",
            ]
        )
        rows.append(["rate over time", "|" + "".join(_BARS[-int(-rate / max(rates) * 8 // 1)] for rate in rates) + "|"])
        counts = ", ".join(
            f"{show_number(each['index'])} per {show_duration(each['window'] * SECOND)}"
            for each in burstiness["dispersion"]
        )
        rows.append(
            [
                "burstiness",
                f"gaps' CV {burstiness['gap_cv']:.2f}"
                + (f"; variance/mean of counts {counts}" if counts else "")
                + " (Poisson: 1)",
            ]
        )
        period = found["cycle"] or (found["period"] and show_duration(found["period"] * SECOND))
        pattern = [f"repeats each {period}" if period else "no cycle found"]
        rows.append(
            ["cycles", "; ".join(pattern + ([f"the rate {found['drift']} throughout"] if found["drift"] else []))]
        )
    if found["mean_service"] is not None:
        rows.append(["mean service", show_duration(found["mean_service"] * SECOND)])
    if found["offered_load"] is not None:
        what = "jobs at a time, whatever their width" if "width" in found["columns"] else "busy servers"
        rows.append(["offered load", f"{show_number(found['offered_load'])} {what}"])
    if found["classes"]:
        rows.append(["classes", listed((f"{label[:30]} ({count:,})" for label, count in found["classes"].items()), 6)])
    return rows


def _flaws(found: dict[str, Any]) -> list[list[str]]:
    def stretches(key: str, most: int) -> str:
        longest = sorted(found[key], key=lambda each: each["start_ns"] - each["end_ns"])
        shown = (
            f"{show_duration(each['end_ns'] - each['start_ns'])} from {show_time(each['start_ns'], found['calendar'])}"
            for each in longest
        )
        return listed(shown, most) or "0"

    return [
        [
            "timestamps",
            f"tick by {show_duration(found['tick_ns'])}" + (", too coarse for these jobs" if found["coarse"] else ""),
        ],
        *([name.replace("_", " "), f"{found[name]:,}"] for name in ("out_of_order", "duplicates", "stray", "skipped")),
        ["missing values", listed(f"{count:,} {role}" for role, count in found["missing"].items()) or "0"],
        *([["synthetic rows", f"{found['synthetic']:,}"]] if found["synthetic"] else []),
        ["long silences", stretches("silences", 2)],
        ["gaps", stretches("gaps", 12)],
    ]
