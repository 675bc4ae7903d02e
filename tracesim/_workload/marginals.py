"""The distribution of one quantity, such as the service time: ranked families of scipy's, and the empirical one."""

import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import model_validator

from .._base.jit import Floats
from .._base.settings import Settings
from .._random.distributions import distribution
from .curves import Knots, steps
from .stored import Amounts, Chance, Check, Numbers, rounded

_FEWEST = 30  # values, for a family to be tried
_SAMPLE = 3000  # evenly spaced order statistics stand for all values
_MOST_ATOMS = 64
_MOST_WIDTHS = 256
_GROUP = 5  # the values that each end of an empirical curve stands for, so that it gives away none of them
_LEVELS = np.concatenate([[0], 1 / (1 + np.exp(-np.linspace(-24, 24, 4097))), [1]])

# From scipy's name, to the text of a distribution with (the frozen one, its shapes, its scale).
_FAMILIES: dict[str, Callable[..., str]] = {
    "expon": lambda _, scale: f"exponential(mean={scale:.6g})",
    "gamma": lambda frozen, shape, _: f"gamma(mean={frozen.mean():.6g}, shape={shape:.6g})",
    "lognorm": lambda _, sigma, scale: f"lognormal(median={scale:.6g}, sigma={sigma:.6g})",
    "weibull_min": lambda _, shape, scale: f"weibull(scale={scale:.6g}, shape={shape:.6g})",
    "pareto": lambda _, shape, scale: f"pareto(minimum={scale:.6g}, shape={shape:.6g})",
    "uniform": lambda frozen, _: "uniform(low={:.6g}, high={:.6g})".format(*frozen.support()),
    "lomax": lambda _, shape, scale: f"scipy.lomax(c={shape:.6g}, scale={scale:.6g})",
    "fisk": lambda _, shape, scale: f"scipy.fisk(c={shape:.6g}, scale={scale:.6g})",
    "invgamma": lambda _, shape, scale: f"scipy.invgamma(a={shape:.6g}, scale={scale:.6g})",
}


class Marginal(Settings):
    """A `distribution` by its text, or else straight lines between the quantiles `values` at `levels`.

    Of all rows, the share `missing` has no value, and the share `zeros` of the others has 0.
    """

    distribution: str | None = None
    levels: Amounts = None
    values: Numbers = None
    zeros: Chance = 0.0
    missing: Chance = 0.0

    @model_validator(mode="after")
    def _consistent(self) -> "Marginal":
        if (self.distribution is None) == (self.levels is None) or (self.levels is None) != (self.values is None):
            raise ValueError("give either a distribution, or levels and values")
        if self.levels is not None and (
            len(self.levels) != len(self.values)
            or (self.levels[0], self.levels[-1]) != (0, 1)
            or min(np.diff(self.levels).min(), np.diff(self.values).min()) < 0
        ):
            raise ValueError("levels must rise from 0 to 1, each with one of the values, which must rise too")
        if not np.abs(self.knots[1]).max() < 1e30:
            raise ValueError(f"{self.distribution} has too heavy a tail to draw from")
        return self

    @property
    def text(self) -> str:
        shares = {"zeros": self.zeros, "missing": self.missing}
        return (self.distribution or "empirical") + "".join(
            f", {100 * p:.2g}% {name}" for name, p in shares.items() if p
        )

    @functools.cached_property
    def knots(self) -> Knots:
        """Of the rows that have a value."""
        levels, values = self.levels, self.values
        if self.distribution is not None:
            with np.errstate(all="ignore"):
                inner = distribution(self.distribution).inverse(_LEVELS[1:-1])
            levels, values = _LEVELS, np.pad(inner, 1, "edge")
        if not self.zeros:
            return levels, values
        return np.append([0, self.zeros], np.minimum(self.zeros + (1 - self.zeros) * levels, 1)), np.append(
            [0, 0], values
        )

    @functools.cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""
        levels, values = self.knots
        low, high, weights = values[:-1], values[1:], np.diff(levels)
        mean = float(weights @ (low + high)) / 2
        return mean, math.sqrt(max(float(weights @ (low**2 + low * high + high**2)) / 3 - mean**2, 0))


@dataclass(frozen=True)
class Ranked:
    marginal: Marginal
    aic: float | None  # Akaike's criterion, less the best family's
    distance: float  # Kolmogorov and Smirnov's


def ranked(values: Floats, try_families: bool = True, check: Check = lambda: None) -> tuple[Marginal, list[Ranked]]:
    """The one to use, and all candidates, the likeliest first. NaN is a missing value.

    A family is used only if it is close to the data, and has their mean and spread, on which a queue depends.
    """
    known = np.sort(values)
    known = known[: np.searchsorted(known, np.nan)]
    shares = {"missing": rounded(1 - len(known) / len(values))}
    known = known if len(known) else np.zeros(1)
    empirical = Marginal(**_empirical(known), **shares)
    positive = known[np.searchsorted(known, 0, "right") :]
    found = []
    if try_families and known[0] >= 0 and len(positive) >= _FEWEST and not _is_discrete(known):
        found = _families(positive, shares | {"zeros": rounded(1 - len(positive) / len(known))}, check)
    sample = _thinned(known)
    drawn = np.interp((np.arange(4 * _SAMPLE) + 0.5) / (4 * _SAMPLE), *empirical.knots)
    apart = np.searchsorted(drawn, sample, "right") / len(drawn) - np.searchsorted(sample, sample, "right") / len(
        sample
    )
    candidates = [*found, Ranked(empirical, None, float(np.abs(apart).max()))]
    return next((each.marginal for each in found if each.aic <= 10 and _suits(each, known)), empirical), candidates


def frequencies(values: Floats) -> tuple[Marginal, list[Ranked]]:
    """As `ranked`, for widths: only values that were seen are drawn, so no job is wider than the machine."""
    known = values[~np.isnan(values)]
    shares = {"missing": rounded(1 - len(known) / len(values))}
    seen, counts = np.unique(known if len(known) else np.ones(1), return_counts=True)
    reach, kept = np.cumsum(counts) / counts.sum(), counts
    if len(seen) > _MOST_WIDTHS:
        places = np.searchsorted(reach, (np.arange(_MOST_WIDTHS) + 0.5) / _MOST_WIDTHS)
        kept = np.bincount(places, minlength=len(seen))
    levels, widths = steps(kept[kept > 0], seen[kept > 0])
    marginal = Marginal(levels=rounded(levels, 9), values=widths, **shares)
    return marginal, [Ranked(marginal, None, float(np.abs(np.cumsum(kept) / kept.sum() - reach).max()))]


def _suits(candidate: Ranked, known: Floats) -> bool:
    (mean, deviation), noise = candidate.marginal._moments, 3 / math.sqrt(len(known))
    if candidate.distance > max(0.015, noise / 2):
        return False
    own_mean = float(known.mean())
    squares = (known - own_mean) ** 2
    variance = float(squares.mean())
    squares -= variance
    spread = math.sqrt(float(squares @ squares) / len(known))  # of the squares
    return (
        abs(mean - own_mean) <= 0.005 * own_mean + min(noise * math.sqrt(variance), 0.05 * own_mean)
        and abs(deviation**2 - variance) <= 0.15 * variance + noise * spread
    )


def _thinned(ordered: Floats) -> Floats:
    count = min(len(ordered), _SAMPLE)
    return ordered[((np.arange(count) + 0.5) / count * len(ordered)).astype(np.int64)]


def _families(ordered: Floats, shares: dict[str, float], check: Check) -> list[Any]:
    from scipy import stats

    unit, fits = float(np.median(ordered)), []
    sample = _thinned(ordered)
    for name, spell in _FAMILIES.items():
        check()
        family = getattr(stats, name)
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                *shapes, start, scale = family.fit(sample / unit, **({} if name == "uniform" else {"floc": 0}))
                margin = 1 + 1e-9 - 2e-9 if name == "pareto" else 1 + 1e-9
                frozen = family(*shapes, start * unit * (1 - 1e-9), scale * unit * margin)
                aic = 2 * (len(shapes) + 1 + (name == "uniform")) - 2 * float(frozen.logpdf(sample).sum())
                below = frozen.cdf(sample) - np.arange(len(sample)) / len(sample)
                marginal = Marginal(distribution=spell(frozen, *shapes, scale * unit), **shares)
        except Exception:  # scipy's optimisers fail in many ways, and that family is then no candidate
            continue
        if math.isfinite(aic):
            fits.append((aic, len(shapes), marginal, float(max(below.max(), 1 / len(sample) - below.min()))))
    # A further parameter must earn more than chance would give it.
    fits.sort(key=lambda fit: fit[0] + 4 * fit[1])
    return [Ranked(marginal, aic - min(fit[0] for fit in fits), distance) for aic, _, marginal, distance in fits]


def _is_discrete(ordered: Floats) -> bool:
    distinct = int(np.count_nonzero(ordered[1:] != ordered[:-1])) + 1
    return distinct == 1 or distinct <= min(_MOST_ATOMS, len(ordered) // _GROUP)


def _empirical(ordered: Floats) -> dict[str, Any]:
    """A table of frequencies, or lines between quantiles."""
    count = len(ordered)
    if _is_discrete(ordered):
        values, counts = np.unique(ordered, return_counts=True)
        levels, values = steps(counts, values)
        return {"levels": rounded(levels, 9), "values": values}
    ends = np.geomspace(_GROUP, max(count / 100, _GROUP), 40)
    ranks = np.unique(
        np.concatenate([ends, count - ends, np.linspace(0, count, min(count // _GROUP, 200) + 1)]).astype(np.int64)
    )
    ranks = np.unique(np.concatenate([[0], ranks[(ranks >= _GROUP) & (ranks <= count - _GROUP)], [count]]))
    inner = (ordered[ranks[1:-1] - 1] + ordered[ranks[1:-1]]) / 2
    if not len(inner):
        return {"levels": [0, 1], "values": rounded([ordered.mean()] * 2)}
    values, levels = np.concatenate([[ordered[:_GROUP].mean()], inner, inner[-1:]]), ranks / count
    values[-1] = max(2 * ordered[ranks[-2] :].mean() - values[-2], values[-2])
    base = np.interp(0.5, levels, values)
    base = max(base, np.interp(0.98, levels, values)) if count >= 1000 else base
    excess = np.maximum(values - base, 0)  # lines run above a long tail, so it is scaled to give the data's mean
    if excess.any():
        values += excess * np.clip(
            (ordered.mean() - np.trapezoid(values, levels)) / np.trapezoid(excess, levels), -0.5, 0.5
        )
    return {"levels": rounded(levels, 9), "values": rounded(values)}
