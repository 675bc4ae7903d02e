"""Generators that give their numbers in a row: streams of the default one, and two kinds from older studies."""

import copy
import functools
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from .._base import DEFAULT_SEED
from .._base.errors import ModelError, quoted
from .._base.settings import Settings, Whole
from . import twister
from .distributions import Floats, Inverse, distribution
from .streams import Streams

_AHEAD = 256  # numbers made at a time, for those who take them singly


class _Checks(Settings):
    seed: Whole = 0
    replication: Whole = 0
    count: Annotated[Whole, Field(le=10**10)] = 0
    steps: Annotated[int, Field(ge=0, strict=True)] = 0
    p: Annotated[float, Field(ge=0, le=1)] = 0
    modulus: Annotated[int, Field(ge=2, le=2**64)] = 2
    multiplier: Annotated[int, Field(ge=1)] = 1


def inverse_of(spec: Any) -> Inverse:
    """As a source takes it; a frozen one of scipy's may also give negative values."""
    try:
        return spec.ppf if hasattr(spec, "ppf") else distribution(spec).inverse
    except ValueError as error:
        raise ModelError(f"{str(error).rstrip('.')}.") from None


_cached_inverse = functools.lru_cache(256)(inverse_of)


class Generator:
    """A sequence of random numbers. All methods take from that one sequence, a number for each value."""

    def __init__(self) -> None:
        self._position = self._first = 0  # of the next number, and of the first that is held
        self._held = np.empty(0)
        self._mapped: dict[Any, list[float]] = {}  # the held numbers, by distribution

    def uniform(self, count: int | None = None) -> Any:
        """Draw uniform numbers, strictly between 0 and 1.

        Args:
            count: How many to draw, as an array. Without it, the result is a single value.
        """
        return self._next(None) if count is None else self._uniforms(*self._advance(count))

    def bernoulli(self, p: float, count: int | None = None) -> Any:
        """Draw True or False, as by the toss of a biased coin.

        Args:
            p: The chance of True, from 0 to 1.
            count: How many to draw, as an array. Without it, the result is a single value.
        """
        return self.uniform(count) < (p if isinstance(p, float) and 0 <= p <= 1 else _Checks(p=p).p)

    def draw(self, distribution: Any, count: int | None = None) -> Any:
        """Draw from a distribution, by inverse transform. Durations are in seconds.

        Args:
            distribution: Text like "exponential(mean=5ms)", a frozen scipy distribution, or observed values.
            count: How many to draw, as an array. Without it, the result is a single value.

        Example:
            >>> ts.random.Stream("service").draw("constant(5ms)")
            0.005
        """
        if count is None and isinstance(distribution, str):
            return self._next(distribution)
        values = inverse_of(distribution)(self.uniform(1 if count is None else count))
        return values[0].item() if count is None else values

    def jump(self, steps: int) -> Self:
        """Make a generator that starts further on in the sequence. This one stays where it is.

        Args:
            steps: How many numbers to skip.
        """
        ahead = copy.copy(self)
        ahead._position, ahead._mapped = self._position + _Checks(steps=steps).steps, {}
        return ahead

    def _advance(self, count: int) -> tuple[int, int]:
        count = _Checks(count=count).count
        self._position += count
        return self._position - count, count

    def _next(self, text: str | None) -> float:
        at = self._position - self._first
        if not 0 <= at < len(self._held):
            self._first, self._held, self._mapped, at = self._position, self._uniforms(self._position, _AHEAD), {}, 0
        if (values := self._mapped.get(text)) is None:
            values = self._mapped[text] = (self._held if text is None else _cached_inverse(text)(self._held)).tolist()
        self._position += 1
        return values[at]

    def _uniforms(self, first: int, count: int) -> Floats:
        raise NotImplementedError


class Stream(Generator):
    """Reproducible random numbers for one purpose, from the default generator, Philox.

    Each combination of name, seed and replication has 2**66 numbers of its own.

    Args:
        name: The purpose, like "arrivals". Streams with different names are independent.
        seed: The same seed gives the same numbers.
        replication: The number of the replication, for independent repeats under one seed.

    Example:
        >>> ts.random.Stream("arrivals").uniform() == ts.random.Stream("arrivals").uniform()
        True
    """

    __module__ = "tracesim.random"

    def __init__(self, name: str = "", seed: int = DEFAULT_SEED, replication: int = 0) -> None:
        super().__init__()
        checked = _Checks(seed=seed, replication=replication)
        self._streams, self._purpose = Streams(checked.seed, checked.replication), f"stream {name}"

    def _uniforms(self, first: int, count: int) -> Floats:
        if first + count > 2**66:
            raise ModelError("That is past the end of this stream. For numbers of their own, use another name.")
        return self._streams.uniforms(self._purpose, first, count)


class Lehmer(Generator):
    """A multiplicative congruential generator, to reproduce older studies.

    Each state is the last times `multiplier`, modulo `modulus`. A uniform is the state over the modulus.

    Args:
        multiplier: What each state is multiplied by.
        modulus: What the product is reduced by, up to 2**64.
        seed: The state to start from, from 1 to `modulus` - 1.

    Example:
        >>> ts.random.Lehmer(multiplier=3, modulus=7).integers(6).tolist()
        [3, 2, 6, 4, 5, 1]
    """

    __module__ = "tracesim.random"

    def __init__(self, multiplier: int = 48271, modulus: int = 2**31 - 1, seed: int = 1) -> None:
        super().__init__()
        checked = _Checks(multiplier=multiplier, modulus=modulus, steps=seed)
        self._multiplier, self._modulus, self._seed = checked.multiplier % checked.modulus, checked.modulus, seed
        if not 0 < seed < modulus or seed * pow(multiplier, 64, modulus) % modulus == 0:
            raise ModelError(
                f"From the seed {quoted(seed)} the states would come to 0. "
                f"Give one from 1 to {modulus - 1}, and a multiplier with no factor of the modulus."
            )

    @classmethod
    def minstd(cls, seed: int = 1) -> "Lehmer":
        """Make Park and Miller's minimal standard generator of 1988. Their revision of 1993 is this class's default.

        Args:
            seed: The state to start from.
        """
        return cls(16807, 2**31 - 1, seed)

    @classmethod
    def randu(cls, seed: int = 1) -> "Lehmer":
        """Make IBM's RANDU, as an example of a bad generator: its triples lie on 15 planes.

        Args:
            seed: The state to start from.
        """
        return cls(65539, 2**31, seed)

    def integers(self, count: int) -> NDArray[Any]:
        """Draw the next states, as an array of whole numbers.

        Args:
            count: How many to draw.
        """
        return self._states(*self._advance(count))

    def _states(self, first: int, count: int) -> NDArray[Any]:
        modulus = self._modulus
        states = np.array(
            [self._seed * pow(self._multiplier, first + 1, modulus) % modulus], np.int64 if modulus <= 2**31 else object
        )
        while len(states) < count:
            states = np.append(
                states, states[: count - len(states)] * pow(self._multiplier, len(states), modulus) % modulus
            )
        return states[:count].astype(np.int64 if modulus <= 2**63 else np.uint64)

    def _uniforms(self, first: int, count: int) -> Floats:
        return np.minimum(self._states(first, count) / float(self._modulus), 1 - 2.0**-53)


class MersenneTwister(Generator):
    """The generator MT19937, to reproduce studies that used its authors' code or that of C++.

    A uniform is a word of 32 bits, plus a half, over 2**32.

    Args:
        seed: A whole number below 2**32, used as those two use it.

    Example:
        >>> ts.random.MersenneTwister().integers(1).tolist()
        [3499211612]
    """

    __module__ = "tracesim.random"

    def __init__(self, seed: int = 5489) -> None:
        super().__init__()
        if _Checks(seed=seed).seed >= 2**32:
            raise ModelError(f"seed is {seed}, but it must be below 2**32.")
        self._start = self._known = 0, twister.seeded(seed)  # a position, and the state there

    def integers(self, count: int) -> NDArray[np.int64]:
        """Draw the next words of 32 bits, as an array of whole numbers.

        Args:
            count: How many to draw.
        """
        return self._words(*self._advance(count))

    def _words(self, first: int, count: int) -> NDArray[np.int64]:
        position, state = self._known if self._known[0] <= first else self._start
        self._known = first, twister.jumped(state, first - position)
        return twister.words(self._known[1], count)

    def _uniforms(self, first: int, count: int) -> Floats:
        return (self._words(first, count) + 0.5) / 2**32


def stream_of(streams: Streams, name: str) -> Stream:
    """One that follows a run's seed, replication and mirroring."""
    stream = Stream(name)
    stream._streams = streams
    return stream
