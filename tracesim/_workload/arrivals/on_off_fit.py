"""On-off sources fitted to the spectrum of the counts, by Whittle's likelihood.

The spectrum hardly tells a few busy sources from many idle ones. The skew of the counts does, so it picks their number.
"""

import itertools
import math

import numpy as np
from scipy import special

from ..._base.jit import Floats
from ..._random.streams import Streams
from ..columns import slices
from ..stored import Check, Unfit, rounded
from .on_off import OnOff, mixture

_SOURCES = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64)
_BANDS = 60
_MOST_WEIGHT = 300  # frequencies in a band: the many high ones must not drown the slow swings, which fill queues
_MOST_DRAWN = 400_000


class _Spectrum:
    """In units of the mean gap. Poisson arrivals have a power of 1 throughout."""

    def __init__(self, times: Floats) -> None:
        bins = 1 << min(len(times).bit_length() + 1, 21)
        self.span, self._width = float(times[-1]), float(times[-1]) / bins
        counts = np.zeros(bins)
        for rows in slices(len(times)):
            places = np.minimum(times[rows] / self._width, bins - 1).astype(np.int64)
            counts[places[0] : places[-1] + 1] += np.bincount(places - places[0])
        power = np.abs(np.fft.rfft(counts)[: bins // 4]) ** 2 / len(times)
        edges = np.unique(np.geomspace(1, len(power), _BANDS).astype(np.int64))
        self.power = np.add.reduceat(power, edges[:-1]) / np.diff(edges)
        self._weights = np.minimum(np.diff(edges), _MOST_WEIGHT)
        self._angles = np.sqrt(edges[:-1] * (edges[1:] - 1)) * 2 * np.pi / self.span

    def misfit(self, sources: int, share: float, on: float, shape: float, octaves: int) -> float:
        """`share` is of the time that a source is on."""
        (chances, means), off, angles = mixture(shape, octaves), on * (1 - share) / share, self._angles
        # One less the characteristic function of each period.
        a, b = ((turn := -1j * angles[:, None] * means * mean) / (1 + turn) @ chances for mean in (on, off))
        one = 2 / (on + off) * (a * b / (a + b - a * b)).real / angles**2
        model = 1 + np.maximum(one, 0) / (sources * share**2) * np.sinc(angles * self._width / (2 * np.pi)) ** 2
        return float(self._weights @ (np.log(model) + self.power / model))


def fit_on_off(gaps: Floats, streams: Streams, check: Check) -> OnOff:
    mean = float(gaps.mean())
    times = np.cumsum(gaps)
    times /= mean
    spectrum = _Spectrum(times)
    if spectrum.power[:25].mean() < 2:
        raise Unfit("no bursts were found")
    fits = [_for_sources(spectrum, sources, mean, check) for sources in _SOURCES]
    best = min(misfit for misfit, _ in fits)
    close = [process for misfit, process in fits if misfit <= best + 10]
    window = max(float(np.median([min(each.on, each.off) for each in close])) / mean / 2, 2)
    window = min(window, spectrum.span / 50)

    def skew_of(process: OnOff) -> float:
        check()
        drawn = itertools.islice(process._gaps(streams, "fit"), 2 + _MOST_DRAWN // 16384)
        return _skew(np.cumsum(np.concatenate(list(drawn))) / mean, window)

    own = _skew(times, window)
    return min(close, key=lambda process: abs(skew_of(process) - own))


def _for_sources(spectrum: _Spectrum, sources: int, mean: float, check: Check) -> tuple[float, OnOff]:
    from scipy import optimize

    def climb(start: Floats, octaves: int) -> tuple[float, Floats]:
        def misfit(guess: Floats) -> float:
            check()
            return spectrum.misfit(sources, special.expit(guess[0]), math.exp(guess[1]), guess[2], octaves)

        found = optimize.minimize(
            misfit,
            start,
            method="L-BFGS-B",
            bounds=[(-12, 4), (-4, math.log(spectrum.span / 10)), (1.05, 3)],
        )
        return found.fun, found.x

    def octaves_for(guess: Floats) -> int:
        """So that the longest periods are a few times shorter than the trace."""
        longer = math.exp(guess[1]) * max(math.exp(-guess[0]), 1)
        return min(max(round(math.log2(spectrum.span / longer)), 0), 30)

    starts = [np.array([-math.log(sources), math.log(min(on, spectrum.span / 20)), 1.5]) for on in (3, 100)]
    _, guess = min((climb(start, octaves_for(start)) for start in starts), key=lambda fit: fit[0])
    octaves = octaves_for(guess)
    misfit, (odds, log_on, shape) = climb(guess, octaves)
    rate, on = 1 / (sources * special.expit(odds) * mean), math.exp(log_on) * mean
    on = max(on, 0.02 / rate)
    numbers = rounded([rate, on, on * math.exp(-odds), shape])
    return misfit, OnOff(
        sources=sources, octaves=octaves, **dict(zip(("rate", "on", "off", "shape"), numbers, strict=True))
    )


def _skew(times: Floats, window: float) -> float:
    """Of each count less the mean of two others nearby, which slow swings do not disturb."""
    counts = np.diff(np.searchsorted(times, np.linspace(0, times[-1], min(int(times[-1] / window), 10**6) + 2)))
    excess = counts[4:-4] - (counts[:-8] + counts[8:]) / 2
    return float((excess**3).mean() / (excess**2).mean() ** 1.5) if excess.any() else 0.0
