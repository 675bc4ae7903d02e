"""Which recorded rows fill a gap, and at what times. Times count from the first row.

A gap is cut into a few blocks. Each takes a run of consecutive rows, so that bursts, sizes and classes stay together,
and squeezes or stretches it to the level of the load around the gap.
"""

import math

import numpy as np

from ..._random.streams import Streams
from ..._trace.arrays import Ints
from ..._trace.timeline import Timeline
from ..cycles import Floats, lower_median, witnesses
from ..gaps import Stretch, Survey
from ..level import Level, pick

_REACH = 8  # on either side, in durations of the gap: where its level is read and its neighbours lie
_STEPS = 4  # counts for each duration of the gap
_FEWEST_DONORS = 30
_CANDIDATES = 24
_MOST_SCALE = 4
_MOST_CYCLES = 400  # in a gap; more are too short to follow one by one


class Unsupported(Exception):
    """Why the data cannot fill a gap."""


class Donors:
    def __init__(self, timeline: Timeline, survey: Survey, gap: Stretch) -> None:
        """Raises Unsupported."""
        self._timeline, self._observed, self._gap = timeline, survey.observed, gap
        self._duration = duration = gap[1] - gap[0]
        self._near = self._observed.until([gap[0] - float(_REACH) * duration, gap[1] + float(_REACH) * duration])
        edges = gap[0] + np.arange(-_REACH * _STEPS, (_REACH + 1) * _STEPS + 1) / _STEPS * duration
        shares, counts = self._observed.share(edges[:-1], edges[1:]), timeline.count(edges[:-1], edges[1:])
        if self._observed.duration < duration:
            raise Unsupported("it is longer than all the time that was observed")
        rows = counts.sum() / max(shares.sum(), 1) * _STEPS
        blocks = min(max(int(rows / 250), 1), _STEPS)  # long ones keep the bursts, and several give variety
        self._cycle, self._shifts = survey.cycle, None
        if (cycle := survey.cycle) and duration < _MOST_CYCLES * cycle.round:
            self._round = cycle.round
            self._edges = self._cut(max(blocks, math.ceil(24 * duration / self._round)))
            shifts, usual = self._alike(self._edges)
            if not np.isnan(usual).all(axis=1).any():
                order = np.argsort(np.abs(usual - _mean(usual)[:, None]), kind="stable")  # the most typical first
                self._shifts = [
                    own[by][~np.isnan(seen[by])] for own, seen, by in zip(shifts, usual, order, strict=True)
                ]
            elif duration > self._round / 8:
                raise Unsupported(f"no other {cycle.unit or 'cycle'} was observed at that time")
        if self._shifts is None:
            self._edges, expected = self._cut(blocks), np.full(len(counts), rows / _STEPS)
            if self._near[1] - self._near[0] < duration or counts.sum() < _FEWEST_DONORS:
                raise Unsupported("too little was recorded around it")
        else:
            expected = _mean(self._alike(edges)[1])
        places = ((edges[:-1] + edges[1:]) / 2 - gap[0]) / duration
        self._level = Level(places, np.where(shares > 0.5, counts / np.maximum(shares, 0.5), np.nan), expected)
        self._expected = (
            np.diff(self._edges) * rows / duration if self._shifts is None else _mean(self._alike(self._edges)[1])
        )

    def expected(self, streams: Streams, purpose: str) -> tuple[Ints, Floats]:
        """The blocks' edges, and a draw of the rows that each should hold."""
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        return self._edges, self._expected * self._at(self._level.draw(streams, purpose), middles)

    def draw(self, streams: Streams, purpose: str, clock: Ints) -> tuple[Ints, Ints]:
        """The ranks of the recorded rows to copy, and their new times. `clock` has each row's observed time."""
        levels, ranks, times = self._level.draw(streams, purpose), [], []
        uniforms = streams.uniforms(purpose, 0, (len(self._edges) - 1) * (_CANDIDATES + 1))
        for block, chances in enumerate(uniforms.reshape(-1, _CANDIDATES + 1)):
            start, end = self._edges[block : block + 2].tolist()
            if self._shifts is not None and not streams.replication:  # the first fill is the likeliest
                chances[:2] = 0, 0.5 + (chances[1] - 0.5) / 4
            first, scale = self._source(block, levels, chances)
            taken = np.arange(*np.searchsorted(clock, [round(first), round(first + scale * (end - start))]))
            ranks.append(taken)
            times.append(np.minimum(start + ((clock[taken] - round(first)) / scale).astype(np.int64), end - 1))
        return np.concatenate(ranks), np.concatenate(times)

    def _source(self, block: int, levels: Floats, chances: Floats) -> tuple[float, float]:
        """Where the block's rows begin in observed time, and how many times its own duration they last there."""
        start, end = self._edges[block : block + 2].tolist()
        duration, middle = end - start, (start + end) / 2
        scale = float(self._at(levels, np.array(middle)))
        if self._shifts is not None:
            shifts, (low, high) = self._shifts[block], (0, self._observed.duration)
            jitter = (chances[1] - 0.5) * self._round / 48  # or few cycles would give the same fill again and again
            centre = float(self._observed.until(middle + shifts[int(chances[0] * len(shifts))] + jitter))
        else:
            low, high = self._near.tolist()
            centres = low + duration / 2 + chances[1:] * (high - low - duration)
            scales = scale / self._at(levels, self._observed.when(centres))
            mismatch = np.log(scales) ** 2  # rows from a like level need little stretching
            chosen = pick(np.exp((mismatch.min() - mismatch) / 0.1), chances[0])
            centre, scale = float(centres[chosen]), float(scales[chosen])
        scale = min(max(scale, 1 / _MOST_SCALE), _MOST_SCALE, (high - low) / duration)
        return min(max(centre - scale * duration / 2, low), high - scale * duration), scale

    def _at(self, levels: Floats, times: Floats) -> Floats:
        return np.interp((times - self._gap[0]) / self._duration, self._level.places, levels)

    def _cut(self, blocks: int) -> Ints:
        blocks = min(blocks, self._duration)
        return np.array([self._gap[0] + self._duration * block // blocks for block in range(blocks + 1)])

    def _alike(self, edges: Floats | Ints) -> tuple[Floats, Floats]:
        """The witnesses of each stretch, without odd ones: a weekend among working days, or a night with a flood."""
        assert self._cycle
        times = edges.astype(np.float64)
        shifts, counts = witnesses(self._timeline, self._observed, self._cycle, times[:-1], times[1:], self._duration)
        middle = -lower_median(-counts)[:, None]
        return shifts, np.where((counts + 5 > middle / 3) & (counts < 2 * middle + 10), counts, np.nan)


def _mean(counts: Floats) -> Floats:
    return np.nansum(counts, axis=1) / np.maximum((~np.isnan(counts)).sum(axis=1), 1)
