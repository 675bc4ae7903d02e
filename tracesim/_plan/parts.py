"""The parts of a workload, from whatever a user passes as one."""

from collections.abc import Mapping
from typing import Any

from .._trace.data import is_trace
from .._workload.generator import is_model_file
from .._workload.model import WorkloadModel
from .sources import Source, Synthetic


def _is_part(given: object) -> bool:
    return isinstance(given, Synthetic) or is_trace(given)


def named_parts(given: Any) -> Mapping[str, Any]:
    if given is None or (isinstance(given, dict) and not given):
        return {}

    def as_source(part: Any) -> Any:
        return Source(model=part) if isinstance(part, WorkloadModel) or is_model_file(part) else part

    if isinstance(given, Mapping):
        given = {name: as_source(part) for name, part in given.items()}
    given = list(map(as_source, given)) if isinstance(given, list | tuple) else as_source(given)
    if isinstance(given, Mapping) and any(map(_is_part, given.values())):
        return given
    if isinstance(given, list | tuple) and any(map(_is_part, given)):
        sources = [part for part in given if isinstance(part, Synthetic)]
        named = {f"source {place}": part for place, part in enumerate(sources, 1)}
        return named | {f"trace {place}": part for place, part in enumerate(given) if not isinstance(part, Synthetic)}
    return {"source 1": given}
