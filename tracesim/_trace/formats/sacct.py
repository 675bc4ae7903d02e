"""Slurm's sacct, with separators or in columns of a fixed width."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.messages import Message
from ..arrays import arrow, as_text, matches
from ..options import ReadOptions
from ..roles import parse_header
from ..text import TextFile
from .derived import Derivation
from .format import Format
from .known import Known, column_like
from .logs.lines import Lines

_FREE_TEXT = ("JobName", "SubmitLine", "Comment", "Constraints", "WorkDir", "AdminComment")
_FORMS = {
    **dict.fromkeys(("Submit", "Eligible", "Start", "End"), r"|\d.*|Unknown|None"),
    **dict.fromkeys(("Elapsed", "ElapsedRaw", "AllocCPUS", "NCPUS"), r"[\d:.-]*|INVALID"),
    "State": r"[A-Z_]+( by \d+)?",
}


def _when_eligible(eligible: pa.Array, submitted: pa.Array) -> pa.Array:
    return pc.if_else(arrow(matches(as_text(eligible), r"\d")), as_text(eligible), as_text(submitted))


def _eligible(source: Format) -> Mapping[str, Derivation]:
    eligible, submit = column_like(source, "Eligible"), column_like(source, "Submit")
    return {eligible: Derivation([eligible, submit], _when_eligible)} if eligible and submit else {}


# A job that is held, or waits for another, is not in the queue before it is eligible.
_SACCT = Known(
    "sacct",
    "Slurm sacct",
    roles={
        "time": ("Eligible", "Submit", "Start"),
        "service": ("ElapsedRaw", "Elapsed", "End - Start - Suspended", "End - Start"),
        "measured_wait": ("Start - Eligible", "Start - Submit"),
        "measured_response": (
            "End - Eligible - Suspended",
            "End - Submit - Suspended",
            "End - Eligible",
            "End - Submit",
        ),
        "width": ("AllocCPUS", "NCPUS", "ReqCPUS"),
        "estimate": ("Timelimit", "TimelimitRaw"),
        "client": "User",
        "job_class": "Partition",
    },
    # In seconds, 03:04 is minutes and seconds.
    units=dict.fromkeys(("ElapsedRaw", "Elapsed", "Timelimit", "Suspended"), "s") | {"TimelimitRaw": "min"},
    missing=r"^\s*(Unknown|UNLIMITED|Partition_Limit|INVALID)\s*$",
    derived=_eligible,
)


def is_sacct(columns: Sequence[str], separator: str, options: ReadOptions) -> bool:
    """Many tables have a job's id and times, so it takes sacct's separator or more of its fields."""
    have = {header.stem for header in map(parse_header, columns) if not header.unit}
    own = len(have & {"partition", "alloccpus", "ncpus", "exitcode", "timelimit", "jobname", "nodelist", "state"})
    by_look = separator == "|" and len({"JobID", "JobIDRaw", "Submit", "Elapsed"} & set(columns)) >= 2
    is_timed = have & {"submit", "start"} and (have & {"elapsed", "elapsedraw"} or {"start", "end"} <= have)
    is_named = options.format == "sacct"
    return bool(
        is_timed and (is_named or (not options.format and (by_look or (have & {"jobid", "jobidraw"} and own >= 3))))
    )


def applied(source: Format) -> Format:
    def first(*names: str) -> str | None:
        return next((name for name in names if column_like(source, name)), None)

    # A step has a dot in its id, and neither a user nor a partition.
    job, owner = first("JobID", "JobIDRaw"), first("User", "Partition")
    keep = {f'not contains({job}, ".")' if job else f'{owner} != ""': "job steps"} if job or owner else {}
    if not keep:
        text = f"{source.name} has no JobID, so a job's steps would count as jobs. Run sacct with -X, or add JobID."
        source.warnings.append(Message("steps_may_be_jobs", text))
    never = "jobs that never started"
    keep['Start not in ("", "None")'] = never
    keep['not (contains(State, "CANCELLED") and End - Start == 0)'] = never
    running = 'State not in ("RUNNING", "SUSPENDED", "PENDING")' if first("State") else 'End != ""'
    keep[running] = "jobs that have not ended"
    return dataclasses.replace(_SACCT, keep=keep).applied(source)


def rejoined(columns: Sequence[str], cells: list[str]) -> list[str] | None:
    """A row with a | in its free text, if only one of those columns can hold it. sacct quotes nothing."""
    surplus, fitting = len(cells) - len(columns), []
    for at in (at for at, name in enumerate(columns) if name in _FREE_TEXT and surplus > 0):
        row = [*cells[:at], "|".join(cells[at : at + surplus + 1]), *cells[at + surplus + 1 :]]
        if all(re.fullmatch(_FORMS[name], cell) for name, cell in zip(columns, row, strict=True) if name in _FORMS):
            fitting.append(row)
    timed = {tuple(cell for name, cell in zip(columns, row, strict=True) if name in _FORMS) for row in fitting}
    return fitting[0] if len(timed) == 1 else None


def recognise_fixed(text: TextFile, options: ReadOptions) -> Format | None:
    """The dashes under the header give the columns' widths."""
    lines = [line for line in text.sample().split("\n", 20)[:20] if line.strip()]
    if len(lines) < 2 or not re.fullmatch(r"(-{1,999} )+-{1,999} *", lines[1]):
        return None
    spans = [match.span() for match in re.finditer("-+", lines[1])]
    names = [lines[0][start:end].strip() for start, end in spans]
    if not is_sacct(names, "|", options) or len(set(names)) < len(names) or not all(map(str.isalnum, names)):
        return None
    cells = [f"(?P<{name}>.{{{end - start}}}) " for name, (start, end) in zip(names[:-1], spans, strict=False)]
    titles = rf"^(-+ )+-+ *$|^\s*{names[0]} +{names[1]} "
    pattern = f"^{''.join(cells)}(?P<{names[-1]}>.*)"
    return applied(Lines(text, pattern, "a row of sacct's table", titles=titles, is_padded=True))
