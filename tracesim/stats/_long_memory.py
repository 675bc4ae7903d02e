"""The error of a sum of batches whose memory may be of any length.

One recording cannot show how long its memory is, so all that fit it count. The batches are taken as white noise plus
a share of either fractional Gaussian noise or an autoregression. Each such model implies an error for the plain sum,
and is weighed by its restricted likelihood. The sum's deviation is then a mixture of Student's distributions.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base.jit import Floats, FloatsOut, Rows, RowsOut, inline, kernel
from ._survey import Facts, moments, regroup

BATCHES = 64
_SHARES = np.array([0.15, 0.35, 0.55, 0.75, 0.95])  # of the variance, that the part with a memory has
_HURST = (0.6, 0.7, 0.8, 0.9, 0.95)
_MEMORIES = (0.02, 0.05, 0.1, 0.2)  # of an autoregression, as shares of the recording
_WHITE_PRIOR = 0.5
_KNOTS, _FIRST_KNOT, _KNOT_STEP = 4096, -12.0, 1 / 128  # of the table of Student's tail, on the logarithm of t
_u = np.uint64


def long_spreads(residuals: Rows, facts: Facts, count: int, phases: int, degree: int, confidence: float) -> None:
    """Each row is taken as `count` batches. What repeats every `phases` batches is no noise, and neither
    is a polynomial of that `degree`."""
    models = _models(count, phases, degree)
    scratch = np.empty((4, max(models.rotations.shape[1], len(models.log_factors), count)))
    tails, tail = _log_tails(count - len(models.pattern)), (1 - confidence) / 2
    _mixtures(residuals, phases, *models, tails, math.log(tail), scratch, facts)


@kernel
def _mixtures(
    residuals: Rows,
    phases: int,
    pattern: Rows,
    rotations: Rows,
    precisions: Rows,
    log_factors: Floats,
    log_variances: Floats,
    tails: Floats,
    log_tail: float,
    scratch: RowsOut,
    facts: Facts,
) -> None:
    count, models = len(rotations), len(log_factors)
    freedom, batches, rotated, weights, log_errors = (
        count - len(pattern),
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
    )
    for row in range(len(residuals)):
        scale, uneven = 1e-300, 0.0  # how far the sum moves because some phases occur once more than others
        for batch in range(regroup(residuals[row], residuals.shape[1], count, batches)):
            scale = abs(batches[batch]) if abs(batches[batch]) > scale else scale
            uneven += batches[batch] * count / phases / ((count - 1 - batch % phases) // phases + 1)
        _squares(batches, scale, rotations, precisions, rotated, log_errors)
        best, total, log_error = -math.inf, 0.0, 0.0
        for model in range(models):
            log_squares = math.log(log_errors[model])
            log_errors[model] = (log_squares + log_variances[model]) / 2
            weights[model] = log_factors[model] - freedom / 2 * log_squares
            best = weights[model] if weights[model] > best else best
        for model in range(models):
            weights[model] = math.exp(weights[model] - best)
            total, log_error = total + weights[model], log_error + weights[model] * log_errors[model]
        log_error /= total
        for direction in range(len(pattern)):
            along = 0.0
            for batch in range(count):
                along += pattern[direction, batch] * batches[batch]
            for batch in range(count):
                batches[batch] -= along * pattern[direction, batch]
        if log_error == log_error:  # else nothing varies, and all stay 0
            log_width = _half_width(weights, log_errors, models, tails, log_tail + math.log(total), log_error + 0.7)
            own, error, skewness = facts[row], math.exp(log_error), moments(batches, count)[1]
            own.error = scale * math.sqrt(error * error + (uneven / scale) * (uneven / scale))
            own.t, own.lopsided = math.exp(log_width - log_error), abs(skewness) / math.sqrt(count)
            # Correlated batches are worth fewer independent ones, and their sum is that much more skewed.
            worth = count * min(math.exp(2 * (log_errors[0] - log_error)), 1.0)
            own.skew = min(max(skewness / math.sqrt(max(worth, 1.0)), -1.0), 1.0)


@inline
def _squares(
    batches: Floats, scale: float, rotations: Rows, precisions: Rows, rotated: FloatsOut, squares: FloatsOut
) -> None:
    """Each model's weighted sum of squares. The inner loops add to many sums, which vectorises in a fixed order."""
    axes, kinds = rotations.shape[1], precisions.shape[1] // len(_SHARES)
    for axis in range(axes):
        rotated[axis] = 0.0
    for batch in range(len(rotations) % 4):
        value = batches[batch] / scale
        for axis in range(axes):
            rotated[axis] += value * rotations[batch, axis]
    for batch in range(len(rotations) % 4, len(rotations), 4):  # four at a time, for fewer stores
        a, b, c, d = (
            batches[batch] / scale,
            batches[batch + 1] / scale,
            batches[batch + 2] / scale,
            batches[batch + 3] / scale,
        )
        at = _u(batch)
        for axis in range(axes):
            first = a * rotations[at, axis] + b * rotations[at + _u(1), axis]
            rotated[axis] += first + (c * rotations[at + _u(2), axis] + d * rotations[at + _u(3), axis])
    for model in range(precisions.shape[1]):
        squares[model] = 0.0
    for axis in range(len(precisions)):
        for kind in range(kinds):
            value = rotated[_u(axis * kinds + kind)]
            for share in range(len(_SHARES)):
                at = _u(kind * len(_SHARES) + share)
                squares[at] += value * value * precisions[axis, at]


@inline
def _half_width(weights: Floats, log_errors: Floats, models: int, tails: Floats, goal: float, guess: float) -> float:
    """The logarithm of the deviation beyond which the mixture has the weight exp(`goal`), by Newton's method."""
    low, high = -math.inf, math.inf
    for _ in range(60):
        beyond = falling = 1e-300
        for model in range(models):
            place = min(max((guess - log_errors[model] - _FIRST_KNOT) / _KNOT_STEP, 0.0), _KNOTS - 1.001)
            knot = int(place)
            slope = tails[_u(knot + 1)] - tails[_u(knot)]
            own = weights[model] * math.exp(tails[_u(knot)] + slope * (place - knot))
            beyond, falling = beyond + own, falling - own * slope / _KNOT_STEP
        step = min(max((math.log(beyond) - goal) * beyond / falling, -1.0), 1.0)
        if abs(step) < 1e-4:
            return guess + step
        low, high = guess if step > 0 else low, high if step > 0 else guess
        guess = guess + step if low < guess + step < high else (low + high) / 2
    return guess


@functools.lru_cache(maxsize=32)
def _log_tails(freedom: int) -> Floats:
    return np.log(np.maximum(special.stdtr(freedom, -np.exp(_FIRST_KNOT + _KNOT_STEP * np.arange(_KNOTS))), 1e-300))


class _Models(NamedTuple):
    """By the kind of memory and its share. In each kind's own axes, the contrasts are independent at any share."""

    pattern: Rows  # [direction, batch]: an orthonormal basis of what would recur
    rotations: Rows  # [batch, axis and kind]
    precisions: Rows  # [axis, kind and share]
    log_factors: Floats  # the prior, over the root of the determinant
    log_variances: Floats  # of the sum, for each unit of the weighted squares


@functools.lru_cache(maxsize=32)
def _models(count: int, phases: int, degree: int) -> _Models:
    places = np.arange(count)
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degree)[:, 1:]
    pattern = np.hstack([places[:, None] % phases == np.arange(phases), trend])
    recurring, contrasts = np.hsplit(np.linalg.qr(pattern, mode="complete")[0], [pattern.shape[1]])

    lags = np.abs(places[:, None] - places).astype(np.float64)
    # With the course taken as given, nothing slower than it is left to chance.
    hursts, memories = ((), (0.005, 0.01, 0.02)) if degree else (_HURST, _MEMORIES)
    fractional = [((lags + 1) ** (2 * h) - 2 * lags ** (2 * h) + np.abs(lags - 1) ** (2 * h)) / 2 for h in hursts]
    correlations = np.array([np.eye(count), *fractional, *(np.exp(-lags / (each * count)) for each in memories)])
    values, axes = np.linalg.eigh(contrasts.T @ correlations @ contrasts)
    variances = 1 - _SHARES[:, None] + _SHARES[:, None] * values[:, None, :]

    priors = np.full(len(correlations), (1 - _WHITE_PRIOR) / (len(correlations) - 1))
    priors[0], freedom = _WHITE_PRIOR, contrasts.shape[1]
    return _Models(
        recurring.T.copy(),
        (contrasts @ axes).transpose(1, 2, 0).reshape(count, -1).copy(),
        (1 / variances).transpose(2, 0, 1).reshape(freedom, -1).copy(),
        (np.log(priors)[:, None] - np.log(variances).sum(axis=2) / 2).ravel(),
        np.log(((1 - _SHARES) * count + _SHARES * correlations.sum(axis=(1, 2))[:, None]) / freedom).ravel(),
    )
