"""The level of the load across a gap, from the counts around it.

It is a Gaussian process whose scale and smoothness are weighed by the data. Steady traffic then gets a level of 1
however bursty it is, a hump is carried on through the gap, and what stays unknown shows as a spread between draws.
"""

import itertools

import numpy as np
from scipy import special

from .._random.streams import Streams
from .cycles import Floats

_REACHES = (0.5, 1, 2, 4, 8)  # of the smoothness, in durations of the gap
_STRENGTHS = (0.1, 0.4, 1.5, 6, 25, 100, 500)  # the level's variance over that of one count's noise


class Level:
    def __init__(self, places: Floats, counts: Floats, expected: Floats) -> None:
        """`places` count in durations of the gap. A count that is NaN, or where nothing is expected, says nothing."""
        self.places, self._known = places, ~np.isnan(counts) & (expected > 0.5)
        self._chances = np.ones(1)
        self._choices = [(1.0, 0.0)]
        if self._known.sum() < 4:
            return
        self._excess = counts[self._known] / expected[self._known] - 1
        self._noise = np.diag(expected[self._known].mean() / expected[self._known])
        self._choices += itertools.product(_REACHES, _STRENGTHS)
        fits = np.array([self._log_likelihood(*choice) for choice in self._choices])
        fits[0] += np.log(len(fits))  # beforehand, a steady level is as likely as all the rest
        self._chances = np.exp(fits - fits.max())

    def draw(self, streams: Streams, purpose: str) -> Floats:
        """At `places`. The first fill has the likeliest level, since it may be the only one."""
        uniforms = streams.uniforms(f"{purpose} level", 0, 1 + len(self.places))
        if not streams.replication:
            weighed = (
                chance * self._given(*choice, None)
                for chance, choice in zip(self._chances, self._choices, strict=True)
                if chance > 1e-3
            )
            return sum(weighed, np.zeros(len(self.places))) / self._chances[self._chances > 1e-3].sum()
        return self._given(*self._choices[pick(self._chances, uniforms[0])], special.ndtri(uniforms[1:]))

    def _given(self, reach: float, strength: float, noise: Floats | None) -> Floats:
        if not strength:
            return np.ones(len(self.places))
        known = self._known
        prior = self._covariance(reach, strength)
        total = prior[known][:, known] + self._noise
        gain = np.linalg.solve(total, prior[known]).T
        level = 1 + gain @ self._excess
        if noise is not None:  # by the symmetric root, which does not hang on the eigenvectors' signs
            values, vectors = np.linalg.eigh(prior - gain @ prior[known])
            level += vectors * np.sqrt(np.maximum(values, 0) * self._scale(total)) @ vectors.T @ noise
        return np.maximum(level, 0.02)

    def _covariance(self, reach: float, strength: float) -> Floats:
        return strength * np.exp(-0.5 * ((self.places[:, None] - self.places) / reach) ** 2)

    def _scale(self, total: Floats) -> float:
        return float(self._excess @ np.linalg.solve(total, self._excess)) / len(total) + 1e-12

    def _log_likelihood(self, reach: float, strength: float) -> float:
        total = self._covariance(reach, strength)[self._known][:, self._known] + self._noise
        return -0.5 * (len(total) * np.log(self._scale(total)) + np.linalg.slogdet(total)[1])


def pick(weights: Floats, uniform: float) -> int:
    running = np.cumsum(weights)
    return int(np.searchsorted(running, uniform * running[-1]))
