"""A format with some columns tidied, or with further ones that its preset needs."""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence

import pyarrow as pa

from .format import Chunk, Format


@dataclasses.dataclass(frozen=True)
class Derivation:
    """`make` gets the cells of the columns `needs`. If it is an object with a state, each pass gets a copy."""

    needs: Sequence[str]
    make: Callable[..., pa.Array]


class Derived(Format):
    def __init__(self, source: Format, columns: Mapping[str, Derivation]) -> None:
        """A column that the source has is replaced. Any other is hidden from users."""
        vars(self).update(vars(source))
        self.format, self.typed, self.separator = source.format, source.typed, source.separator
        self.place_word, self._source = source.place_word, source
        self.columns = source.columns + [name for name in columns if name not in source.columns]
        self.hidden = source.hidden | set(range(len(source.columns), len(self.columns)))
        self._made = {
            self.columns.index(name): ([source.columns.index(need) for need in each.needs], each.make)
            for name, each in columns.items()
        }

    def sample(self, position: int) -> pa.Array:
        if position not in self._made:
            return self._source.sample(position)
        needs, make = self._made[position]
        return copy.deepcopy(make)(*map(self._source.sample, needs))

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        made = {at: copy.deepcopy(self._made[at]) for at in wanted if at in self._made}
        plain = {at for at in wanted if at not in made}
        for chunk in self._source.chunks(sorted(plain.union(*(needs for needs, _ in made.values())))):
            columns = {at: make(*(chunk.columns[need] for need in needs)) for at, (needs, make) in made.items()}
            yield dataclasses.replace(chunk, columns=chunk.columns | columns)
