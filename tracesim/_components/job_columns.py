"""The further columns that a model needs for each job, from the roles and columns of the workload's rows.

A need is a role, `=arithmetic` for a duration, or `@name` for a number that a user's policy reads.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from .._base import expression
from .._base.errors import ModelError, quoted
from .._base.expression import Node, Text, Values
from .._base.jit import Floats, IntsOut, kernel
from .._base.numbering import Numbering
from .._base.units import MISSING, NEVER, SECOND
from .._engine.engine import Column
from .._trace.arrays import Mask
from .._trace.cells.numbers import rounded
from .._trace.reading.scope import to_floats
from .._trace.roles import ROLES
from .wiring import NEXT_USE

Rows = dict[str, Column]


def roles_behind(need: str, roles: Collection[str]) -> list[str] | None:
    """The roles that a need is worked out from, or None if it takes the trace's own columns."""
    if need[0] not in "=@":
        return ["key" if need == NEXT_USE else need]
    names = expression.names(expression.parse(need[1:])) if need[0] == "=" else [need[1:]]
    return names if all(name in roles and name != "time" for name in names) else None


def with_next_uses(passes: Callable[[], Iterator[Rows]]) -> Iterator[Rows]:
    """It takes a pass beforehand, and 8 bytes for each row and some 40 for each key."""
    numbering = Numbering()
    uses = [numbering.of(rows["key"]) for rows in passes()]
    coming, end = np.full(numbering.count, NEVER), sum(map(len, uses))
    for numbers in reversed(uses):
        end -= len(numbers)
        _look_ahead(numbers, end, coming)
    return (rows | {NEXT_USE: own} for rows, own in zip(passes(), uses, strict=True))


@kernel
def _look_ahead(numbers: IntsOut, first: int, coming: IntsOut) -> None:
    """Replace each key's number by the position of its next use."""
    for index in range(len(numbers) - 1, -1, -1):
        number = numbers[index]
        numbers[index], coming[number] = coming[number], first + index


def derive(need: str, setting: str, rows: Mapping[str, Column], labels: Sequence[str]) -> Column:
    scope = _Roles(rows, labels)
    if need[0] == "@":
        return scope.number(need[1:]).view(np.int64)
    try:
        values = rounded(
            np.broadcast_to(expression.evaluate(expression.parse(need[1:]), scope), len(rows["service"])), SECOND
        )
    except ValueError as error:
        raise ModelError(f"{setting}: {error}.") from None
    return values


def check_durations(values: Column, need: str, setting: str, rows: Mapping[str, Column]) -> None:
    """Where a limit is missing there is none, but a job cannot do without its service."""
    wrong = values < 0
    if setting.endswith((".patience", ".timeout", ".ttl")):
        wrong &= values != MISSING
    if wrong.any():
        raise ModelError(
            f"{setting}: {quoted(need[1:])} is negative, missing or out of range for the job of row "
            f"{rows['row'][np.argmax(wrong)]}. Mend it, or guard it like max(coalesce(x, 0), 0)."
        )


class _Roles(Values):
    def __init__(self, rows: Mapping[str, Column], labels: Sequence[str]) -> None:
        super().__init__({})
        self._rows, self._labels = rows, labels

    def number(self, name: str) -> Floats:
        if name == "job_class":
            raise ValueError('job_class is text. Compare it with a name, like job_class == "read"')
        return to_floats(self._rows[name], SECOND if ROLES[name].kind == "duration" else 1)

    def compare(self, name: str, operator: str, literal: Node) -> Mask | None:
        if name != "job_class" or not isinstance(literal, Text) or operator not in ("==", "!="):
            return None
        if literal.value not in self._labels:
            raise ValueError(f"the workload has no class {quoted(literal.value)}")
        return (self._rows["label"] == self._labels.index(literal.value)) == (operator == "==")
