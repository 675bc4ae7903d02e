"""One replica's memory.

Its requests stand in an array in the order of admission: first those that run, then those that were pre-empted, and
perhaps one that was next and did not fit. Any others wait in a list through their `next` fields.
"""

import numpy as np

from ..._base.jit import Record, element_at, inline, record_at
from ..._engine.state import layout
from ..station.pool import STATION
from .settings import TERMS

COUNTERS = ("arrivals", "too_long", "tokenless", "empty", "steps", "unseen_steps", "small_steps", "preempted")
GAUGES = ("queue", "batch", "kv", "active", "offered", "lost", "prompted", "hits", *COUNTERS)
_OWN = layout(
    "max_tokens max_running blocks block_tokens hash_blocks max_wait"
    " seen_batch seen_context seen_longest seen_least_batch"
    " sequences sequences_length listed first last is_stepping tokens"  # tokens: all that its requests still need
    " nodes nodes_length vacant last_gap"
    " hashes hashes_length starts paths paths_length"  # the tables of Prefixes
    " prompt_column output_column cached_column hash_column"  # the last two are NO_COLUMN where jobs lack them
    " ttft tpot preemptions decoded on_time"  # the columns of the jobs' values
    " join begin end leave"  # ports
    f" {' '.join(f'{name}_at' for name in GAUGES)}",
    f"{' '.join(TERMS)} most_ttft most_tpot most_response",  # in nanoseconds
)
# It starts as a station does, so that routers can look at it: `busy` requests run, and `backlog` is in tokens.
REPLICA = np.dtype(STATION.descr + _OWN.descr)
NO_COLUMN = -1

SEQUENCE = layout(
    "slot prompt output cached computed generated chunk"  # chunk: the tokens that it has in this step
    " held"  # blocks, with those that it shares
    " path path_length shared"  # its hashed prefix among the paths, and how many of those nodes it uses
    " node"  # holds its own blocks while it is pre-empted
    " started first_token preemptions"
)
replica_at, _sequence = record_at(REPLICA), element_at(SEQUENCE)


@inline
def sequence_of(replica: Record, index: int) -> Record:
    return _sequence(replica.sequences, replica.sequences_length, index)
