"""Arrow's own files and streams, a batch at a time. Feather, from its version 2, is the first of these."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from ..._base.errors import TraceError, printable
from ..arrays import counting, flattened, whole
from ..inputs import Input
from .arrow_stream import with_plain_types
from .format import Chunk, Format

_ROWS = 1 << 17


def recognise(origin: Input, head: bytes) -> Format | None:
    is_file = head.startswith(b"ARROW1")
    return ArrowFile(origin, is_file) if is_file or head.startswith(b"\xff\xff\xff\xff") else None


class ArrowFile(Format):
    format = "Arrow"
    place_word = "row"
    typed = True

    def __init__(self, origin: Input, is_file: bool) -> None:
        super().__init__(origin, [])
        self._origin, self._is_file = origin, is_file
        self.columns = next(self._tables()).column_names

    def _tables(self) -> Iterator[pa.Table]:
        """The first has no rows."""
        try:
            with self._origin.seekable() as handle:
                reader = pa.ipc.open_file(handle) if self._is_file else pa.ipc.open_stream(handle)
                yield flattened(reader.schema.empty_table())
                for batch in map(reader.get_batch, range(reader.num_record_batches)) if self._is_file else reader:
                    batch.validate(full=True)  # the compiled parsers trust its offsets
                    for start in range(0, len(batch), _ROWS):
                        yield with_plain_types(flattened(pa.Table.from_batches([batch.slice(start, _ROWS)])))
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise TraceError(
                f"{self.name} is a cut or damaged Arrow file ({printable(error)[:200]}). Write or copy it again."
            ) from None

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        first = 0
        for table in filter(len, self._tables()):
            yield Chunk({position: whole(table[position]) for position in wanted}, counting(first, len(table)), 0)
            first += len(table)
