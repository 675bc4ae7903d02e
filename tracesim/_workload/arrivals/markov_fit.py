"""The likeliest Markov-modulated Poisson process, by Rydén's EM algorithm on the exact gaps.

The chain is kept reversible. Its generator is then similar to a symmetric matrix, and in that one's eigenbasis each
gap costs only one exponential for each state.
"""

import math

import numpy as np

from ..._base.jit import Floats, FloatsOut, kernel
from ..._random.streams import Streams
from ..columns import slices
from ..stored import Check, Unfit, rounded
from .markov import Markov

_STATES = (2, 3, 5, 8)
_MOST_GAPS, _FEWEST_GAPS = 60_000, 2_000
_SEGMENTS = 12
_THINNING = 12
_ROUNDS = 50

Guess = tuple[Floats, Floats, Floats]  # the rates, the time in each state, and the jumps between each two


@kernel
def _sweep(
    gaps: Floats, roots: Floats, emit: Floats, start: Floats, ahead: FloatsOut, decay: FloatsOut, sums: FloatsOut
) -> float:
    """The log-likelihood, by a pass forward; a pass backward adds up two matrices, of sojourns and of arrivals.

    `roots` are the eigenvalues, the last being the greatest, and `emit` is the matrix of the rates.
    """
    k, total = len(roots), 0.0
    behind, after = sums[2 * k * k : 2 * k * k + k], sums[2 * k * k + k :]
    for a in range(k):
        ahead[a] = behind[a] = start[a]
    for row in range(len(gaps)):
        at, size = row * k, 0.0
        for a in range(k):
            decay[at + a] = math.exp((roots[a] - roots[k - 1]) * gaps[row])
        for a in range(k):
            value = 0.0
            for b in range(k):
                value += emit[a * k + b] * decay[at + b] * ahead[at + b]
            ahead[at + k + a] = value
            size += value * start[a]
        for a in range(k):
            ahead[at + k + a] /= size
        total += math.log(size) + roots[k - 1] * gaps[row]
    for row in range(len(gaps) - 1, -1, -1):
        at, size = row * k, 0.0
        for a in range(k):
            value = 0.0
            for b in range(k):
                value += emit[a * k + b] * behind[b]
            after[a] = value
            size += value * decay[at + a] * ahead[at + a]
        for a in range(k):
            own, weight = decay[at + a], ahead[at + a] / size
            for b in range(k):
                sums[a * k + b] += weight * after[b] * (own - decay[at + b])
                sums[(k + a) * k + b] += weight * own * behind[b]
            sums[a * k + a] += weight * after[a] * own * gaps[row]
        for a in range(k):
            behind[a] = after[a] * decay[at + a] / size
    return total


def thinnings(count: int) -> list[float]:
    """The shares of the arrivals to fit on. Thinning keeps the chain, and hides fast changes so that slow ones show."""
    return [1.0, *(share for share in (_THINNING**-1, _THINNING**-2) if count * share >= _FEWEST_GAPS)]


def fit_markov(gaps: Floats, share: float, streams: Streams, check: Check) -> Markov:
    """States are added while Schwarz's criterion improves."""
    mean = float(gaps.mean())
    sample = np.maximum(
        _thinned(gaps, share, streams, check) * share / mean, 1e-4
    )  # ties would drive a rate to infinity
    best, found = -len(sample) * (1 + math.log(sample.mean())) - math.log(len(sample)) / 2, None
    for states in _STATES:
        likelihood, guess = _climb(sample, states, check)
        if (score := likelihood - states * (states + 1) / 4 * math.log(len(sample))) > best:
            best, found = score, guess
        elif likelihood > best:  # else it got stuck, which says nothing of more states
            break
    if found is None:
        raise Unfit("no changes of rate were found")
    rates, times, jumps = found
    order, scale = np.argsort(rates), times.sum() / (times @ rates) / mean
    switches = (jumps / times[:, None] * share / mean)[order][:, order]
    return Markov(rates=rounded(rates[order] * scale), switches=rounded(switches))


def _thinned(gaps: Floats, share: float, streams: Streams, check: Check) -> Floats:
    """The gaps between a random share of the arrivals; if those are many, evenly spaced runs of them."""
    times, count, now = np.empty(len(gaps)), 0, 0.0  # the pages that stay unused cost no memory
    for rows in slices(len(gaps)):
        check()
        own = np.cumsum(np.append(now, gaps[rows]))[1:]
        kept, now = own[streams.uniforms("thinning", rows.start, len(own)) < share], own[-1]
        times[count : count + len(kept)] = kept
        count += len(kept)
    if count - 1 <= _MOST_GAPS:
        return np.diff(times[:count])
    starts = np.cumsum([0, *map(len, np.array_split(times[1:count], _SEGMENTS))])[:-1]
    return np.concatenate([np.diff(times[start : start + _MOST_GAPS // _SEGMENTS + 1]) for start in starts])


def _climb(gaps: Floats, states: int, check: Check) -> tuple[float, Guess]:
    """EM's steps are short, so each is stretched further for as long as that pays."""
    local = 6 / np.add.reduceat(gaps, np.arange(0, len(gaps), 6))[:-1]
    # A slow state holds much time but few rows, and a fast one the reverse.
    slow = float(np.quantile(local, 0.3 / states, weights=1 / local, method="inverted_cdf"))
    fast = max(float(np.quantile(local, 1 - 0.3 / states)), slow)
    rates = np.geomspace(0.9 * slow, 1.1 * fast, states)
    apart = np.abs(np.arange(states)[:, None] - np.arange(states))
    guess: Guess = (
        rates,
        len(gaps) / states / rates,
        np.where(apart > 0, len(gaps) / states / 30 * 0.2 ** (apart - 1.0), 0),
    )
    best, safe, stretch = -math.inf, guess, 1.0
    for _ in range(_ROUNDS):
        check()
        likelihood, better = _step(gaps, guess)
        if not likelihood > best:
            if stretch == 1:
                break
            guess, stretch = safe, 1.0
            continue
        gain, best, safe, stretch = likelihood - best, likelihood, better, 1.5 * stretch
        if gain < 0.01:
            break
        a, b, c = (
            old * np.clip(new / (old + 1e-300), 0.1, 10) ** min(stretch, 8)
            for old, new in zip(guess, better, strict=True)
        )
        guess = a, b, c
    return best, safe


def _step(gaps: Floats, guess: Guess) -> tuple[float, Guess]:
    """The log-likelihood of `guess`, which is NaN where rounding has ruined it, and a better guess."""
    (rates, times, jumps), k = guess, len(guess[0])
    mixing = jumps / np.sqrt(times[:, None] * times)
    roots, basis = np.linalg.eigh(mixing - np.diag(jumps.sum(axis=1) / times + rates))
    emit, start = (basis.T * rates @ basis).ravel(), basis.T @ np.sqrt(times / times.sum())
    sums = np.zeros(2 * k * k + 2 * k)
    likelihood = _sweep(gaps, roots, emit, start, np.empty((len(gaps) + 1) * k), np.empty(len(gaps) * k), sums)
    stays, arrivals = sums[: 2 * k * k].reshape(2, k, k)
    with np.errstate(all="ignore"):
        stays = basis @ (stays / (roots[:, None] - roots + np.eye(k))) @ basis.T
        times, jumps = np.maximum(stays.diagonal(), 1e-9), mixing * np.maximum((stays + stays.T) / 2, 0)
        rates = np.maximum(rates * (basis @ arrivals @ basis.T).diagonal() / times, 1e-9)
    jumps = np.maximum(jumps, 1e-6) * (1 - np.eye(k))
    return (likelihood if np.isfinite([rates, times, *jumps]).all() else math.nan), (rates, times, jumps)
