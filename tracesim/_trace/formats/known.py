"""A known format is a declaration: how to tell it, and what its columns mean."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence

from ..._base import expression
from ..._base.messages import Message
from ..arrays import Mask, as_text, matches, texts
from ..roles import parse_header
from .derived import Derivation, Derived
from .format import Format, Preset


@dataclasses.dataclass(frozen=True)
class Preference:
    """A condition of `keep` that applies only if one of the column's first cells matches the pattern."""

    column: str
    pattern: str
    condition: str
    reason: str


@dataclasses.dataclass(frozen=True)
class Known:
    """It is told by a `pattern` that its lines match, or else by the `columns` of a table in any text format.

    A role may have several texts; it takes the first whose columns are there. So is a condition passed over that names
    a column which is not there. The fields from `units` to `is_open` are those of Preset.
    """

    name: str  # for --format
    title: str
    roles: Mapping[str, str | tuple[str, ...]]
    pattern: str = ""  # its named groups are the columns
    marker: str = ""  # a line that lacks this pattern is another message of the program, and no bad row
    columns: Sequence[str | tuple[str, ...]] = ()  # each of these, or one of each tuple
    cells: Mapping[str, str] = dataclasses.field(default_factory=dict)  # a pattern for a column's first cells
    is_json: bool = False  # whether other tables with such columns are something else
    head: str = ""  # a pattern that the text must start with
    records: str = ""  # where the rows are in a JSON document
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    keep: Mapping[str, str] = dataclasses.field(default_factory=dict)
    missing: str | None = None
    stamps_end: bool = False
    no_response: Mapping[str, str] = dataclasses.field(default_factory=dict)
    is_open: bool = False
    derived: Callable[[Format], Mapping[str, Derivation]] | None = None
    keep_if: Sequence[Preference] = ()
    note: Message | None = None
    is_strict: bool = False  # whether a column that is not there is an error

    def lacking(self, columns: Sequence[str]) -> list[str]:
        """Those of its columns that a table does not have."""
        has = _finder(columns)
        return [_choices(each)[0] for each in self.columns if not any(map(has, _choices(each)))]

    def has_cells(self, source: Format) -> bool:
        """A few may be damaged."""
        found = (_matching(source, name, pattern) for name, pattern in self.cells.items())
        return all(each.sum() >= 0.9 * len(each) for each in found)

    def applied(self, source: Format) -> Format:
        if self.derived and (derivations := self.derived(source)):
            source = Derived(source, derivations)
        has = _finder(source.columns)

        def is_usable(text: str) -> bool:
            return self.is_strict or has(text) or all(map(has, _names(text)))

        roles = {role: next(filter(is_usable, _choices(texts)), "") for role, texts in self.roles.items()}
        keep = dict(self.keep) | {
            each.condition: each.reason for each in self.keep_if if _matching(source, each.column, each.pattern).any()
        }
        source.format = self.title
        source.preset = Preset(
            {role: text for role, text in roles.items() if text},
            {name: unit for name, unit in self.units.items() if has(name)},
            {text: reason for text, reason in keep.items() if is_usable(text)},
            self.missing,
            self.stamps_end,
            {text: reason for text, reason in self.no_response.items() if is_usable(text)},
            self.is_open,
        )
        if self.note:
            source.notes.append(self.note)
        return source


def column_like(source: Format, name: str) -> str | None:
    """Its name there, which may differ in case and spacing."""
    return next((each for each in source.columns if _finder([each])(name)), None)


def _matching(source: Format, name: str, pattern: str) -> Mask:
    """Of the column's first cells that hold something."""
    column = column_like(source, name)
    cells = as_text(source.sample(source.columns.index(column))) if column else texts([])
    return matches(cells, pattern)[matches(cells, "[^-]")]


def _choices(texts: str | tuple[str, ...]) -> tuple[str, ...]:
    return (texts,) if isinstance(texts, str) else texts


def _names(text: str) -> list[str]:
    try:
        return expression.names(expression.parse(text))
    except ValueError:
        return [text]


def _finder(columns: Sequence[str]) -> Callable[[str], bool]:
    stems = {header.stem for header in map(parse_header, columns) if not header.unit}
    lowered = {name.lower() for name in columns}
    return lambda name: (
        name.lower() in lowered or bool(re.fullmatch(r"[^\W\d][\w ]*", name) and parse_header(name).stem in stems)
    )
