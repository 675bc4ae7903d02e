"""The jobs that a synthetic source draws."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.errors import ModelError
from .._base.units import NEVER, SECOND
from .._engine.engine import Column
from .._random.streams import Streams
from .._trace.roles import roles_for
from .._workload.arrivals.process import chunks
from .._workload.choices import Multiple, Weights, whole_numbers
from .._workload.curves import Curves
from .._workload.marks import uniforms_of
from .._workload.model import generator_of
from .._workload.popularity import Popularity
from .options import Point
from .sources import Clients, Source, Synthetic


def _set_roles(part: Synthetic) -> list[str]:
    """The key comes first, since a size may follow from it."""
    settings = vars(part)
    roles = [role for role in roles_for("job") if role != "job_class" and settings.get(role) is not None]
    return sorted(roles, key=lambda role: role != "key")


def roles_of(part: Synthetic) -> list[str]:
    """Those beside the time and the class that its jobs have."""
    if isinstance(part, Clients):
        return [*_set_roles(part), "client"]
    modelled = generator_of(part.model).roles if isinstance(part, Source) and part.model else []
    return [role for role in dict.fromkeys([*_set_roles(part), *modelled]) if role != "job_class"]


def labels_of(source: Source, role: str) -> Sequence[str | None] | None:
    """What the role's numbers stand for, if they are not its values."""
    return generator_of(source.model).labels(role) if source.model and role not in _set_roles(source) else None


def classes_of(part: Synthetic) -> list[str | None]:
    if part.job_class or not isinstance(part, Source) or not part.model:
        return [part.job_class]
    generator = generator_of(part.model)
    if "job_class" not in generator.roles:
        return [None]
    labels, rows = list(labels_of(part, "job_class") or ()), generator.parts.rows
    return [*labels, None] if rows and rows["job_class"].values.min() < 0 else labels


def is_poisson(source: Source) -> bool:
    return bool(source.arrivals and source.arrivals.memoryless)


def last_flow(source: Source) -> int:
    """The highest number that it gives a flow, or 0 if it draws none."""
    flows = source.flow or (generator_of(source.model).parts.flows if source.model else None)
    if flows is None:
        return 0
    return flows.count if isinstance(flows, Popularity) else max(flows.values)


def rows_of(
    source: Source, streams: Streams, name: str, of_week: int, flows_before: int, until: Point
) -> Iterator[dict[str, Column]]:
    """Without end, though `until` says how many will be wanted. A `job_class` is a position among `classes_of`.

    `of_week` is when the run starts, and `flows_before` is added to the number of each flow that is drawn.
    """
    settings = {role: getattr(source, role) for role in _set_roles(source)}
    tables = {
        role: Curves([setting.knots]) for role, setting in settings.items() if isinstance(setting, Popularity | Weights)
    }
    for rows in (
        generator_of(source.model).rows(streams, name, source.load, of_week)
        if source.model
        else _times(source, streams, name, until)
    ):
        first, count = int(rows["row"][0]), len(rows["row"])
        for role, setting in settings.items():
            if isinstance(setting, int):
                rows[role] = np.full(count, setting)
                continue
            if role == "size" and source.key:  # an object has one size, however often it is asked for
                uniforms = uniforms_of(rows["key"])
            else:
                uniforms = streams.uniforms(f"{name} {role}", first, count)
            if role in tables:
                rows[role] = tables[role].at(uniforms).astype(np.int64)
            elif isinstance(setting, Multiple):
                rows[role] = setting.of(rows["service"], uniforms)
            elif role in ("width", "prompt_tokens", "output_tokens"):
                rows[role] = np.maximum(whole_numbers(setting, uniforms), 1)
            elif role in ("size", "cached_tokens"):
                rows[role] = whole_numbers(setting, uniforms)
            else:
                rows[role] = setting.nanoseconds(uniforms)
        if last_flow(source):
            rows["flow"] += flows_before
        if (codes := rows.pop("job_class", None)) is not None and not source.job_class:
            rows["job_class"] = np.where(codes < 0, len(labels_of(source, "job_class") or ()), codes)
        yield rows


def _times(source: Source, streams: Streams, name: str, until: Point) -> Iterator[dict[str, Column]]:
    """The first job comes after the first gap."""
    assert source.arrivals
    first, now = 0, 0
    in_time = until.time / SECOND / source.arrivals.mean if until.is_time and source.arrivals.mean else NEVER
    expected = min(until.jobs, in_time + 4 * math.sqrt(in_time))
    for _, size in chunks(expected if expected < NEVER else 0):
        gaps = source.arrivals.nanoseconds(streams.uniforms(f"{name} arrivals", first, size))
        if not (count := int(gaps.cumsum(dtype=np.float64).searchsorted(9.2e18 - now))):
            raise ModelError(
                f"Arrivals from {source.arrivals.text} pass the clock's range of 292 years. Use a shorter run."
            )
        yield {"time": (times := now + gaps[:count].cumsum()), "row": np.arange(first, first + count)}
        first, now = first + count, int(times[-1])
