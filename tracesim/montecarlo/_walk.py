"""Walks on a Markov chain."""

from collections.abc import Hashable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from .._base import DEFAULT_SEED
from .._base.errors import ModelError, quoted, suggest
from .._base.jit import Floats, IntsOut, kernel
from .._base.keywords import takes
from .._base.settings import Settings, Share, Whole
from .._random.streams import Streams
from ..stats import Estimate
from ..stats._batches import share_estimate
from ..stats._estimate import doubted
from ..stats._formulas import clopper_pearson
from ..stats._scheme import Scheme

_BLOCKS, _AT_ONCE, _MOST_STATES = 512, 1 << 18, 2000


class WalkOptions(Settings):
    steps: Whole
    walks: Annotated[Whole, Field(ge=1, le=100_000_000)]
    confidence: Share
    seed: Whole


@kernel
def _step(reach: Floats, count: int, uniforms: Floats, states: IntsOut, visits: IntsOut) -> None:
    """The walks take the uniforms in turn."""
    for index in range(len(uniforms)):
        walker = index % len(states)
        low, high = 0, count - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (
                (middle + 1, high) if reach[states[walker] * count + middle] <= uniforms[index] else (low, middle)
            )
        states[walker] = low
        visits[low] += 1


@takes()
def walk(
    chain: Any,
    steps: int,
    *,
    start: Hashable = None,
    walks: int = 1,
    confidence: float = 0.95,
    seed: int = DEFAULT_SEED,
) -> dict[Any, Estimate]:
    """Estimate where a Markov chain spends its time, or where it ends up, by walking on it.

    Args:
        chain: A matrix with each state's chances in a row, or a dict of dicts as in the example.
        steps: How many steps each walk takes.
        start: The state that each walk begins in. By default it is the first.
        walks: How many independent walks to take.
        confidence: The confidence level of the intervals.
        seed: The same seed gives the same result.

    Returns:
        An Estimate for each state: the long-run share of one walk's steps, or with several `walks` the chance of
        ending there.

    Example:
        >>> weather = {"dry": {"dry": 0.9, "wet": 0.1}, "wet": {"dry": 0.4, "wet": 0.6}}
        >>> round(ts.montecarlo.walk(weather, steps=100_000)["dry"].value, 1)
        0.8
    """
    options = WalkOptions(steps=steps, walks=walks, confidence=confidence, seed=seed)
    names, matrix = _checked(chain)
    if start is not None and start not in names:
        raise ModelError(f"{quoted(start)} is not a state. {suggest(start, map(str, names))}")
    running = np.cumsum(matrix, axis=1)
    reach, states = (
        (running / running[:, -1:]).ravel(),
        np.full(options.walks, 0 if start is None else names.index(start)),
    )
    blocks = max(min(options.steps, _BLOCKS), 1) if options.walks == 1 else 1
    visits, at_once = np.zeros((blocks, len(names)), np.int64), max(_AT_ONCE // options.walks, 1)
    for block in range(blocks):
        first, last = (options.steps * edge // blocks for edge in (block, block + 1))
        for step in range(first, last, at_once):
            uniforms = Streams(options.seed).uniforms(
                "walk", step * options.walks, min(at_once, last - step) * options.walks
            )
            _step(reach, len(names), uniforms, states, visits[block])
    if options.walks > 1:
        ends = np.bincount(states, minlength=len(names)).tolist()
        return {
            name: Estimate(
                count / walks, *clopper_pearson(count, walks, options.confidence), True, "Clopper-Pearson", walks
            )
            for name, count in zip(names, ends, strict=True)
        }
    doubt = (
        None
        if _has_one_end(matrix)
        else "the chain can end up in places that do not lead to each other; use several walks"
    )
    weights, scheme = visits.sum(axis=1).astype(np.float64), Scheme(options.confidence)
    return {
        name: doubted(share_estimate(own.astype(np.float64), weights, options.steps, scheme), doubt)
        for name, own in zip(names, visits.T, strict=True)
    }


def _checked(chain: Any) -> tuple[list[Any], Floats]:
    try:
        names = list(chain) if isinstance(chain, Mapping) else list(range(len(chain)))
        if isinstance(chain, Mapping):
            if unknown := [state for row in chain.values() for state in row if state not in chain]:
                raise ModelError(
                    f"The chain leads to {quoted(unknown[0])}, but does not say how it goes on from there."
                )
            chain = [[row.get(state, 0) for state in names] for row in chain.values()]
        matrix = np.array(chain, np.float64)
    except (TypeError, ValueError, AttributeError):
        names, matrix = [], np.zeros(0)
    if matrix.shape != (len(names), len(names)) or not 0 < len(names) <= _MOST_STATES:
        raise ModelError(
            f"A chain is a square matrix of chances, or a dict of dicts, for up to {_MOST_STATES:,} states."
        )
    for name, row in zip(names, matrix, strict=True):
        if not (row.min() >= 0 and abs(row.sum() - 1) < 1e-6):
            raise ModelError(
                f"The chances from the state {quoted(name)} add up to {row.sum():g}. "
                "They must be 0 or more, and add up to 1."
            )
    return names, matrix


def _has_one_end(matrix: Floats) -> bool:
    """Whether there is just one set of states that a walk never leaves."""
    from scipy.sparse.csgraph import connected_components

    count, classes = connected_components(matrix > 0, connection="strong")
    sources, targets = np.nonzero(matrix)
    return count - len(set(classes[sources][classes[sources] != classes[targets]].tolist())) == 1
