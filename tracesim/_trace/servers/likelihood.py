"""How well a system explains a log.

Under any system each response gives back its job's work. Under the right one, the work is independent of the traffic.
So the log's likelihood is the product of the works' densities, each times the speed at which its job ended. The density
is estimated from the works themselves, which makes pools and shared cores comparable and assumes no distribution.
"""

from collections.abc import Sequence

import numpy as np

from ..._random.streams import Streams
from ..arrays import Ints
from .stays import Floats, Stays, System, grouped, resolution, stretches

BLOCKS = 32
_GRID, _MOST_JOBS, _FEWEST_IN_CLASS = 2048, 60_000, 50
_OUTLIERS = 0.002  # the share of jobs that may lie anywhere, as a stamp that is off puts them


def _sums(codes: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(codes, values, count).astype(np.float64, copy=False)


def _centred(values: Floats, blocks: Ints) -> Floats:
    """Within each block, so that work which changes with the time of day does not pass for contention."""
    return values - (np.bincount(blocks, values) / np.maximum(np.bincount(blocks), 1))[blocks]


def traffic(arrivals: Ints, response: float) -> Floats:
    """The arrivals around each job at all back ends, of which the nearest count most. No balancer can affect those."""
    ordered, windows = np.sort(arrivals), (round(response * each) for each in (0.5, 1, 2, 4))
    counts = (
        np.searchsorted(ordered, arrivals + each // 2) - np.searchsorted(ordered, arrivals - each) for each in windows
    )
    return np.sum(list(counts), axis=0, dtype=np.float64)


class Likelihood:
    def __init__(self, parts: Sequence[Stays], classes: Sequence[Ints], tick: float) -> None:
        """`classes` has each part's. `tick` is the resolution of the responses, in nanoseconds."""
        self.parts = parts
        responses = np.concatenate([part.ends - part.arrivals for part in parts])
        arrivals = np.concatenate([part.arrivals for part in parts])
        self._classes = np.unique(np.concatenate(classes), return_inverse=True)[1]
        self._sizes = np.bincount(self._classes)
        self._blocks = np.argsort(np.argsort(arrivals, kind="stable")) * BLOCKS // len(arrivals)
        self._offset = 2 * tick + 0.02 * float(np.median(responses)) + 1  # below this, logarithms would only show noise
        self._least, self._most = np.log(self._offset / 2), np.log(responses.max() + self._offset)
        self._width = 0.6 * float(np.log(responses + self._offset).std() + 0.01) * len(responses) ** -0.2
        self._traffic = _centred(traffic(arrivals, float(responses.mean())), self._blocks)
        self._known: dict[System, Floats] = {}

    @property
    def no_queue(self) -> System:
        return System("pool", max(part.peak for part in self.parts))

    def work(self, system: System) -> Floats:
        return np.concatenate([part.work(system) for part in self.parts])

    def impossible(self, pool: System) -> float:
        """The share of the jobs that ended clearly before it could have started them."""
        return float((self.work(pool) < -self._offset / 2).mean())

    def load(self, system: System) -> float:
        """The mean work of a job, over the capacity. The higher it is, the worse the system copes with growth."""
        return float(np.maximum(self.work(system), 0).mean()) / system.capacity

    def relation(self, system: System) -> tuple[float, float]:
        """The covariance of the work with the traffic around it, which the right system makes 0, and its error.

        This says less than the likelihood, but still holds on average where the jobs take turns and do not share.
        """
        sums = np.bincount(self._blocks, _centred(self.work(system), self._blocks) * self._traffic, BLOCKS)
        return float(sums.sum()), float(sums.std(ddof=1)) * BLOCKS**0.5

    def hidden_queue(self, pool: System) -> tuple[float, float]:
        """How the work of the jobs that found a worker free rises with the backlog that one server of the pool's
        capacity would have had: the slope, and its error. It is 0 in a pool, and nearer 1 in an event loop."""
        work = self.work(pool)
        leads = (part.arrivals - work.mean() / pool.servers * np.arange(len(part)) for part in self.parts)
        backlogs = np.concatenate([np.maximum.accumulate(each) - each for each in leads])
        is_free = self.work(self.no_queue) - pool.delay - work <= self._offset / 4
        blocks = self._blocks[is_free]
        backlogs, work = (_centred(each[is_free], blocks) for each in (backlogs, work))
        sums, spread = np.bincount(blocks, backlogs * work, BLOCKS), float(backlogs @ backlogs) + 1
        return float(sums.sum()) / spread, float(sums.std(ddof=1)) * BLOCKS**0.5 / spread

    def __call__(self, system: System) -> float:
        return float(self.by_block(system).sum())

    def by_block(self, system: System) -> Floats:
        if system not in self._known:
            speeds = np.concatenate([np.log(part.speeds(system))[part.present_at_end] for part in self.parts])
            self._known[system] = _sums(
                self._blocks, self._densities(self.work(system) + system.delay) + speeds, BLOCKS
            )
        return self._known[system]

    def _densities(self, work: Floats) -> Floats:
        """Their logarithms, by a Gaussian kernel on the works' logarithms. Each class has a scale of its own."""
        values = np.log(np.maximum(work + self._offset, self._offset / 2))
        is_possible, span = work > -self._offset / 2, self._most - self._least
        centred = values - (np.bincount(self._classes, values) / self._sizes)[self._classes]
        places = np.clip((centred / span + 1) / 2, 0, 1 - 1e-9) * _GRID
        cells, shares = places.astype(np.int64), places % 1
        counts = _sums(cells, (1 - shares) * is_possible, _GRID + 1) + _sums(cells + 1, shares * is_possible, _GRID + 1)
        width = max(self._width / (2 * span) * _GRID, 0.7)
        kernel = np.exp(-0.5 * (np.arange(-int(4 * width), int(4 * width) + 1) / width) ** 2)
        smooth = np.convolve(counts, kernel / kernel.sum(), "same") * _GRID / (2 * span * len(work))
        density = (smooth[cells] * (1 - shares) + smooth[cells + 1] * shares) * is_possible / np.exp(values)
        return np.log(density + _OUTLIERS / span / np.exp(np.maximum(values, values.mean())))

    def allows(self, system: System, best: System) -> bool:
        """Whether it is not clearly worse. The blocks' scatter is the yardstick, since no model is quite right."""
        losses = self.by_block(best) - self.by_block(system)
        return bool(losses.sum() <= max(3, 1.5 * losses.std(ddof=1) * BLOCKS**0.5))


def likelihood_of(arrivals: Ints, responses: Ints, backends: Ints, classes: Ints) -> Likelihood:
    """Of a sample, if there are many jobs. Responses are blurred within their tick, which would else be a pattern."""
    chosen, tick = stretches(len(arrivals), _MOST_JOBS), resolution(responses)
    blur = (Streams(0).uniforms("blur", 0, len(chosen)) - 0.5) * tick
    arrivals, ends = arrivals[chosen], arrivals[chosen] + np.maximum(responses[chosen] + blur.astype(np.int64), 0)
    codes, counts = np.unique(classes[chosen], return_inverse=True, return_counts=True)[1:]
    codes, groups = np.where(counts[codes] >= _FEWEST_IN_CLASS, codes, -1), grouped(backends[chosen])
    return Likelihood([Stays(arrivals[each], ends[each]) for each in groups], [codes[each] for each in groups], tick)
