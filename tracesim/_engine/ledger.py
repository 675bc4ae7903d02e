"""What is kept of the jobs that left: sums and log-scaled histograms, for each group of jobs and block of arrivals.

A histogram's bins are the leading bits of a float: 128 to an octave, each under 0.8% wide. Each bin's least and
greatest value are kept too, and how often the least occurred, so that atoms and small runs give exact percentiles.

A histogram for each block takes megabytes, which a short run would never fill. So at first each job's bins are just
listed, and the histograms by block are made once the list would outgrow them. Both forms give the same figures.
"""

import functools
import math
import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Ints
from . import histograms
from .state import DONE, JOB, OUTCOMES, UNFINISHED, Jobs
from .tally import BIN, BINS, BOOK, ENTRY, OCTAVES, PLACES, QUANTITIES, SCRATCH, SUMS, enter

Floats = NDArray[np.float64]
_NO_GROUPS = np.empty(0, np.int64)
_MOST_LISTED = 1024  # for each group and block; its histograms take the memory of about twice as many
_MOST_IN_HUGE_PAGES = 110_000_000  # bytes of histograms by block, as four groups have
_MOST_PIECES = 1024  # of the list
_NO_VALUE = 1  # a bin that no value reaches, in which stored ledgers may count the jobs that have none
_EMPTY_OCTAVE = np.tile([np.inf, -np.inf, 0, 0], BINS)
_ENDS = ["least", "greatest", "repeats"]


def add_jobs(
    jobs: Jobs, slots: Ints, whole: Sequence["Ledger"], grouped: Sequence["Ledger"] = (), groups: Ints = _NO_GROUPS
) -> Ints:
    """Enter the jobs that arrived in the window. Returns the count of each outcome among all of them.

    Beside a grouped ledger, a whole one's bins are left for `take_bins`.
    """
    ledgers, outcomes = [*whole, *grouped], np.zeros(len(OUTCOMES), np.int64)
    lists = [np.empty(len(slots), ENTRY) for _ in ledgers]
    books = np.array([each.book(entries, each in grouped) for each, entries in zip(ledgers, lists, strict=True)], BOOK)
    if grouped:
        books["bins"][: len(whole)] = 0
    enter(jobs, slots, groups, books, np.zeros(1, SCRATCH), outcomes)
    for ledger, entries, count in zip(ledgers, lists, books["listed"].tolist(), strict=True):
        ledger.keep(entries[:count])
    return outcomes


class Ledger:
    """`fold` is the power of two by which its blocks are longer than the run's: many groups get fewer blocks each."""

    def __init__(self, groups: int, blocks: int, fold: int = 0) -> None:
        self.groups, self.blocks, self.fold = groups, -(-blocks >> fold), fold
        self._sums = np.zeros((groups, self.blocks + 1, len(SUMS)))
        # Octaves come before groups so that unused ones are never touched, and cost no memory.
        self._used = np.zeros((len(QUANTITIES), OCTAVES, groups), np.bool_)
        self._bins = np.empty((*self._used.shape, BINS), BIN)
        self._lists: list[NDArray[Any]] = []
        self._listed = 0
        self._counts: NDArray[np.uint32] | None = None

    @property
    def sums(self) -> Floats:
        """By [group, block, one of SUMS]."""
        return self._sums[:, :-1]

    def book(self, entries: NDArray[Any], is_grouped: bool) -> tuple[int, ...]:
        """The fields of a BOOK."""
        arrays = self._sums, self._bins, self._used, entries
        counts = 0 if self._counts is None else self._counts.ctypes.data
        return self.groups, self.blocks, self.fold, is_grouped, *(each.ctypes.data for each in arrays), counts, 0

    def expect(self, jobs: int) -> None:
        """A list that would be given up anyway is not begun."""
        if jobs > _MOST_LISTED * self.groups * self.blocks:
            self._by_block()

    def keep(self, entries: NDArray[Any]) -> None:
        if not len(entries):
            return
        self._lists.append(entries)
        self._listed += len(entries)
        if self._counts is not None or self._listed > _MOST_LISTED * self.groups * self.blocks:
            self._by_block()
        elif len(self._lists) > _MOST_PIECES:
            self._entries()

    def add_values(self, values: Floats, blocks: Ints, groups: Ints) -> None:
        """Enter any values, in billionths, as if they were responses.

        One that no response can be counts as unfinished. `service` gets the exact sum of them all.
        """
        jobs, fits = np.zeros(len(values), JOB), (values >= 0) & (values < 9e18)
        jobs["left"], jobs["outcome"] = np.rint(np.where(fits, values, 0)), np.where(fits, DONE, UNFINISHED)
        jobs["block"] = jobs["left_in"] = blocks
        add_jobs(jobs, np.arange(len(jobs)), (), [self], groups)
        rows = groups * self._sums.shape[1] + (blocks >> self.fold)
        np.add.at(self._sums.reshape(-1), rows * len(SUMS) + SUMS.index("service"), values)

    def __getstate__(self) -> dict[str, NDArray[Any]]:
        """Only the cells in use, for the way from a worker and for checkpoints."""
        cells, counts = self._cells()
        quantities, octaves, groups = np.nonzero(self._used)
        in_use = self._bins[quantities, octaves, groups]
        bins = ((groups * len(QUANTITIES) + quantities) * OCTAVES + octaves)[:, None] * BINS + np.arange(BINS)
        filled = in_use["count"] > 0
        ends = np.stack([in_use[name][filled] for name in _ENDS], axis=1)
        used: dict[str, NDArray[Any]] = {"cells": cells, "counts": counts, "bins": bins[filled], "ends": ends}
        return {"sums": self._sums, "fold": np.array(self.fold)} | used

    def __setstate__(self, state: dict[str, NDArray[Any]]) -> None:
        (groups, rows, _), fold = state["sums"].shape, int(state["fold"])
        Ledger.__init__(self, groups, rows - 1 << fold, fold)
        self._sums = state["sums"].copy()
        quantity, octave, group, block, place = np.unravel_index(state["cells"], self._shape)
        real = (octave > 0) | (place != _NO_VALUE)
        quantity, octave, group, block, place = (each[real] for each in (quantity, octave, group, block, place))
        self._by_block()[quantity, octave, group, block, place] = counts = state["counts"][real]
        self._begin(quantity, octave, group)
        np.add.at(self._bins["count"], (quantity, octave, group, place), counts.astype(np.float64))
        group, quantity, octave, place = np.unravel_index(state["bins"], (groups, len(QUANTITIES), OCTAVES, BINS))
        real = (octave > 0) | (place != _NO_VALUE)
        for name, values in zip(_ENDS, state["ends"][real].T, strict=True):
            self._bins[name][quantity[real], octave[real], group[real], place[real]] = values

    def with_own_sums(self) -> "Ledger":
        """It shares the histograms, so only jobs that have not finished may be entered in it."""
        twin = object.__new__(Ledger)
        vars(twin).update(vars(self), _sums=self._sums.copy(), _lists=list(self._lists))
        return twin

    def only(self, block: int) -> "Ledger":
        """That one block, for its values alone. A bin's ends are those of all blocks, so its middle stands for both."""
        twin, (firsts, counts, *cells) = Ledger(self.groups, 1), self._cells_by_block
        part = slice(firsts[block], firsts[block + 1])
        at = tuple(each[part] for each in cells)
        twin._sums, own = self._sums[:, block : block + 2], self._bins[at]
        own["least"] = own["greatest"] = (own["least"] + own["greatest"]) / 2
        own["count"] = counts[part]
        twin._begin(*at[:3])
        twin._bins[at] = own
        return twin

    def merge_neighbours(self) -> None:
        for entries in self._lists:
            entries["block"] >>= 1
        if self._counts is not None:
            for quantity, octaves in enumerate(self._used_octaves()):
                _halve(self._counts[quantity, octaves, :, : self.blocks])
        _halve(self.sums)

    def absorb(self, other: "Ledger", block: int) -> None:
        """Add the blocks of `other` to those from `block` on."""
        self.sums[:, block : block + other.blocks] += other.sums
        histograms.merge_bins(self._bins, self._used, other._bins, other._used)
        if other._counts is not None:
            for quantity, octaves in enumerate(other._used_octaves()):
                theirs = other._counts[quantity, octaves, :, : other.blocks]
                self._by_block()[quantity, octaves, :, block : block + other.blocks] += theirs
        entries = other._entries().copy()
        entries["block"] += block
        self.keep(entries)

    def take_bins(self, grouped: "Ledger") -> None:
        """Make its own bins anew from those of a ledger that has the same jobs in groups."""
        self._clear(self._used)
        self._used[:] = False
        histograms.merge_bins(self._bins, self._used, grouped._bins, grouped._used)

    def at_ranks(self, series: Ints, ranks: Ints) -> NDArray[Any]:
        """A RANKED for each. A series is a quantity's position times `groups`, plus a group."""
        found = np.zeros(len(ranks), histograms.RANKED)
        histograms.at_ranks(self._bins, self._used, series, ranks, found)
        return found

    def around(self, series: Ints, places: Ints, blocks: int) -> tuple[Floats, Floats]:
        """For each, by block: how many values lie above that bin, and how many in it."""
        above, tied = np.zeros((2, len(series), blocks))
        if self._counts is None:
            segments = np.zeros((len(QUANTITIES) * self.groups, PLACES), np.uint16)
            counts = np.zeros((len(segments), self.blocks, 2 * np.bincount(series).max(initial=0) + 1), np.int64)
            histograms.count_around(self._entries(), series, places, segments, counts, above, tied)
            return above, tied
        for each in np.unique(series).tolist():
            (quantity, group), rows = divmod(each, self.groups), np.flatnonzero(series == each)
            counts, used = self._counts[quantity, :, group, :blocks], self._used[quantity, :, group]
            by_octave = np.zeros((OCTAVES, blocks))
            for octave in np.flatnonzero(used & (np.arange(OCTAVES) > places[rows].min() // BINS)).tolist():
                by_octave[octave] = np.einsum("bi->b", counts[octave])
            for row in rows.tolist():
                octave, place = divmod(int(places[row]), BINS)
                above[row] = by_octave[octave + 1 :].sum(axis=0) + np.einsum("bi->b", counts[octave, :, place + 1 :])
                tied[row] = counts[octave, :, place]
        return above, tied

    @property
    def _shape(self) -> tuple[int, ...]:
        """Of the histograms by block. A spare one keeps the stride off a power of two, which crowds the cache."""
        return *self._used.shape, self.blocks + 1, BINS

    def _entries(self) -> NDArray[Any]:
        if len(self._lists) != 1:  # as bytes, which numpy copies many times as fast as records
            self._lists = [
                np.concatenate([np.empty(0, np.uint8), *(each.view(np.uint8) for each in self._lists)]).view(ENTRY)
            ]
        return self._lists[0]

    def _by_block(self) -> NDArray[np.uint32]:
        """The histograms, with all that was listed."""
        if self._counts is None:
            self._counts = _sparse_zeros(self._shape)
            self._clear(~self._used)
        while self._lists:
            histograms.count_entries(self._lists.pop(), self._counts)
        self._listed = 0
        return self._counts

    def _cells(self) -> tuple[Ints, NDArray[np.uint32]]:
        """The flat places in the histograms by block that are not empty, in order, and their counts."""
        if self._counts is None:
            entries = self._entries()
            rows, quantities = np.nonzero(entries["places"] >= 0)
            octaves, places = np.divmod(entries["places"][rows, quantities], BINS)
            at = quantities, octaves, entries["group"][rows], entries["block"][rows], places
            cells, counts = np.unique(np.ravel_multi_index(at, self._shape), return_counts=True)
            return cells, counts.astype(np.uint32)
        sheets = self._counts.reshape(self._used.size, -1)
        parts = [each * sheets.shape[1] + np.flatnonzero(sheets[each]) for each in np.flatnonzero(self._used).tolist()]
        cells = np.concatenate([_NO_GROUPS, *parts])
        return cells, self._counts.ravel()[cells]

    @functools.cached_property
    def _cells_by_block(self) -> list[NDArray[Any]]:
        """Where each block's cells start; then their counts, quantities, octaves, groups and bins."""
        cells, counts = self._cells()
        quantity, octave, group, block, place = np.unravel_index(cells, self._shape)
        order = np.argsort(block, kind="stable")
        firsts = np.searchsorted(block[order], np.arange(self.blocks + 1))
        return [firsts, *(each[order] for each in (counts, quantity, octave, group, place))]

    def _begin(self, quantity: Ints, octave: Ints, group: Ints) -> None:
        """Take these octaves into use, in an empty ledger."""
        self._used[quantity, octave, group] = True
        self._clear(self._used)

    def _clear(self, octaves: NDArray[np.bool_]) -> None:
        self._bins.view(np.float64)[octaves] = _EMPTY_OCTAVE

    def _used_octaves(self) -> list[slice]:
        where = (np.flatnonzero(each.any(axis=1)) for each in self._used)
        return [slice(each[0], each[-1] + 1) if len(each) else slice(0, 0) for each in where]


def _sparse_zeros(shape: tuple[int, ...]) -> NDArray[np.uint32]:
    """numpy asks for huge pages. They are faster, but among many groups most of each would stay empty."""
    if 4 * math.prod(shape) <= _MOST_IN_HUGE_PAGES:
        return np.zeros(shape, np.uint32)
    return np.frombuffer(mmap.mmap(-1, 4 * math.prod(shape), access=mmap.ACCESS_COPY), np.uint32).reshape(shape)


def _halve(array: Floats | NDArray[np.uint32]) -> None:
    """Add up neighbours along the last axis but one, in place."""
    merged = array[..., 0::2, :] + array[..., 1::2, :]
    array[..., : merged.shape[-2], :] = merged
    array[..., merged.shape[-2] :, :] = 0
