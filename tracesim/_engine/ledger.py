"""What is kept of the jobs that left: sums and log-scaled histograms, for each group of jobs and block of arrivals.

A histogram's bins are the leading bits of a float: 128 to an octave, each under 0.8% wide. Each bin's least and
greatest value are kept too, and how often the least occurred, so that atoms and small runs give exact percentiles.
"""

import functools
import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import Ints
from .state import DONE, JOB, OUTCOMES, UNFINISHED, Jobs
from .tally import BINS, OCTAVES, QUANTITIES, SCRATCH, SUMS, UNUSED, enter

_ONE_GROUP = np.empty(0, np.int64)


class Ledger:
    """`fold` is the power of two by which its blocks are longer than the run's: many groups get fewer blocks each."""

    def __init__(self, groups: int, blocks: int, fold: int = 0) -> None:
        self.fold = fold
        blocks = -(-blocks >> fold)
        self._sums = np.zeros((groups, blocks + 1, len(SUMS)))
        # Octaves come first so that unused ones are never touched, and cost no memory. The spare block also keeps
        # the stride off a power of two, which would map all octaves to the same cache lines.
        self._counts = _sparse_zeros((len(QUANTITIES), OCTAVES, groups, blocks + 1, BINS))
        self._ends = np.empty((groups, len(QUANTITIES), OCTAVES * BINS, 3))
        self._ends[:] = np.inf, -np.inf, 0

    @property
    def sums(self) -> NDArray[np.float64]:
        """By [group, block, one of SUMS]."""
        return self._sums[:, :-1]

    def add(self, jobs: Jobs, slots: Ints, groups: Ints = _ONE_GROUP) -> Ints:
        """Enter the jobs that arrived in the window. Returns the count of each outcome among all of them."""
        outcomes = np.zeros(len(OUTCOMES), np.int64)
        flat = self._sums.reshape(-1), self._counts.reshape(-1), self._ends.reshape(-1)
        enter(jobs, slots, groups, self.fold, self.sums.shape[1], np.zeros(1, SCRATCH), outcomes, *flat)
        return outcomes

    def add_values(self, values: NDArray[np.float64], blocks: Ints, groups: Ints) -> None:
        """Enter any values, in billionths, as if they were responses.

        One that no response can be counts as unfinished. `service` gets the exact sum of them all.
        """
        jobs, fits = np.zeros(len(values), JOB), (values >= 0) & (values < 9e18)
        jobs["left"], jobs["outcome"] = np.rint(np.where(fits, values, 0)), np.where(fits, DONE, UNFINISHED)
        jobs["block"] = jobs["left_in"] = blocks
        self.add(jobs, np.arange(len(jobs)), groups)
        rows = groups * self._sums.shape[1] + (blocks >> self.fold)
        np.add.at(self._sums.reshape(-1), rows * len(SUMS) + SUMS.index("service"), values)

    def __getstate__(self) -> dict[str, NDArray[Any]]:
        """Only the cells in use, for the way from a worker and for checkpoints."""
        cells, bins = np.flatnonzero(self._counts), np.flatnonzero(self._ends[..., 2])
        used: dict[str, NDArray[Any]] = {
            "cells": cells,
            "counts": self._counts.ravel()[cells],
            "bins": bins,
            "ends": self._ends.reshape(-1, 3)[bins],
        }
        return {"sums": self._sums, "fold": np.array(self.fold)} | used

    def __setstate__(self, state: dict[str, NDArray[Any]]) -> None:
        (groups, rows, _), fold = state["sums"].shape, int(state["fold"])
        Ledger.__init__(self, groups, rows - 1 << fold, fold)
        self._sums = state["sums"].copy()
        self._counts.ravel()[state["cells"]] = state["counts"]
        self._ends.reshape(-1, 3)[state["bins"]] = state["ends"]

    def with_own_sums(self) -> "Ledger":
        twin = object.__new__(Ledger)
        vars(twin).update(vars(self), _sums=self._sums.copy())
        return twin

    def only(self, block: int) -> "Ledger":
        """That one block, to be read."""
        twin, rows = object.__new__(Ledger), slice(block, block + 2)
        vars(twin).update(fold=0, _sums=self._sums[:, rows], _counts=self._counts[..., rows, :], _ends=self._middles)
        return twin

    @functools.cached_property
    def _middles(self) -> NDArray[np.float64]:
        """A bin's ends are those of all blocks together, so for one block its middle is the best guess."""
        middles, used = self._ends.copy(), self._ends[..., 2] > 0
        middles[used, :2] = self._ends[used, :2].mean(axis=1, keepdims=True)
        return middles

    def merge_neighbours(self) -> None:
        blocks = self.sums.shape[1]
        for quantity, used in enumerate(self._used_octaves()):
            _halve(self._counts[quantity, used, :, :blocks])
        _halve(self.sums)

    def absorb(self, other: "Ledger", block: int) -> None:
        """Add the blocks of `other` to those from `block` on."""
        count = other.sums.shape[1]
        self.sums[:, block : block + count] += other.sums
        for quantity, used in enumerate(other._used_octaves()):
            self._counts[quantity, used, :, block : block + count] += other._counts[quantity, used, :, :count]
        filled = other._ends[..., 2] > 0
        mine, theirs = self._ends[filled].T, other._ends[filled].T
        least = np.minimum(mine[0], theirs[0])
        repeats = mine[2] * (mine[0] == least) + theirs[2] * (theirs[0] == least)
        self._ends[filled] = np.stack([least, np.maximum(mine[1], theirs[1]), repeats], axis=1)

    def histogram(self, group: int, quantity: str, blocks: int) -> tuple[NDArray[np.uint32], NDArray[np.float64]]:
        """Counts by [octave, block, bin], and by [octave, bin] the least, the greatest, and the least's count."""
        index = QUANTITIES.index(quantity)
        self._counts[index, 0, group, :, UNUSED] = 0
        ends = self._ends[group, index].reshape(OCTAVES, BINS, 3)
        used = _span(ends[..., 1].max(axis=1) >= 0)
        return self._counts[index, used, group, :blocks], ends[used]

    def _used_octaves(self) -> list[slice]:
        greatest = self._ends[..., 1].reshape(-1, len(QUANTITIES), OCTAVES, BINS).max(axis=(0, 3))
        return [_span(octaves >= 0) for octaves in greatest]


def _sparse_zeros(shape: tuple[int, ...]) -> NDArray[np.uint32]:
    """numpy would ask for huge pages, so that one count costs two megabytes of memory and the time to clear them."""
    return np.frombuffer(mmap.mmap(-1, 4 * math.prod(shape), access=mmap.ACCESS_COPY), np.uint32).reshape(shape)


def _span(used: NDArray[np.bool_]) -> slice:
    where = np.flatnonzero(used)
    return slice(where[0], where[-1] + 1) if len(where) else slice(0, 0)


def _halve(array: NDArray[np.float64] | NDArray[np.uint32]) -> None:
    """Add up neighbours along the last axis but one, in place."""
    merged = array[..., 0::2, :] + array[..., 1::2, :]
    array[..., : merged.shape[-2], :] = merged
    array[..., merged.shape[-2] :, :] = 0
