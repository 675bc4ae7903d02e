"""No command replaces a file that it reads, or a recording, unless it is forced to."""

import contextlib
import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .._base import output
from .._base.errors import ModelError, TraceError, TracesimError, printable

_RESULTS = ("jobs", "flows", "events")  # tables that a run can make again
_NO_RECORDINGS = (".html", ".htm", ".toml")
_LOOK = 1 << 20  # bytes


def protect(files: list[str], flags: dict[str, Any], **outputs: str | None) -> None:
    """Call it before anything is read. `outputs` has the files to write, each under the kind that it will be."""
    named = {kind: path for kind, path in outputs.items() if path}
    places = [Path(path).resolve() for path in named.values()]
    for path, place in zip(named.values(), places, strict=True):
        if places.count(place) > 1:
            raise TracesimError(f"{printable(path)} is also another output, and would be lost. Name another file.")
    if flags.get("force"):
        return
    there = {kind: path for kind, path in named.items() if Path(path).is_file()}
    recordings = [path for kind, path in there.items() if not _may_replace(path, kind)]
    # A run that goes on from a checkpoint may save its later state in the same place.
    resumed = flags.get("resume") and Path(flags["resume"]).resolve()
    output.claim(path for kind, path in there.items() if (kind, Path(path).resolve()) != ("checkpoint", resumed))
    for file in files:
        output.check_input(file, printable(file))
    if recordings:
        with contextlib.suppress(ModelError, TraceError):
            _open_inputs(files)
        raise _recording_lost(recordings[0])


def last_as_output(files: list[str], out: str | None, example: str) -> tuple[list[str], str]:
    """The inputs and the file to write, which is the last argument unless --out names it."""
    if out is None and len(files) < 2:
        raise TracesimError(f"{example.split()[0]} needs a file to write, like: tracesim {example}")
    return (files, out) if out else (files[:-1], files[-1])


def protect_sibling(files: list[str], out: str, span: tuple[int, int]) -> None:
    """Where `*.parquet` names converted traces, the last looks like the output. Its other times give it away."""
    from .._trace.data import open_trace

    if not Path(out).is_file() or any(Path(file).suffix != Path(out).suffix for file in files):
        return
    with output.unclaimed():
        if all(Path(file).is_file() and "trace" in _kinds(file) for file in [*files, out]):
            rows = open_trace(out).rows
            if rows.rows and (rows.first > span[1] or rows.last < span[0]):
                raise _recording_lost(out)


def _open_inputs(files: list[str]) -> None:
    """Where a pattern or a scenario names the file, that is the better reason to give."""
    from .._study.scenario import read_setup
    from .._trace.inputs import find_inputs

    for file in files:
        scenario = read_setup(file) if file.lower().endswith(".toml") else None
        for path in [file] if scenario is None else scenario.paths() if scenario.has_trace else []:
            if path != "-":
                find_inputs(path)


def _recording_lost(path: str) -> TracesimError:
    return TracesimError(
        f"{printable(path)} looks like a recording or other input, not like this command's output, and would be lost. "
        "Name another file to write, or pass --force."
    )


def _may_replace(path: str, kind: str) -> bool:
    if path.lower().endswith(_NO_RECORDINGS):
        return True
    found = _kinds(path)
    return any(each in found for each in (kind, "nothing", *_RESULTS))


def _kinds(path: str) -> Collection[str]:
    """The outputs that this file could be, or `nothing` if it has no rows to lose."""
    from .._plan.checkpoint_file import is_checkpoint
    from .._trace.inputs import Input
    from .._trace.own_csv import own_kind
    from .._trace.writing.capture_copying import is_own_pcapng
    from .._trace.writing.capture_writing import is_own_pcap
    from .._workload.generator import is_model_file

    if is_checkpoint(path):
        return ["checkpoint"]
    try:
        if is_model_file(path):
            return ["model"]
        start = (origin := Input(path)).head(_LOOK)
    except TracesimError:  # it may be whole enough for another tool
        return []
    if is_own_pcap(start) or is_own_pcapng(start):
        return ["packets", "generated"]
    if start.startswith(b"PAR1"):
        kind, columns = _of_parquet(origin)
    else:
        text = start.decode(errors="replace")
        if re.fullmatch(r"\s*[^\x00-\x1f\d]*\s*", text):
            return ["nothing"]
        kind, columns = own_kind(text), text.partition("\n")[0].replace('"', "").split(",")
    if kind != "trace":
        return [kind] if kind else []
    marks = {"generated": "synthetic", "driven": "lateness_s"}
    return ["trace", *(each for each, column in marks.items() if column in columns)]


def _of_parquet(origin: Any) -> tuple[str | None, list[str]]:
    import pyarrow as pa
    from pyarrow import parquet

    from .._trace.formats.parquet import METADATA_KEY

    try:
        with origin.seekable() as file:
            schema = parquet.read_schema(file)
        return json.loads((schema.metadata or {})[METADATA_KEY]).get("kind", "trace"), schema.names
    except (pa.ArrowException, OSError, KeyError, ValueError, AttributeError):
        return None, []
