"""The error of a sum of batches whose memory may be of any length.

One recording cannot show how long its memory is, so all that fit it count. The batches are taken as white noise plus
a share of either fractional Gaussian noise or an autoregression. Each such model implies an error for the plain sum,
and is weighed by its restricted likelihood. The sum's deviation is then a mixture of Student's distributions.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ._formulas import Floats

BATCHES = 64
_SHARES = np.array([0.15, 0.35, 0.55, 0.75, 0.95])  # of the variance, that the part with a memory has
_HURST = (0.6, 0.7, 0.8, 0.9, 0.95)
_MEMORIES = (0.02, 0.05, 0.1, 0.2)  # of an autoregression, as shares of the recording
_WHITE_PRIOR = 0.5


@dataclass(frozen=True)
class Mixture:
    errors: Floats  # of the sum, under each model
    weights: Floats
    freedom: int
    remainder: Floats  # the batches, less the pattern that would recur

    @property
    def error(self) -> float:
        return math.exp(self.weights @ np.log(self.errors)) if self.errors.all() else 0.0

    def quantile(self, confidence: float, freedom: float) -> float:
        """The half-width, as a multiple of `error`."""
        tail, error = (1 - confidence) / 2, self.error
        scales = self.errors / error if error else np.ones(len(self.errors))
        ends = -special.stdtrit(freedom, tail) * np.array([scales.min(), scales.max()])
        steps = np.geomspace(0.999 * ends[0], 1.001 * ends[1], 16)
        beyond = special.stdtr(freedom, -steps[:, None] / scales) @ self.weights
        return float(np.interp(-math.log(tail), -np.log(np.maximum(beyond, 1e-300)), steps))


def mixture(batches: Floats, phases: int = 1, degree: int = 0) -> Mixture:
    """What repeats every `phases` batches is no noise, and neither is a polynomial of that `degree`."""
    models, scale = _models(len(batches), phases, degree), float(np.abs(batches).max()) or 1.0
    remainder = models.contrasts @ (models.contrasts.T @ batches)
    freedom, rotated = models.contrasts.shape[1], models.rotations @ (batches / scale)
    squares = np.einsum("msf,mf->ms", models.precisions, rotated**2).ravel()
    log_weights = models.log_factors - freedom / 2 * np.log(np.maximum(squares, 1e-300))
    weights = np.exp(log_weights - log_weights.max())
    errors = scale * np.sqrt(squares / freedom * models.sum_variances)
    return Mixture(errors, weights / weights.sum(), freedom, remainder)


@dataclass(frozen=True)
class _Models:
    """By the kind of memory and its share. In each kind's own axes, the contrasts are independent at any share."""

    contrasts: Floats  # [batch, contrast]: the directions that the pattern does not touch
    rotations: Floats  # [kind, axis, batch]
    precisions: Floats  # [kind, share, axis]
    log_factors: Floats  # the prior, over the root of the determinant
    sum_variances: Floats


@functools.lru_cache(maxsize=32)
def _models(count: int, phases: int, degree: int) -> _Models:
    places = np.arange(count)
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degree)[:, 1:]
    pattern = np.hstack([places[:, None] % phases == np.arange(phases), trend])
    contrasts = np.linalg.qr(pattern, mode="complete")[0][:, pattern.shape[1] :]

    lags = np.abs(places[:, None] - places).astype(np.float64)
    # With the course taken as given, nothing slower than it is left to chance.
    hursts, memories = ((), (0.005, 0.01, 0.02)) if degree else (_HURST, _MEMORIES)
    fractional = [((lags + 1) ** (2 * h) - 2 * lags ** (2 * h) + np.abs(lags - 1) ** (2 * h)) / 2 for h in hursts]
    correlations = np.array([np.eye(count), *fractional, *(np.exp(-lags / (each * count)) for each in memories)])
    values, axes = np.linalg.eigh(contrasts.T @ correlations @ contrasts)
    variances = 1 - _SHARES[:, None] + _SHARES[:, None] * values[:, None, :]

    priors = np.full(len(correlations), (1 - _WHITE_PRIOR) / (len(correlations) - 1))
    priors[0] = _WHITE_PRIOR
    return _Models(
        contrasts,
        (contrasts @ axes).transpose(0, 2, 1).copy(),
        1 / variances,
        (np.log(priors)[:, None] - np.log(variances).sum(axis=2) / 2).ravel(),
        ((1 - _SHARES) * count + _SHARES * correlations.sum(axis=(1, 2))[:, None]).ravel(),
    )
