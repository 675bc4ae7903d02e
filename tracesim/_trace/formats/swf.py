"""The Standard Workload Format of the Parallel Workloads Archive: 18 numbers a job, with -1 for what is unknown."""

import dataclasses
import re

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.messages import Message
from ..._base.units import SECOND
from ..cells.zones import find_zone
from ..options import ReadOptions
from ..text import TextFile
from .delimited import Delimited
from .derived import Derivation, Derived
from .dialect import BLANKS, Dialect
from .format import Format, Preset

_FIELDS = (
    "job submit wait run_time allocated_processors cpu_time used_memory requested_processors requested_time "
    "requested_memory status user group application queue partition preceding_job think_time"
)
_PARTS = "status not in (2, 3, 4)"
_PRESET = Preset(
    {
        "time": "submit",
        "service": "run_time",
        "measured_wait": "wait",
        "measured_response": "wait + run_time",
        "width": "coalesce(requested_processors, allocated_processors)",
        "estimate": "requested_time",
        "client": "user",
    },
    dict.fromkeys(("submit", "run_time", "wait", "requested_time"), "s"),
    keep={
        _PARTS: "partial runs",
        "run_time >= 0": "jobs with no known run time",
        "not (status == 5 and run_time == 0)": "jobs that were cancelled before they ran",
    },
    missing=r"^-1(\.0*)?$",
)


def recognise(text: TextFile, options: ReadOptions) -> Format | None:
    sample = text.sample()
    lines = sample.split("\n")
    first = next((place for place, line in enumerate(lines) if line.strip() and not line.lstrip().startswith(";")), 0)
    cells = lines[first].split()
    if len(cells) != 18 or not all(re.fullmatch(r"-?[\d.]+", cell) for cell in cells):
        return None
    if not sample.lstrip().startswith(";") and "-1" not in cells and not options.format:
        return None
    header = dict(re.findall(r"^\s*;\s*(\w+):[ \t]*(\S+)", "\n".join(lines[:first]), re.MULTILINE))
    source = Derived(
        Delimited(text, sample, Dialect(BLANKS, _FIELDS.split(), first, comment=";")),
        {"requested_processors": Derivation(["requested_processors"], _unknown_if_zero)},
    )
    start, zone, keep = header.get("UnixStartTime", ""), header.get("TimeZoneString", ""), dict(_PRESET.keep)
    if header.get("Preemption", "").lower() == "yes":
        del keep[_PARTS]
        cause = "lists a pre-empted job only as its parts, so each part counts as a job"
        source.warnings.append(Message("parts_as_jobs", f"{source.name} {cause}."))
    epoch = int(start) * SECOND if re.fullmatch(r"[3-9]\d{8}|[1-3]\d{9}", start) else 0
    source.format, source.preset = "Standard Workload Format", dataclasses.replace(_PRESET, keep=keep, epoch=epoch)
    source.zone = zone if epoch and zone and find_zone(zone) else None
    return source


def _unknown_if_zero(cells: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(cells, "^0$", "-1")
