"""A check on sense: durations and arrivals that no real system would have together point to a wrong unit."""

from ..._base.messages import Message
from ..._base.units import SECOND, show_duration, show_number
from ..ordering import Ordered
from ..reading.reader import Reader

_UNITS = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_MOST_AT_ONCE, _LEAST_AT_ONCE = 50_000, 0.005
_FEWEST_ROWS = 20


def unit_warnings(name: str, rows: Ordered, reader: Reader) -> list[Message]:
    # An arrival that is worked back from the end has the duration's error in it, and would hide it.
    span, time = rows.last_stamp - rows.first_stamp, reader.fields.get("time") or reader.fields.get("gap")
    if rows.rows < _FEWEST_ROWS or not span or time is None:
        return []
    means = {"service": rows.mean_service, "measured_response": rows.mean_response}
    gap, warnings = span / (rows.rows - 1), []
    for role, mean in ((role, mean) for role, mean in means.items() if mean and role in reader.fields):
        at_once, field = mean / gap, reader.fields[role]
        facts = (
            f"{name}: the {role} is {show_duration(mean)} on average and jobs arrive {show_duration(gap)} apart, "
            f"so {show_number(at_once)} would be in the system at once."
        )
        # Where no unit was given, it is enough that a job outlasts half of the trace.
        if at_once > _MOST_AT_ONCE or (
            not field.has_unit and not field.is_computed and mean > span / 2 and rows.rows >= 100
        ):
            fitting = (unit for unit, parts in _UNITS.items() if at_once / parts <= 1000 and mean / parts <= span / 20)
            cure = f"If it is in {(unit := next(fitting, 'ns'))}, pass --unit {role}={unit}."
            warnings.append(
                Message("unit_doubtful", f"{facts} {cure if not field.has_unit else 'Check its unit.'}", role)
            )
        elif at_once < _LEAST_AT_ONCE and not time.has_unit and rows.tick >= SECOND and not warnings:
            unit = next((unit for unit, parts in _UNITS.items() if at_once * parts >= 10 * _LEAST_AT_ONCE), "ns")
            cure = f"The times have no unit; if they are in {unit}, pass --unit {time.role}={unit}."
            return [Message("unit_doubtful", f"{facts} {cure}", time.role)]
    return warnings
