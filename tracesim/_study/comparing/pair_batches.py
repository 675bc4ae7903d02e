"""Pairs of estimates, sorted into batches that can be worked out together."""

import itertools
from collections.abc import Iterator
from typing import Generic, TypeVar

from ...stats import Estimate
from ...stats._scheme import Scheme

T = TypeVar("T")
_AT_ONCE = 240  # pairs: their pulls then fit in the cache, and numpy keeps the GIL for their figures


class PairBatches(Generic[T]):
    """Each batch has a scheme, a place for each pair's result, and the pairs' sides in turn."""

    def __init__(self) -> None:
        self._by_scheme: dict[object, tuple[Scheme, list[T], list[Estimate]]] = {}

    def add(self, scheme: Scheme, places: list[T], firsts: list[Estimate], seconds: list[Estimate]) -> None:
        _, all_places, sides = self._by_scheme.setdefault(scheme.key(), (scheme, [], []))
        all_places += places
        sides += itertools.chain.from_iterable(zip(firsts, seconds, strict=True))

    def __iter__(self) -> Iterator[tuple[Scheme, list[T], list[Estimate]]]:
        for scheme, places, sides in self._by_scheme.values():
            for at in range(0, len(places), _AT_ONCE):
                yield scheme, places[at : at + _AT_ONCE], sides[2 * at : 2 * (at + _AT_ONCE)]
