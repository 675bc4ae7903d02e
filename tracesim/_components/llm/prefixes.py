"""The hashed prefixes of a workload's prompts, as tables for the engine."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..._base.units import NEVER
from ..._trace.arrays import Ints, as_text
from ..._trace.cells.hashes import as_integers


class Prefixes(NamedTuple):
    """A job's cell is the hash of its list of block hashes. A node stands for a block after all those before it."""

    hashes: Ints  # in order; the last is NEVER
    starts: Ints  # where each one's path begins, and the last one's ends
    paths: Ints  # of nodes
    nodes: int


def prefixes_of(columns: Iterable[pa.Array]) -> Prefixes:
    lists: dict[int, str] = {NEVER: ""}
    for cells in columns:
        lists.update(zip(as_integers(cells).tolist(), as_text(cells).to_pylist(), strict=True))
    numbers: dict[tuple[int, str], int] = {}
    hashes, starts, paths = sorted(lists), [0], []
    for each in hashes:
        node = -1
        for block in re.findall(r"[\w-]+", lists[each] or ""):
            paths.append(node := numbers.setdefault((node, block), len(numbers)))
        starts.append(len(paths))
    return Prefixes(np.array(hashes, np.int64), np.array(starts, np.int64), np.array(paths, np.int64), len(numbers))
