"""vLLM's statistics for each request. The arrival is on the wall clock, and the other times on a monotonic one."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ..._base.units import SECOND
from ..arrays import Ints, arrow, as_text
from ..cells import LOWEST_VALUE
from ..cells.numbers import parse_text
from .derived import Derivation
from .format import Format
from .known import Known

_NO_LAG = np.iinfo(np.int64).max


def _lags(arrivals: pa.Array, stamps: pa.Array) -> Ints:
    early, late = (parse_text(as_text(cells), ".", SECOND) for cells in (arrivals, stamps))
    return np.where((early >= LOWEST_VALUE) & (late > 0), late - early, _NO_LAG)


def _aligned(source: Format) -> Mapping[str, Derivation]:
    """The clocks are taken to differ by the least time from a request's arrival to its place in the queue."""
    wanted = [source.columns.index(name) for name in ("arrival_time", "queued_ts")]
    offset = min(_lags(*(chunk.columns[at] for at in wanted)).min(initial=_NO_LAG) for chunk in source.chunks(wanted))

    def since_arrival(arrivals: pa.Array, stamps: pa.Array) -> pa.Array:
        lags = _lags(arrivals, stamps)
        return arrow(lags - offset, pa.duration("ns"), lags != _NO_LAG)

    ends = {"ttft": "first_token_ts", "latency": "last_token_ts"}
    return {name: Derivation(["arrival_time", column], since_arrival) for name, column in ends.items()}


KNOWN = Known(
    "vllm_stats",
    "vLLM's request statistics",
    columns=("arrival_time", "queued_ts", "first_token_ts", "last_token_ts"),
    roles={
        "time": "arrival_time",
        "measured_ttft": "ttft",
        "measured_response": "latency",
        "prompt_tokens": ("num_prompt_tokens", "input_toks"),
        "output_tokens": ("num_generation_tokens", "output_toks"),
    },
    is_open=True,
    derived=_aligned,
)
