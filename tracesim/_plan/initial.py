"""The jobs that are in the system when a run starts."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from .._components.job_columns import Rows
from .._engine.engine import SLICE
from .._random.streams import Streams
from .options import Point
from .plan import Plan


def initial_rows(plan: Plan, streams: Streams, count: int) -> Iterator[Rows]:
    """Jobs that are there at time 0 are picked at random from the first arrivals, unless told otherwise."""
    if not count:
        return
    # Other draws than the run's own, or the first arrivals would repeat these service times.
    like = next(plan.workload.rows(dataclasses.replace(streams, seed=streams.seed + 2**63), Point()))
    picks = (streams.uniforms("initial", 0, count) * len(like["time"])).astype(np.int64)
    rows = {name: column[picks] for name, column in like.items()}
    rows |= {"time": np.zeros(count, np.int64), "row": np.full(count, -1)}
    if not isinstance(plan.options.initial, int):
        rows["service"] = np.array(plan.options.initial, np.int64)
    for start in range(0, count, SLICE):
        yield {name: column[start : start + SLICE] for name, column in rows.items()}
