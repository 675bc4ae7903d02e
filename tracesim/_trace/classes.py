"""The classes of a trace, kept in Arrow: a column of URLs can have millions, too many for Python's objects."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .arrays import Ints, arrow, as_text, composed, filled, texts, values_of
from .cells.hashes import hashed

_FEW = 10_000  # Arrow's own look-up builds its table anew at each call


class ClassCounts:
    """The rows of each class. Those that have none count under null."""

    def __init__(self) -> None:
        self._names: list[pa.Array] = [texts([])]
        self._counts: list[Ints] = [np.zeros(0, np.int64)]

    def __bool__(self) -> bool:
        return any(map(len, self._names))

    def add(self, labels: pa.DictionaryArray) -> None:
        counts = np.bincount(filled(labels.indices, np.int32, -1) + 1, minlength=len(labels.dictionary) + 1)
        self._names.append(pa.concat_arrays([pa.nulls(1, pa.string()), labels.dictionary]).filter(arrow(counts > 0)))
        self._counts.append(counts[counts > 0])
        if sum(map(len, self._names)) > 2 * len(self._names[0]):  # so each name is merged only a few times
            self._names, self._counts = ([each] for each in self._merged())

    def ranked(self) -> tuple[pa.Array, Ints]:
        """The names and their counts, the largest first. Among equals, the one that came first."""
        names, counts = self._merged()
        order = np.argsort(-counts, kind="stable")
        return names.take(arrow(order)), counts[order]

    def _merged(self) -> tuple[pa.Array, Ints]:
        encoded = pa.concat_arrays(self._names).dictionary_encode(null_encoding="encode")
        counts = np.bincount(values_of(encoded.indices, np.int32), np.concatenate(self._counts))
        return encoded.dictionary, counts.astype(np.int64)


class Labels(Sequence[str]):
    """Distinct names, each known by its position."""

    def __init__(self, parts: Iterable[pa.Array] = ()) -> None:
        self.array = pc.unique(pa.concat_arrays([texts([]), *parts]))

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, place: Any) -> Any:
        return self.array[place].to_pylist() if isinstance(place, slice) else self.array[int(place)].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self.array.to_pylist())

    def positions(self, names: pa.Array) -> Ints:
        """0 for a name that is not among them."""
        if len(self) <= _FEW:
            return filled(pc.index_in(names, self.array), np.int32, 0).astype(np.int64)
        (hashes, order), wanted = self._by_hash, hashed(names)
        places = np.minimum(np.searchsorted(hashes, wanted), len(hashes) - 1)
        return np.where(hashes[places] == wanted, order[places], 0)

    @functools.cached_property
    def _by_hash(self) -> tuple[Ints, Ints]:
        hashes = hashed(self.array)
        order = np.argsort(hashes)
        return hashes[order], order


def as_classes(labels: pa.Array) -> pa.Array:
    """Dictionary-encoded, with one form for each accent, and an empty label as none."""
    encoded = as_text(labels).dictionary_encode()
    names = composed(encoded.dictionary)
    names = pc.if_else(pc.cast(pc.binary_length(names), pa.bool_()), names, pa.nulls(len(names), pa.string()))
    again = names.dictionary_encode()
    return pa.DictionaryArray.from_arrays(again.indices.take(encoded.indices), again.dictionary, safe=False)
