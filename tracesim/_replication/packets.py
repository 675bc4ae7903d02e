"""The packets that got through a model, as a capture with their new times. It is made by running the plan again."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base import progress
from .._base.errors import ModelError, TracesimError, counted, printable
from .._base.messages import Message
from .._base.units import MISSING
from .._engine.engine import Column, Engine, Observer
from .._engine.state import DONE
from .._plan.plan import Plan, make_plan
from .._trace.arrays import arrow, as_text, texts
from .._trace.captured import captures_of
from .._trace.cells.hashes import as_integers
from .._trace.data import TraceData
from .._trace.formats.captures.capture import Capture
from .._trace.writing.capture_copying import packet_copier
from .._trace.writing.capture_writing import packet_writer
from .replication import Replication

_HEADERS = ("protocol", "src", "dst", "src_port", "dst_port", "dscp", "flow", "client")
_Write = Callable[[Engine, Column, Column], None]  # the slots of packets, and their times


def check_packets(plan: Plan, path: str | os.PathLike[str]) -> None:
    if plan.model.has_senders:
        raise ModelError("The packets that TCP sends are not kept, so they cannot be written. Leave out --packets.")
    suffixes = (".pcap", ".pcapng") if _captures(plan) else (".pcap",)
    if Path(path).suffix.lower() not in suffixes:
        raise TracesimError(
            f"{printable(path)}: the format to write is unclear. End the name with {' or '.join(suffixes)}."
        )
    if not _captures(plan) and "size" not in plan.workload.needs:
        raise ModelError("Only packets can be written as a capture. Replay a capture, or send the jobs through a link.")


def write_packets(plan: Plan, path: str | os.PathLike[str]) -> list[Message]:
    """Write the packets of the first replication, and return any warnings."""
    warnings, trace = list[Message](), plan.workload.trace
    if not _captures(plan):  # the jobs must carry their headers, also where the model has no use for them
        offer = plan.workload.offer
        spare = [*offer.spare_roles, *(role for role in _HEADERS if role in offer.roles)]
        workload = plan.workload.offering(dataclasses.replace(offer, spare_roles=spare))
        plan = make_plan(plan.model, workload, plan.options, lambda note: None)
    with (
        (_copied if _captures(plan) else _made_up)(plan, path, warnings) as write,
        progress.task("Writing the packets", None) as advance,
    ):
        replay = Replication(plan, 0, advance, blocks=1, detailed=True)
        replay.engine.observers.append(_Through(replay.engine, write, trace.rows.first if trace else 0))
        replay.run()
    return warnings


def _captures(plan: Plan) -> list[Capture]:
    captures = captures_of(plan.workload.trace) if plan.workload.trace else []
    return [] if any(each.mtu for each in captures) else captures


@contextlib.contextmanager
def _copied(plan: Plan, path: str | os.PathLike[str], warnings: list[Message]) -> Iterator[_Write]:
    invented = 0

    def write(engine: Engine, slots: Column, times: Column) -> None:
        nonlocal invented
        rows = engine.column("row")[slots]
        is_own = (rows >= 0) & (engine.column("synthetic")[slots] <= 0)
        invented += int((~is_own).sum())
        copy(rows[is_own], times[is_own])

    with packet_copier(path, _captures(plan)) as copy:
        yield write
    if invented:
        warnings.append(
            Message(
                "synthetic_packets_left_out",
                f"{printable(path)} lacks {counted(invented, 'synthetic packet')}, which have no bytes to copy.",
            )
        )


@contextlib.contextmanager
def _made_up(plan: Plan, path: str | os.PathLike[str], warnings: list[Message]) -> Iterator[_Write]:
    addresses = {role: _addresses(plan.workload.trace, role) for role in ("src", "dst")}

    def write(engine: Engine, slots: Column, times: Column) -> None:
        names = {name: name for name in ("size", *_HEADERS)} | {"job_class": "label"}
        columns = {name: engine.column(own)[slots] for name, own in names.items() if own in engine.column_names}
        columns |= {"time": times, "size": np.maximum(columns["size"], 0)}
        cells = {name: arrow(values, valid=values != MISSING) for name, values in columns.items()}
        for role in addresses.keys() & columns.keys():
            numbers, names_of = addresses[role]
            cells[role] = names_of.take(pc.index_in(cells[role], numbers))
        add(pa.record_batch(cells))

    with packet_writer(path, warnings) as add:
        yield write


def _addresses(trace: TraceData | None, role: str) -> tuple[pa.Array, pa.Array]:
    """The numbers by which the engine knows a role's labels, and the labels."""
    found = texts([])
    for batch in trace.rows.batches(False) if trace and role in trace.roles else ():
        found = pc.unique(pa.concat_arrays([found, as_text(batch[role]).drop_null()]))
    return arrow(as_integers(found)), found


class _Through(Observer):
    def __init__(self, engine: Engine, write: _Write, origin: int) -> None:
        self._engine, self._write, self._origin = engine, write, origin

    def departures(self, slots: Column) -> None:
        jobs = self._engine.jobs
        if len(slots := slots[jobs["outcome"][slots] == DONE]):
            self._write(self._engine, slots, jobs["left"][slots] + self._origin)
