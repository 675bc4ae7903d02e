"""What a format gives to the reader: named columns of raw cells, in chunks, and perhaps its own mapping of roles."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..._base.messages import Message
from ..arrays import Ints, Mask, arrow
from ..inputs import Input

MAX_COLUMNS = 10_000


@dataclass
class Chunk:
    """Consecutive data rows. `rejected` holds those that could not even be split into cells, as (place, cause)."""

    columns: dict[int, pa.Array]  # by position
    rows: Ints  # each row's position among the source's data rows
    places: Ints | int = 1  # each row's line, or what to add to its position to get that
    rejected: list[tuple[int, str]] = field(default_factory=list)
    left_out: Mapping[str, int] = field(default_factory=dict)  # how much was no row at all, by what it is

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, index: int) -> int:
        return int(self.rows[index] + self.places if isinstance(self.places, int) else self.places[index])

    def only(self, keep: Mask) -> "Chunk":
        if keep.all():
            return self
        mask, places = arrow(keep), self.places if isinstance(self.places, int) else self.places[keep]
        columns = {position: cells.filter(mask) for position, cells in self.columns.items()}
        return Chunk(columns, self.rows[keep], places, self.rejected)


def numbered(columns: dict[int, pa.Array], first_row: int, lines: Ints, rejected: list[tuple[int, str]]) -> Chunk:
    """A chunk of text rows. The rejected ones keep their positions, so skipping one renumbers nothing."""
    before = np.searchsorted([line for line, _ in rejected], lines) if rejected else 0
    return Chunk(columns, first_row + np.arange(len(lines)) + before, lines, rejected)


@dataclass(frozen=True)
class Preset:
    """A recognised format's own mapping. It replaces guessing by name; the user's options replace it."""

    roles: Mapping[str, str]
    units: Mapping[str, str] = field(default_factory=dict)  # by column
    keep: Mapping[str, str] = field(default_factory=dict)  # a condition, and what the rows that fail it are
    missing: str | None = None  # a pattern for the format's own ways to say that there is no value
    stamps_end: bool = False  # whether its time is that of a job's end
    no_response: Mapping[str, str] = field(default_factory=dict)  # a condition, and what the rows that meet it are
    is_open: bool = False  # whether users choose its columns, so that names still tell a job's key, class and the like
    epoch: int = 0  # the date from which its times count


class Format:
    """A new format subclasses this, and takes a line in the table of `formats`."""

    format: str
    place_word = "line"
    typed = False  # whether its strings were meant as text, as against cells that may spell numbers
    separator = ""
    is_held = False  # whether all its rows are in memory anyway
    is_unordered = False  # whether its rows come out of order by design
    framing = 0  # of packets: the bytes of the link's own header, in most of them

    def __init__(self, origin: Input | None, columns: Sequence[str]) -> None:
        self.origin = origin
        self.name = origin.name if origin else "the table"
        self.columns = list(columns)
        self.preset: Preset | None = None
        self.aliases: dict[str, int] = {}  # further names of columns
        self.hidden: set[int] = set()  # the columns that serve only its preset
        self.zone: str | None = None  # where it says in which one it was recorded
        self.row_count: int | None = None  # where it is known beforehand
        self.is_recovered = False  # whether its service times were worked out from its measurements
        self.gaps: list[tuple[int, int]] = []  # the stretches that it says were not observed
        self.notes: list[Message] = []
        self.warnings: list[Message] = []
        self.text_warnings: list[Message] = []  # of its encoding, which any pass may add to

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        """A fresh pass over all rows, with the columns at the positions `wanted`."""
        raise NotImplementedError

    def sample(self, position: int) -> pa.Array:
        """A column's first cells."""
        chunk = next((chunk for chunk in self.chunks([position]) if len(chunk)), None)
        return chunk.columns[position][:1000] if chunk else pa.nulls(0, pa.string())

    def warn_once(self, warning: Message) -> None:
        """Every pass over the rows makes the same findings."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def sha256(self) -> str:
        assert self.origin
        return self.origin.sha256
