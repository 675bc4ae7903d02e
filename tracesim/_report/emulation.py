"""The sections of a drive, and of a server or a relay."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from .._base.errors import counted, listed
from .tables import Section, estimate_table, outcomes, plain

if TYPE_CHECKING:
    from .._emulation.drive import DriveFinding
    from .._emulation.listener import BackgroundServer


def drive_sections(result: "DriveFinding") -> list[Section]:
    lines = [f"{counted(len(result.measured), 'row')} came due: {outcomes(result.counts)}."]
    statuses = sorted(result.statuses.items())
    if statuses:
        lines.append(f"Statuses: {listed(f'{status} ({count:,})' for status, count in statuses)}.")
    shown = [(name.replace(".", " "), estimate, "duration") for name, estimate in result.metrics.items()]
    table = [estimate_table(shown, 0.95)] if shown else []
    return [Section(lines + _lateness("Sent", result.lateness)), *table]


def listener_sections(result: "BackgroundServer") -> list[Section]:
    arrived = counted(result.counts["arrived"], "datagram" if result.kind == "relay" else "request")
    return [Section([f"{arrived} arrived: {outcomes(result.counts)}.", *_lateness("Let out", result.lateness)])]


def _lateness(what: str, lateness: Mapping[str, float | None]) -> list[str]:
    if not lateness["events"]:
        return []
    median, tail, most = (plain(lateness[name]) for name in ("median", "p99", "max"))
    return [f"{what} late by a median of {median}; 99% within {tail}, and all within {most}."]
