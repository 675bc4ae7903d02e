"""libCacheSim's binary format oracleGeneral: records of a time in seconds, a key, a size, and the key's next
request."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from ..._base.errors import TraceError
from ..arrays import arrow, counting
from ..inputs import Input
from .format import Chunk, Format, Preset

_RECORD = np.dtype([("time", "<u4"), ("key", "<i8"), ("size", "<u4"), ("next_access", "<i8")])
_LOOKED_AT = 200  # records


def recognise(origin: Input, head: bytes) -> Format | None:
    """It has no signature. So it is told by its name, or by times that never fall and next requests that lie ahead."""
    if "oraclegeneral" in origin.path.rpartition("/")[2].lower() and b"\0" in head:
        return OracleGeneral(origin)
    content = origin.head(_LOOKED_AT * _RECORD.itemsize) if b"\0" in head else b""
    if len(content) < 4 * _RECORD.itemsize or len(content) % _RECORD.itemsize:
        return None
    records = np.frombuffer(content, _RECORD)
    ahead = records["next_access"]
    is_ahead = (ahead == -1) | (ahead == 2**63 - 1) | ((ahead > np.arange(len(ahead))) & (ahead < 2**40))
    return OracleGeneral(origin) if is_ahead.all() and (np.diff(records["time"].astype(np.int64)) >= 0).all() else None


class OracleGeneral(Format):
    format = "oracleGeneral"
    place_word = "record"
    typed = True

    def __init__(self, origin: Input) -> None:
        super().__init__(origin, _RECORD.names or ())
        self._origin, self.preset = origin, Preset({role: role for role in ("time", "key", "size")}, {"time": "s"})

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        first, rest = 0, b""
        for piece in self._origin.pieces():
            content = rest + piece
            records = np.frombuffer(content, _RECORD, len(content) // _RECORD.itemsize)
            rest = content[records.nbytes :]
            columns: dict[int, pa.Array] = {at: arrow(records[self.columns[at]].astype(np.int64)) for at in wanted}
            yield Chunk(columns, counting(first, len(records)))
            first += len(records)
        if rest:
            raise TraceError(f"{self.name} ends inside record {first + 1:,}, so it is cut short. Copy it again.")
