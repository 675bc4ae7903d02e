"""Send a trace to a real system, and measure it."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from .. import stats
from .._base.errors import ModelError, TraceError, counted, listed, quoted
from .._base.messages import Message
from .._base.output import check_writable
from .._base.settings import name_of
from .._base.units import MISSING, SECOND
from .._engine.pacing import Lateness
from .._scripting.rows import rows_of
from .._study.finding import Findings, Interrupted
from .._trace.arrays import arrow, texts
from .._trace.data import TraceData, from_table, open_trace
from .._trace.lateness import LATENESS, OUTCOME
from .._trace.options import ReadOptions
from .._trace.roles import roles_for
from .._trace.writing.tables import is_csv
from ..stats import Estimate
from . import addresses
from .failures import CURES
from .open_loop import OpenLoop
from .options import DriveOptions
from .requests import HttpRequests, Template
from .senders import LARGEST_DATAGRAM, STAMP, Function, Http, Sender, Udp

_STALE = roles_for("measured", "mark")  # they speak of another recording


def drive(trace: Any, target: str | Callable[[Any], Any], **options: Any) -> "DriveFinding":
    checked, trace, warnings = DriveOptions(**options), open_trace(trace), list[Message]()
    if not len(trace) or not trace.has_times:
        raise TraceError(
            f"{trace.name} has no rows with times to send. "
            "Name their column with --time, or give a pace like --gap 1ms."
        )
    if checked.out:
        is_csv(checked.out)
        check_writable(checked.out)
    table = trace.to_arrow()
    times, rows = zip(*rows_of(trace, table), strict=True)
    sender = _sender(target, rows, checked, warnings)
    loop = OpenLoop(sender, times, checked.timeout or (2 if isinstance(sender, Udp) else 30), checked.connections)
    del rows
    ended: BaseException | None = None
    try:
        loop.run()
    except (KeyboardInterrupt, SystemExit) as error:
        if not loop.due:
            raise
        ended = error
    settings = checked.model_dump(mode="json", exclude={"headers", "out"}) | {
        "target": getattr(target, "__name__", str(target))
    }
    result = DriveFinding(trace, _with_measurements(trace, table, loop), loop, settings, ended is not None)
    result.warnings += warnings + _failure_warnings(result.counts, sender.errors)
    if checked.out:
        result.measured.write(checked.out)
        result.notes.append(Message("measurements_written", f"wrote {counted(loop.due, 'row')} to {checked.out}"))
    result.warnings += result.measured.warnings
    if ended:
        raise Interrupted(result) if isinstance(ended, KeyboardInterrupt) else ended
    return result


def _failure_warnings(counts: Mapping[str, int], errors: Mapping[str, str]) -> list[Message]:
    """One for each kind of failure, with its first error and its cure."""
    warnings = []
    for outcome, count in counts.items():
        # Without an error, an `error` is in the statuses, and `not_sent` has the measured trace's warning.
        if outcome in errors or outcome in ("timeout", "too_large"):
            first = f", the first with {errors[outcome]}" if outcome in errors else ""
            warnings.append(
                Message(
                    "requests_failed",
                    f"{counted(count, 'row')} ended as {outcome}{first}. {CURES[outcome]}",
                    about=outcome,
                )
            )
    return warnings


def _sender(target: Any, rows: Any, options: DriveOptions, warnings: list[Message]) -> Sender:
    """Every row is checked here, before any is sent."""
    is_http = isinstance(target, str) and not target.lower().startswith("udp://")
    misplaced = options.model_fields_set & {"method", "path", "headers"}
    misplaced |= {name for name in ("ca_file", "fresh_connections") if getattr(options, name)}
    if callable(target):
        misplaced |= options.model_fields_set & {"body"}
    if misplaced and not is_http:
        raise ModelError(f"{name_of(DriveOptions, min(misplaced))} is for HTTP requests. Leave it out.")
    if callable(target):
        return Function(target, rows, options.connections)
    if not isinstance(target, str):
        raise ModelError(f"{quoted(target)} is not a target. Pass a URL, udp://host:port, or a function of the row.")
    cells, empty = [{"row": number} | vars(row) for number, row in enumerate(rows)], Counter[str]()
    body = Template(options.body or "", name_of(DriveOptions, "body"), cells[0], empty)
    bodies = [body.filled(row).encode(errors="surrogateescape") for row in cells]
    if (longest := max(map(len, bodies))) > (limit := options.max_body if is_http else LARGEST_DATAGRAM - STAMP):
        raise ModelError(
            f"Nothing was sent: a body of {longest:,} bytes is past the limit of {limit:,}. See --max-body."
        )
    sender: Sender
    if is_http:
        requests = HttpRequests(target, options.method, options.path, options.headers, cells[0], options.allow_remote)
        prepared = list(map(requests.of, cells, bodies))
        sender = Http(
            requests.origin, requests.address, prepared, options.max_body, options.ca_file, options.fresh_connections
        )
        empty += requests.empty
    else:
        sizes = np.array([STAMP if row.get("size") is None else row["size"] for row in cells])
        fitted = sizes.clip(STAMP, LARGEST_DATAGRAM)
        if options.body is None and (odd := int((fitted != sizes).sum())):
            warnings.append(
                Message(
                    "datagrams_resized",
                    f"{counted(odd, 'datagram')} had to be brought to a size from {STAMP} to {LARGEST_DATAGRAM:,} "
                    "bytes.",
                )
            )
        address = addresses.target(target[len("udp://") :], options.allow_remote)
        sender = Udp(address, (fitted - STAMP).tolist() if options.body is None else bodies)
    warnings += [
        Message(
            "cells_sent_empty", f"{name} was missing {counted(count, 'time')}, and was sent as empty text.", about=name
        )
        for name, count in empty.items()
    ]
    return sender


def _with_measurements(trace: TraceData, table: pa.Table, loop: OpenLoop) -> TraceData:
    def known(values: Any, kind: Any = None) -> pa.Array:
        return arrow(values[: loop.due], kind, values[: loop.due] != MISSING)

    layout, late = trace.layout(), loop.lateness[: loop.due]
    roles = [role for role in layout.roles if role not in _STALE]
    added = {
        "status": known(loop.statuses),
        OUTCOME: texts(loop.outcomes[: loop.due]),
        LATENESS: arrow(late / SECOND, valid=late != MISSING),
    }
    others = {}
    for name in (name for name in table.column_names if name not in layout.roles):
        kept = name
        while kept in added or kept in others or (kept != name and kept in table.column_names):
            kept += "_source"
        others[kept] = table[name][: loop.due]
    columns = {role: table[role][: loop.due] for role in roles} | {
        "measured_response": known(loop.responses, pa.duration("ns"))
    }
    layout = dataclasses.replace(
        layout, roles=list(columns), is_recovered=False, gaps=trace.declared_gaps if loop.due == len(trace) else []
    )
    return from_table(
        pa.table(columns | added | others), "the measured trace", layout, ReadOptions(timezone=trace.options.timezone)
    )


class DriveFinding(Findings):
    kind = "drive"

    def __init__(
        self, sent: TraceData, measured: TraceData, loop: OpenLoop, settings: dict[str, Any], interrupted: bool
    ) -> None:
        stale = [role for role in _STALE if role in sent.roles]
        notes = list(sent.notes)
        if stale:
            notes.append(Message("old_measurements_left_out", f"left out the input's own {listed(stale)}"))
        super().__init__(notes, list(sent.warnings), sent, {"drive": settings})
        self.measured, self.interrupted, self.counts = (
            measured,
            interrupted,
            dict(Counter(loop.outcomes[: loop.due]).most_common()),
        )
        self.statuses, late = Counter(loop.statuses[loop.statuses != MISSING].tolist()), Lateness()
        for each in loop.lateness[loop.lateness != MISSING].tolist():
            late.add(each)
        self.lateness, self.metrics = late.to_dict(), dict[str, Estimate]()
        if len(responses := loop.responses[loop.responses != MISSING] / SECOND):
            self.metrics = {"response.mean": stats.mean(responses, long_memory=True)}
            self.metrics |= {
                f"response.p{p}": stats.quantile(responses, p / 100, long_memory=True) for p in (50, 90, 95, 99)
            }
        if failed := loop.due - len(responses):
            self.warnings.append(
                Message(
                    "unanswered_requests",
                    f"{counted(failed, 'row')} got no good answer, and the response times leave them out.",
                )
            )
        if odd := sum(count for status, count in self.statuses.items() if 300 <= status < 500 and status != 429):
            self.warnings.append(
                Message(
                    "redirects_or_client_errors",
                    f"{odd:,} of the answers are redirects or say that the request is wrong. They count as done.",
                )
            )
        if interrupted:
            self.warnings.append(
                Message("interrupted", f"Interrupted after {loop.due:,} of {counted(len(sent), 'row')}.")
            )

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.metrics:
            raise ModelError(
                f"{quoted(name)} is not among the figures: {listed(self.metrics) or 'no row was answered'}."
            )
        return self.metrics[name]

    def content(self) -> dict[str, Any]:
        return {
            "jobs": {"arrived": len(self.measured), "done": 0} | self.counts,
            "statuses": {str(status): count for status, count in sorted(self.statuses.items())},
            "metrics": {name: estimate.to_dict() for name, estimate in self.metrics.items()},
            "lateness": self.lateness,
            "interrupted": self.interrupted,
        }
