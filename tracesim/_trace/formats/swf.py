"""The Standard Workload Format of the Parallel Workloads Archive: 18 numbers a job, with -1 for what is unknown."""

import re

from ..options import ReadOptions
from ..text import TextFile
from .delimited import Delimited
from .dialect import BLANKS, Dialect
from .format import Format, Preset

_FIELDS = (
    "job submit wait run_time allocated_processors cpu_time used_memory requested_processors requested_time "
    "requested_memory status user group application queue partition preceding_job think_time"
)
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
    dict.fromkeys(("time", "service", "measured_wait", "measured_response", "estimate"), "s"),
    keep={"run_time >= 0": "jobs with no known run time"},
    missing=r"^-1(\.0*)?$",
)


def recognise(text: TextFile, sample: str, options: ReadOptions) -> Format | None:
    lines = sample.split("\n")
    first = next((place for place, line in enumerate(lines) if line.strip() and not line.lstrip().startswith(";")), 0)
    cells = lines[first].split()
    if len(cells) != 18 or not all(re.fullmatch(r"-?[\d.]+", cell) for cell in cells):
        return None
    if not sample.lstrip().startswith(";") and "-1" not in cells:
        return None
    source = Delimited(text, sample, Dialect(BLANKS, _FIELDS.split(), first, comment=";"))
    source.format, source.preset = "Standard Workload Format", _PRESET
    return source
