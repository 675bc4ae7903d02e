"""How a trace is to be read: the keywords of `read_trace`, the flags of the same names, and a scenario's [trace]."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .._base import DEFAULT_SEED
from .._base.errors import TraceError, quoted, suggest
from .._base.settings import Positive, Seconds, Settings, Whole
from .roles import ROLES, unit_size

_ColumnText = Annotated[str, BeforeValidator(str)]


def _stretches(value: Any) -> list[str]:
    given = value if isinstance(value, list | tuple) else [value]
    texts = ["..".join(map(str, each)) if isinstance(each, list | tuple) else str(each).strip() for each in given]
    for text in texts:
        if text != "none" and (text.count("..") != 1 or not all(map(str.strip, text.split("..")))):
            raise ValueError(
                f"{quoted(text)} is no stretch of time. Write it like '2024-03-01 10:00..2024-03-01 14:00' or "
                "10min..25min, or pass none to look for no gaps"
            )
    return texts


def _period(value: Any) -> Any:
    return {"day": "1d", "week": "1w", "none": 0}.get(value, value) if isinstance(value, str) else value


class ReadOptions(Settings):
    _error = TraceError

    # Each role takes a column's name, its position, or arithmetic over columns.
    time: _ColumnText | None = None
    gap: _ColumnText | None = None
    service: _ColumnText | None = None
    size: _ColumnText | None = None
    key: _ColumnText | None = None
    job_class: _ColumnText | None = None
    priority: _ColumnText | None = None
    client: _ColumnText | None = None
    patience: _ColumnText | None = None
    deadline: _ColumnText | None = None
    width: _ColumnText | None = None
    estimate: _ColumnText | None = None
    measured_wait: _ColumnText | None = None
    measured_response: _ColumnText | None = None
    synthetic: _ColumnText | None = None
    synthetic_cells: _ColumnText | None = None
    protocol: _ColumnText | None = None
    src: _ColumnText | None = None
    dst: _ColumnText | None = None
    src_port: _ColumnText | None = None
    dst_port: _ColumnText | None = None
    dscp: _ColumnText | None = None
    flow: _ColumnText | None = None

    units: dict[str, str] = {}  # noqa: RUF012 - pydantic copies it
    time_format: str | None = None
    timezone: str | None = None
    repeated_hour: Literal["first", "second"] | None = None
    time_is: Literal["start", "end"] | None = None
    spread_ties: bool = False
    seed: Whole = DEFAULT_SEED
    recover_service: Annotated[Whole, Field(ge=1, le=1_000_000)] | None = None  # the servers of the pool

    where: str | None = None
    from_time: _ColumnText | None = None
    to_time: _ColumnText | None = None
    speedup: Positive = 1.0
    gaps: Annotated[tuple[str, ...], BeforeValidator(_stretches)] = ()  # each FROM..TO, or none for no search
    period: Annotated[Seconds | None, BeforeValidator(_period)] = None  # of the load's cycle; 0 for none
    bad_rows: Literal["error", "skip"] = "error"

    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: Whole | None = None  # the header's line, or 0 for none

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for role, unit in units.items():
            if role not in ROLES:
                raise ValueError(f"{quoted(role)} is not a role. {suggest(role, ROLES)}")
            unit_size(role, unit)
        return units

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
        if separator is not None and (len(separator) != 1 or not separator.isascii() or separator in '"\r\n'):
            raise ValueError(f"{quoted(separator)} cannot separate columns. Give one character, tab or space")
        return separator

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{quoted(encoding)} is not an encoding. Name one like cp1252 or utf-16") from None
        return encoding and codecs.lookup(encoding).name

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        from .cells.zones import find_zone, zone_names

        if zone is not None and find_zone(zone) is None:
            near = suggest(zone, zone_names())
            raise ValueError(f"{quoted(zone)} is not a zone. {near if near[0] == 'D' else 'Name one like Europe/Oslo'}")
        return zone

    @model_validator(mode="after")
    def _consistent(self) -> "ReadOptions":
        if self.time and self.gap:
            raise ValueError("time and gap both say when jobs arrive. Give one of them")
        if self.service and self.recover_service:
            raise ValueError("service and recover_service both give the service times. Give one of them")
        if not 1e-6 <= self.speedup <= 1e9:
            raise ValueError(f"speedup is {self.speedup:g}, but it must be from 1e-6 to 1e9")
        return self

    def roles(self) -> dict[str, str]:
        return {role: text for role in ROLES if (text := getattr(self, role, None)) is not None}

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)
