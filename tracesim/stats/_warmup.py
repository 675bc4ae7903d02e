"""How many leading values belong to the start-up. Each rule takes a row for each replication."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import TracesimError, counted, quoted, suggest
from ._correlation import lag_blocks
from ._formulas import Floats, even_starts
from ._input import floats, share

FEWEST_REPLICATIONS = 5
ACROSS_REPLICATIONS = ("moments", "distribution")


def warmup(series: ArrayLike, method: str = "mser", *, window: int | None = None, epsilon: float = 0.05) -> int:
    """How many leading values to drop, since they belong to the start-up. A warning says when the data cannot tell.

    Args:
        series: One series, or a row for each replication.
        method: mser, truncation, deletion, welch, batch_variance, moments, distribution or autocorrelation.
        window: The k of Welch's moving average, which is 2k + 1 wide.
        epsilon: The tolerance of the last three methods.
    """
    drop, doubt = find_warmup(floats(series, dimensions=(1, 2)), method, window, share(epsilon, "epsilon"))
    if doubt:
        warnings.warn(doubt, stacklevel=2)
    return drop


def find_warmup(
    series: Floats, method: str, window: int | None = None, epsilon: float = 0.05
) -> tuple[int, str | None]:
    name = str(method).replace(" ", "_").replace("-", "_")
    if name not in METHODS:
        raise TracesimError(f"{quoted(method)} is not a warm-up method. {suggest(method, METHODS)}")
    if window is not None and (not isinstance(window, int) or window < 0):
        raise TracesimError(f"window is {window!r}, but it must be a whole number of at least 0.")
    rows = np.atleast_2d(series)
    if name in ACROSS_REPLICATIONS and len(rows) < FEWEST_REPLICATIONS:
        raise TracesimError(
            f"The warm-up method {name} compares replications. Give it {FEWEST_REPLICATIONS} or more, or use mser."
        )
    is_finite = np.isfinite(rows).all(axis=0)
    kept = range(rows.shape[1]) if is_finite.all() else np.flatnonzero(is_finite)
    if missing := rows.shape[1] - len(kept):
        rows = rows[:, is_finite]
    if len(kept) < (3 if name == "truncation" else 10):
        return 0, f"{counted(len(kept), 'value')} cannot show a warm-up; nothing is dropped"
    if rows.min() == rows.max():
        return 0, "the series is constant, so it has no warm-up"
    drop = METHODS[name](rows, window, epsilon)
    doubt = f"passed over {counted(missing, 'NaN or infinite value')}" if missing else None
    if drop > len(kept) // 2 and (name != "truncation" or drop == len(kept) - 1):
        doubt = "the series has not settled in its first half: it is too short, or it has no steady state"
    return int(kept[drop]) if drop else 0, doubt


def _mser(rows: Floats, window: int | None, epsilon: float) -> int:
    size = 5 if rows.shape[1] >= 50 else 1
    means = _batch_means(rows.mean(axis=0), size)
    means = means - means[len(means) // 2 :].mean()
    left = np.arange(len(means), 0, -1)
    score = (_suffix_sums(means**2) - _suffix_sums(means) ** 2 / left) / left**2
    # A short remainder often has a tiny variance by chance, so the last quarter is no candidate.
    return size * int(np.argmin(score[: len(means) * 3 // 4 + 1]))


def _truncation(rows: Floats, window: int | None, epsilon: float) -> int:
    values = rows.mean(axis=0)
    inside = (values > np.minimum.accumulate(values[::-1])[::-1]) & (values < np.maximum.accumulate(values[::-1])[::-1])
    return 1 + int(np.argmax(inside[1:])) if inside[1:].any() else len(values) - 1


def _deletion(rows: Floats, window: int | None, epsilon: float) -> int:
    values = rows.mean(axis=0)
    # The change in the mean; dividing it by the overall mean, to make it relative, would not move the knee.
    change = (_suffix_sums(values) / np.arange(len(values), 0, -1) - values.mean())[: len(values) * 3 // 4]
    return _knee(change * np.sign(change[len(change) // 2 :].mean()))


def _welch(rows: Floats, window: int | None, epsilon: float) -> int:
    values = rows.mean(axis=0)
    n = len(values)
    k = min(max(n // 50, 1) if window is None else window, n // 4)
    place = np.arange(n - k)
    reach, running = np.minimum(place, k), np.concatenate([[0], np.cumsum(values)])
    smooth = (running[place + reach + 1] - running[place - reach]) / (2 * reach + 1)
    # Past its settled level a curve has nothing more to gain: without the cap, any late bump would be the knee.
    level = np.median(smooth[len(smooth) // 2 :])
    side = np.sign(level - smooth[: max(k, 1)].mean())
    return _knee(np.minimum(smooth * side, level * side))


def _batch_variance(rows: Floats, window: int | None, epsilon: float) -> int:
    """From there the variance falls as that of independent batches does, so that size times variance levels off."""
    n = rows.shape[1]
    sizes = np.unique(np.geomspace(1, max(n // 5, 2), 60).astype(np.int64))
    scaled = np.array([size * np.mean([_batch_means(row, size).var(ddof=1) for row in rows]) for size in sizes])
    size = int(sizes[np.argmax(scaled >= 0.8 * np.median(scaled[sizes >= sizes[-1] // 2]))])
    return 0 if size == 1 else n - 1 if size >= sizes[-1] // 2 else size


def _moments(rows: Floats, window: int | None, epsilon: float) -> int:
    standard = (rows - rows[:, rows.shape[1] // 2 :].mean()) / rows.std()
    return _first_settled(standard, [lambda x: x, lambda x: x * x / 2], epsilon)


def _distribution(rows: Floats, window: int | None, epsilon: float) -> int:
    deciles = np.unique(np.quantile(rows[:, rows.shape[1] // 2 :], np.arange(1, 10) / 10))
    return _first_settled(rows, [lambda x, edge=edge: x <= edge for edge in deciles], epsilon)  # type: ignore[misc]


def _autocorrelation(rows: Floats, window: int | None, epsilon: float) -> int:
    varying, lag = [lag_blocks(row) for row in rows if row.min() < row.max()], 0
    for blocks in zip(*varying, strict=True):
        small = np.mean(blocks, axis=0) <= epsilon  # also a step across the band
        if small.any():
            return lag + int(np.argmax(small))
        lag += len(small)
    return rows.shape[1] - 1 if varying else 0


def _first_settled(rows: Floats, features: list[Callable[[Floats], ArrayLike]], epsilon: float) -> int:
    """The first stretch in which every feature's mean over the replications is within epsilon of its final value.

    From one instant to the next even a slow climb changes little, so the change is taken to the last quarter. It may
    exceed epsilon by the noise of the replications.
    """
    n = rows.shape[1]
    starts = even_starts(n, 200)
    settled = np.ones(len(starts), np.bool_)
    for feature in features:
        values = np.asarray(feature(rows), np.float64)
        change = np.add.reduceat(values, starts, axis=1) / np.diff(starts, append=n)
        change -= values[:, n * 3 // 4 :].mean(axis=1, keepdims=True)
        settled &= np.abs(change.mean(axis=0)) <= epsilon + change.std(axis=0, ddof=1) / np.sqrt(len(rows))
    return int(starts[np.argmax(settled)]) if settled.any() else n - 1


def _knee(rising: Floats) -> int:
    """Where a curve stands highest above its chord. A curve that is nearly straight has not levelled off at all."""
    gain = rising - np.linspace(rising[0], rising[-1], len(rising))
    climb = abs(rising[-1] - rising[0])
    return int(np.argmax(gain)) if gain.max() >= 0.3 * climb else len(rising) - 1


def _batch_means(values: Floats, size: int) -> Floats:
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1)


def _suffix_sums(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


METHODS: dict[str, Callable[[Floats, int | None, float], int]] = {
    "mser": _mser,
    "truncation": _truncation,
    "deletion": _deletion,
    "welch": _welch,
    "batch_variance": _batch_variance,
    "moments": _moments,
    "distribution": _distribution,
    "autocorrelation": _autocorrelation,
}
