"""Distributions of durations, drawn by inverse transform, so that a larger u always gives a longer duration."""

import dataclasses
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base import units
from .._base.errors import ModelError, listed, quoted, suggest
from .tables import tabulated

Floats = NDArray[np.float64]
Inverse = Callable[[Floats], Floats]
_Built = tuple[Any, ...]  # the fields of a Distribution, after its text
_DURATIONS = {
    "mean",
    "value",
    "low",
    "high",
    "median",
    "minimum",
    "sd",
    "scale",
    "loc",
    "p50",
    "p75",
    "p90",
    "p95",
    "p99",
    "p999",
}
_CALL = re.compile(r"\s*([A-Za-z][\w.]*)\s*\((.*)\)\s*", re.DOTALL)


class Frozen(Protocol):
    """A scipy distribution with its parameters given."""

    def ppf(self, q: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Distribution:
    text: str
    inverse: Inverse  # of the distribution function, in seconds
    mean: float
    moments: int = 4  # how many of the first four are finite
    atoms: Floats | None = None  # equally likely values in order, where those are all that it takes
    is_discrete: bool = False
    spec: object = None  # what it was made from

    def __reduce__(self) -> tuple[Any, ...]:
        return distribution, (self.spec,)

    @property
    def memoryless(self) -> bool:
        return self.text.startswith("exponential(")

    def nanoseconds(self, uniforms: Floats) -> NDArray[np.int64]:
        with np.errstate(over="ignore"):
            drawn = self.inverse(uniforms) * units.SECOND + 0.5
        if not drawn.max(initial=0) < 9.2e18:
            raise ModelError(f"{self.text} drew a time past the clock's range of 292 years. Give it a lighter tail.")
        return drawn.astype(np.int64)


def looks_like_distribution(text: str) -> bool:
    """True for `exponential(mean=5ms)` and its misspellings, false for arithmetic such as `max(a, b)`."""
    match = _CALL.fullmatch(text)
    return bool(
        match and (match[1] in _FAMILIES or match[1].startswith("scipy.") or re.match(r"\s*\w+\s*=[^=]", match[2]))
    )


def distribution(spec: object) -> Distribution:
    """From text, a constant duration, a sequence of observed durations or a frozen scipy distribution.

    Raises ValueError.
    """
    return spec if isinstance(spec, Distribution) else dataclasses.replace(_from_spec(spec), spec=spec)


def _from_spec(spec: object) -> Distribution:
    if hasattr(spec, "ppf") and hasattr(spec, "dist"):
        frozen: Any = spec
        given = [*map(str, frozen.args), *(f"{name}={value}" for name, value in frozen.kwds.items())]
        return Distribution(f"scipy.{frozen.dist.name}({', '.join(given)})", *_from_scipy(frozen))
    if hasattr(spec, "__len__") and not isinstance(spec, str | Mapping):
        observed = np.asarray(spec)
        if observed.dtype.kind == "m":
            observed = observed / np.timedelta64(1, "s")
        seconds = observed if observed.dtype.kind in "iuf" else [_seconds(value) for value in observed.ravel()]
        return Distribution(f"empirical({observed.size:,} values)", *_empirical(*np.ravel(seconds)))
    match = _CALL.fullmatch(str(spec))
    if not match:
        if isinstance(spec, str) and not re.match(r"\s*[-\d.]", spec):
            raise ValueError(f"{quoted(spec)} is not a distribution. Write it like exponential(mean=5ms)")
        return Distribution(f"constant({spec})", *_constant(_seconds(spec)))
    name, arguments = match[1], [part.strip() for part in match[2].strip("[] ").split(",") if part.strip()]
    try:
        return Distribution(f"{name}({', '.join(arguments)})", *_build(name, arguments))
    except ArithmeticError:
        raise ValueError(f"{quoted(spec)} has a parameter that is too large or too small") from None


def _build(name: str, arguments: Sequence[str]) -> _Built:
    pairs = [[side.strip() for side in argument.split("=", 1)] for argument in arguments]
    named = {pair[0]: _parameter(pair[0], pair[1]) for pair in pairs if len(pair) == 2}
    bare = [pair[0] for pair in pairs if len(pair) == 1]
    if len(named) + len(bare) < len(pairs):
        raise ValueError(f"{name}() is given one parameter twice")
    if name not in _FAMILIES:
        return _named_scipy(name, [_parameter("", value) for value in bare], named)
    signature = inspect.signature(_FAMILIES[name])
    known = list(signature.parameters)
    if unknown := [parameter for parameter in named if parameter not in known]:
        raise ValueError(f"{name}() has no parameter {quoted(unknown[0])}. {suggest(unknown[0], known)}")
    places = ["value"] * len(bare) if name == "empirical" else known + [""] * len(bare)
    try:
        bound = signature.bind(*map(_parameter, places, bare), **named)
    except TypeError:
        raise ValueError(f"{name}() takes {listed(known)}, like {_FAMILIES[name].__doc__}") from None
    for parameter, value in bound.arguments.items():
        if parameter not in ("low", "value", "values") and not value > 0:
            raise ValueError(f"{parameter} of {name}() must be above 0")
    return _FAMILIES[name](*bound.args, **bound.kwargs)


def _seconds(value: object) -> float:
    return units.duration(value) / units.SECOND


def _parameter(name: str, text: str) -> float:
    if name in _DURATIONS and not re.fullmatch(rf"-?{units.NUMBER}" if name == "loc" else units.NUMBER, text):
        return _seconds(text)
    number, _, per = text.partition("/") if name == "rate" else (text, "", "")
    if not re.fullmatch(rf"-?{units.NUMBER}", number.strip()) or not math.isfinite(float(number)):
        raise ValueError(f"{quoted(text)} is not a number")
    return float(number) / (_seconds("1" + per.strip()) if per else 1)


def _one_of(family: str, **choices: float | None) -> None:
    if sum(value is not None for value in choices.values()) != 1:
        raise ValueError(f"{family}() takes exactly one of {listed(choices)}")


def _exponential(mean: float | None = None, *, rate: float | None = None) -> _Built:
    """exponential(mean=5ms)"""
    _one_of("exponential", mean=mean, rate=rate)
    scale = mean or 1 / (rate or 1)
    return lambda u: np.log(1 - u) * -scale, scale  # 1 - u is exact for these u


def _constant(value: float) -> _Built:
    """constant(5ms)"""
    return lambda u: np.full(len(u), value), value, 4, np.array([value])


def _uniform(low: float, high: float) -> _Built:
    """uniform(low=1ms, high=9ms)"""
    if high < low:
        raise ValueError("high of uniform() is below low")
    return lambda u: low + (high - low) * u, (low + high) / 2


def _gamma(mean: float, shape: float | None = None, *, cv: float | None = None) -> _Built:
    """gamma(mean=5ms, shape=0.5)"""
    from scipy import special

    _one_of("gamma", shape=shape, cv=cv)
    k = shape or (cv or 1) ** -2
    return tabulated(lambda u: special.gammaincinv(k, u) * (mean / k)), mean


def _erlang(mean: float, k: float) -> _Built:
    """erlang(mean=5ms, k=3)"""
    if not k.is_integer():
        raise ValueError("k of erlang() must be a whole number. Use gamma() for other shapes")
    return _gamma(mean, k)


def _hyperexponential(mean: float, cv: float) -> _Built:
    """hyperexponential(mean=5ms, cv=2)"""
    if not 1 <= cv <= 1000:
        raise ValueError("cv of hyperexponential() must be from 1 to 1000. Use erlang() or gamma() for less variation")
    slow = (1 - math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2  # each of the two phases brings half of the mean
    slow_rate, fast_rate = 2 * slow / mean, 2 * (1 - slow) / mean

    def inverse(u: Floats) -> Floats:
        # The log of the survival function is convex, so Newton's method climbs to the root from below.
        target = np.log(1 - u)
        x = np.maximum((math.log(slow) - target) / slow_rate, 0)
        for _ in range(100):
            a, b = slow * np.exp(-slow_rate * x), (1 - slow) * np.exp(-fast_rate * x)
            excess = np.log(a + b) - target
            x += excess * (a + b) / (slow_rate * a + fast_rate * b)
            if excess.max(initial=0) < 1e-13:
                break
        return np.maximum(x, 0)

    return tabulated(inverse), mean


def _lognormal(
    mean: float | None = None,
    sigma: float | None = None,
    *,
    median: float | None = None,
    cv: float | None = None,
    sd: float | None = None,
    p50: float | None = None,
    p75: float | None = None,
    p90: float | None = None,
    p95: float | None = None,
    p99: float | None = None,
    p999: float | None = None,
) -> _Built:
    """lognormal(mean=5ms, sigma=1)"""
    from scipy import special

    shares = {0.5: p50, 0.75: p75, 0.9: p90, 0.95: p95, 0.99: p99, 0.999: p999}
    if given := {share: value for share, value in shares.items() if value}:
        given = ({0.5: median} if median and not p50 else {}) | given
        if len(given) != 2 or mean or sigma or cv or sd or (median and p50):
            raise ValueError("lognormal() takes two percentiles and nothing else, like lognormal(p50=20ms, p99=200ms)")
        (lower, upper), (least, most) = special.ndtri(list(given)), given.values()
        if least >= most:
            raise ValueError("the higher percentile of lognormal() must be the longer one")
        sigma = math.log(most / least) / float(upper - lower)
        median = least * math.exp(-sigma * float(lower))
    _one_of("lognormal", mean=mean, median=median)
    _one_of("lognormal", sigma=sigma, cv=cv, sd=sd)
    if sd and not mean:
        raise ValueError("sd of lognormal() goes with mean, not with median")
    spread = sigma or math.sqrt(math.log1p((cv or (sd or 1) / (mean or 1)) ** 2))
    middle = median or (mean or 1) / math.exp(spread**2 / 2)
    return lambda u: middle * np.exp(spread * special.ndtri(u)), middle * math.exp(spread**2 / 2)


def _weibull(mean: float | None = None, *, shape: float, scale: float | None = None) -> _Built:
    """weibull(mean=5ms, shape=0.7)"""
    _one_of("weibull", mean=mean, scale=scale)
    size = scale or (mean or 1) / math.gamma(1 + 1 / shape)
    return lambda u: size * (-np.log(1 - u)) ** (1 / shape), size * math.gamma(1 + 1 / shape)


def _pareto(mean: float | None = None, *, shape: float, minimum: float | None = None) -> _Built:
    """pareto(mean=5ms, shape=2.5)"""
    _one_of("pareto", mean=mean, minimum=minimum)
    if mean and shape <= 1:
        raise ValueError("pareto() has no mean at a shape of 1 or less. Give its minimum instead")
    least = minimum or (mean or 1) * (shape - 1) / shape
    return (
        lambda u: least * (1 - u) ** (-1 / shape),
        least * shape / (shape - 1) if shape > 1 else math.inf,
        min(math.ceil(shape) - 1, 4),
    )


def _empirical(*values: float) -> _Built:
    """empirical(1ms, 2ms, 2ms, 9ms)"""
    ordered = np.sort(np.array(values, np.float64))
    if not len(ordered) or not (ordered[0] >= 0 and np.isfinite(ordered[-1])):
        raise ValueError("an empirical distribution needs at least one value, and none that is negative or missing")
    return (
        lambda u: ordered[np.minimum((u * len(ordered)).astype(np.int64), len(ordered) - 1)],
        float(ordered.mean()),
        4,
        ordered,
    )


def _named_scipy(name: str, bare: Sequence[float], named: Mapping[str, float]) -> _Built:
    from scipy import stats

    family = vars(stats).get(name.removeprefix("scipy.").removeprefix("stats."))
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"{quoted(name)} is neither a distribution here nor in scipy.stats. {suggest(name, _FAMILIES)}"
        )
    try:
        return _from_scipy(family(*bare, **named))
    except TypeError:
        raise ValueError(f"{name}() takes {listed(filter(None, [family.shapes, 'loc', 'scale']))}") from None


def _from_scipy(frozen: Any) -> _Built:
    least = float(frozen.support()[0])
    if math.isnan(least):
        raise ValueError(f"the parameters of {frozen.dist.name} are outside its range")
    if least < 0:
        raise ValueError(f"{frozen.dist.name} can give negative durations. Use one that cannot, such as truncnorm")
    moments = np.array(frozen.stats("mvs"), np.float64)
    return (
        frozen.ppf,
        float(np.nan_to_num(moments[0], nan=np.inf, posinf=np.inf)),
        int(np.isfinite(moments).sum()),
        None,
        hasattr(frozen, "pmf"),
    )


_FAMILIES: dict[str, Callable[..., _Built]] = {
    "exponential": _exponential,
    "constant": _constant,
    "uniform": _uniform,
    "erlang": _erlang,
    "hyperexponential": _hyperexponential,
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
    "pareto": _pareto,
    "empirical": _empirical,
}
