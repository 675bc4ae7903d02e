"""Service times worked out from measured response times, for a pool that serves in the order of arrival."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from ..._base.errors import TraceError
from ..._base.jit import Ints, IntsOut, kernel
from ..._base.units import MISSING, NEVER
from ..arrays import arrow, values_of


@kernel
def _recover(times: Ints, responses: Ints, free: IntsOut, services: IntsOut) -> int:
    """A job starts when the first server is free. `free` is a heap of those instants. Counts the impossible jobs."""
    impossible = 0
    for job in range(len(times)):
        start, end = max(times[job], free[0]), times[job] + responses[job]
        impossible += end < start
        services[job], end = max(end - start, 0), max(end, start)
        place = 0
        while 2 * place + 1 < len(free):
            child = 2 * place + 1
            if child + 1 < len(free) and free[child + 1] < free[child]:
                child += 1
            if free[child] >= end:
                break
            free[place], place = free[child], child
        free[place] = end
    return impossible


class Recovery:
    """`impossible` counts, after a pass, the jobs that left before such a pool could have started them."""

    def __init__(self, servers: int, name: str) -> None:
        self._servers, self._name, self.impossible = servers, name, 0

    def batches(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        free, impossible = np.full(self._servers, -NEVER), 0
        for batch in batches:
            times, responses = (values_of(batch[name]) for name in ("time", "measured_response"))
            if (bad := (responses == MISSING) | (responses >= NEVER - np.maximum(times, 0))).any():
                raise TraceError(
                    f"{self._name}: data row {values_of(batch['row'])[bad][0] + 1} has no usable response time, so its "
                    "service cannot be recovered. Leave such rows out with --where."
                )
            impossible += _recover(times, responses, free, services := np.empty(len(batch), np.int64))
            others = batch.drop_columns(["service"]) if "service" in batch.schema.names else batch
            yield others.append_column("service", arrow(services))
        self.impossible = impossible


def less_waits(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The rows that have both measurements, with their difference as the service."""
    for batch in batches:
        responses, waits = (values_of(batch[name]) for name in ("measured_response", "measured_wait"))
        if (known := (responses != MISSING) & (waits != MISSING)).any():
            yield batch.filter(arrow(known)).append_column("service", arrow(np.maximum(responses - waits, 0)[known]))
