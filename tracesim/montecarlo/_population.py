"""Populations in continuous time: counts that change by transitions, each at a rate that depends on the counts."""

import bisect
import functools
import itertools
import math
import types
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from .. import stats
from .._base import DEFAULT_SEED, progress
from .._base.errors import ModelError, listed, quoted, suggest
from .._base.keywords import takes
from .._base.settings import Seconds, Settings, Share, Whole
from .._random.generators import Stream
from .._scripting.simulation import Simulation
from ..stats import Estimate

Transitions = Mapping[str, tuple[Mapping[str, int], Callable[[Any], float]]]


class PopulationOptions(Settings):
    start: Annotated[Mapping[str, Whole], Field(min_length=1)]
    until: Annotated[Seconds, Field(gt=0)]
    runs: Annotated[Whole, Field(ge=1, le=10_000_000)]
    points: Annotated[Whole, Field(ge=2, le=1_000_000)]
    confidence: Share
    seed: Whole


class Paths:
    """The result of `population`. `paths[name]` is a list with an Estimate of the mean count at each of `times`.

    Attributes:
        times: The times at which the counts were noted, in seconds.
        counts: For each name, an array of its counts by [run, point].
    """

    def __init__(self, times: NDArray[np.float64], counts: dict[str, NDArray[np.int64]], confidence: float) -> None:
        self.times, self.counts, self._confidence = times, counts, confidence

    def __getitem__(self, name: str) -> list[Estimate]:
        if name not in self.counts:
            raise ModelError(f"{quoted(name)} is not among the counts. {suggest(name, self.counts)}")
        return stats.trajectory(self.counts[name], self._confidence)

    def __repr__(self) -> str:
        return "\n".join(f"{name} at {self.times[-1]:g}: {self[name][-1]}" for name in self.counts)


@takes()
def population(
    start: Mapping[str, int],
    transitions: Transitions,
    until: Any,
    *,
    runs: int = 1,
    points: int = 101,
    confidence: float = 0.95,
    seed: int = DEFAULT_SEED,
) -> Paths:
    """Simulate counts that change at random in continuous time, as in an epidemic. The method is exact.

    Args:
        start: The counts at time 0, by name.
        transitions: For each name, a pair: the changes to the counts, and a function that gives the rate. The function
            gets the counts as attributes, and must depend on nothing else. Its rate is for the whole population.
        until: When to stop, in seconds or as text like "2h".
        runs: How many independent runs to make.
        points: At how many evenly spaced times, from 0 to `until`, the counts are noted.
        confidence: The confidence level of the intervals.
        seed: The same seed gives the same result.

    Example:
        >>> decay = {"decay": ({"atoms": -1}, lambda n: 0.5 * n.atoms)}
        >>> paths = ts.montecarlo.population({"atoms": 20}, decay, until=100, points=2)
        >>> paths.counts["atoms"].tolist()
        [[20, 0]]
    """
    options = PopulationOptions(start=start, until=until, runs=runs, points=points, confidence=confidence, seed=seed)
    names, times = list(options.start), np.linspace(0, options.until, options.points)
    changes = [_changes(name, transition, names) for name, transition in transitions.items()]

    @functools.lru_cache(1 << 16)
    def reach(counts: tuple[int, ...]) -> list[float]:
        """The rates, added up."""
        state = types.SimpleNamespace(**dict(zip(names, counts, strict=True)))
        rates = [rate(state) for _, rate in transitions.values()]
        for name, change, rate in zip(transitions, changes, rates, strict=True):
            if not 0 <= rate < 1e8:
                raise ModelError(
                    f"the rate of {quoted(name)} is {rate} at {vars(state)}. "
                    "It must be from 0 to 1e8; for more, count time in smaller units."
                )
            if rate and min(map(int.__add__, counts, change)) < 0:
                raise ModelError(
                    f"{quoted(name)} would take a count below 0 at {vars(state)}. Its rate must be 0 there."
                )
        return [0.0, *itertools.accumulate(rates)]

    def path(stream: Stream) -> list[tuple[int, ...]]:
        sim, counts, seen = Simulation(), tuple(options.start.values()), list[tuple[int, ...]]()

        def transition(is_first: bool = False) -> None:
            nonlocal counts
            if not is_first:
                rates = reach(counts)
                counts = tuple(
                    map(int.__add__, counts, changes[bisect.bisect_left(rates, stream.uniform() * rates[-1]) - 1])
                )
            if (total := reach(counts)[-1]) and (
                delay := -math.log(stream.uniform()) / total
            ) <= options.until - sim.now:
                sim.after(delay, transition)

        for time in times.tolist():
            sim.at(time, lambda: seen.append(counts))
        sim.after(0, transition, True)
        sim.run()
        return seen

    counts = np.empty((options.runs, options.points, len(names)), np.int64)
    with progress.task("Simulating", options.runs) as advance:
        for run in range(options.runs):
            counts[run] = path(Stream("population", options.seed, run))
            advance(1)
    return Paths(times, dict(zip(names, counts.transpose(2, 0, 1), strict=True)), options.confidence)


def _changes(name: str, transition: Any, names: list[str]) -> tuple[int, ...]:
    change, rate = transition if isinstance(transition, tuple | list) and len(transition) == 2 else (None, None)
    if (
        not isinstance(change, Mapping)
        or not callable(rate)
        or not all(isinstance(each, int) for each in change.values())
    ):
        raise ModelError(
            f"The transition {quoted(name)} must be a pair: whole changes by name, and a function of the counts."
        )
    if strangers := change.keys() - set(names):
        raise ModelError(
            f"The transition {quoted(name)} changes {listed(sorted(strangers))}, for which start has no count."
        )
    return tuple(change.get(each, 0) for each in names)
