"""The means and percentiles of a ledger's jobs, for all its groups together."""

import functools
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from .._base.units import SECOND
from .._engine.ledger import Ledger
from .._engine.recorder import Recording
from .._engine.tally import QUANTITIES, SUMS
from ..stats import Estimate
from ..stats._batches import Ratios
from ..stats._percentiles import quantile_estimates
from ..stats._scheme import Scheme

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
_TAIL_POINTS = 100
_COLUMNS = (*SUMS, "lost", "arrived", "departures a second", "time")
# Each ratio's sums, its weights, what counts its values, and what gives it its unit.
_RATIOS = {
    "wait": ("wait", "done", "done", SECOND),
    "response": ("response", "done", "done", SECOND),
    "slowdown": ("slowdown", "slowed", "slowed", 1),
    "service": ("service", "done", "done", SECOND),
    "throughput": ("departures a second", "time", "departures", 1),
    "loss": ("lost", "arrived", "arrived", 1),
}
# In a ledger of `Ledger.add_values`.
_OF_VALUES = {"mean": ("service", "arrived", "arrived", SECOND), "rate": ("service", "time", "arrived", 1)}


class JobEstimates:
    """`percentiles` are all that will be asked for, as (quantity, p). `totals` has each group's sums over the run."""

    def __init__(
        self, recording: Recording, name: str, scheme: Scheme, percentiles: Collection[tuple[str, float]]
    ) -> None:
        self._ledger = ledger = recording.ledgers[name]
        self._blocks, self._percentiles, fold = recording.blocks, frozenset(percentiles), ledger.fold
        self._starts = np.arange(0, recording.blocks, 1 << fold)
        if scheme.starts is not None and fold:
            scheme = scheme.starting_at((scheme.starts + (1 << fold >> 1)) >> fold, len(self._starts))
        self.scheme, self.durations = scheme, self.in_blocks(recording.lengths)
        # By [one of _COLUMNS, group, block].
        self._table = table = np.empty((len(_COLUMNS), ledger.groups, len(self._starts)))
        table[: len(SUMS)] = ledger.sums[:, : len(self._starts)].transpose(2, 0, 1)
        sums = dict(zip(_COLUMNS, table, strict=True))
        np.add(sums["dropped"], sums["abandoned"], out=sums["lost"])
        np.add(sums["lost"] + sums["done"], sums["unfinished"], out=sums["arrived"])
        np.multiply(sums["departures"], SECOND, out=sums["departures a second"])
        sums["time"][:] = self.durations
        self.totals = [dict(zip(_COLUMNS, each, strict=True)) for each in table.sum(axis=2).T.tolist()]
        self._has_values = ":" in name
        # Not by cached_property, whose lock in Python 3.11 would let only one thread work.
        self._means: dict[tuple[str, int], Estimate] = {}
        self._quantiles: dict[tuple[str, float, int], Estimate] = {}

    def in_blocks(self, by_block: Floats) -> Floats:
        """From the run's blocks to this ledger's, which may be longer."""
        own = by_block[: self._blocks]
        return np.add.reduceat(own, self._starts) if self._ledger.fold else own

    def mean(self, name: str, group: int) -> Estimate:
        """Of a quantity or the service; the throughput or the loss; or the `mean` or the `rate` of values."""
        self._means = self._means or self._all_means()
        return self._means[name, group]

    def percentile(self, quantity: str, p: float, group: int) -> Estimate:
        self._quantiles = self._quantiles or self._all_quantiles()
        return self._quantiles[quantity, p, group]

    def tail(self, quantity: str) -> list[list[float]]:
        """For a picture: some seconds, and the exact share of the first group that took at least so long."""
        count, series = int(self.totals[0]["done"]), QUANTITIES.index(quantity) * self._ledger.groups
        found = self._ledger.at_ranks(np.full(_TAIL_POINTS, series), _tail_ranks(count))
        least, below = found["least"], found["below"]
        is_new = least > 0
        is_new[1:] &= least[1:] != least[:-1]
        return [(least[is_new] / SECOND).tolist(), (1 - below[is_new] / max(count, 1)).tolist()]

    def _all_means(self) -> dict[tuple[str, int], Estimate]:
        table, groups = _OF_VALUES if self._has_values else _RATIOS, range(self._ledger.groups)
        tops, bottoms, counts, divisors = zip(*table.values(), strict=True)
        rows = [(name, group) for name in table for group in groups]
        sums, weights = self._table[list(map(_COLUMNS.index, tops + bottoms))].reshape(2, len(rows), -1)
        ratios = Ratios(
            sums,
            weights,
            [totals[count] for count in counts for totals in self.totals],
            self.scheme,
            least=[-np.inf if self._has_values and self.totals[group]["unfinished"] else 0 for _, group in rows],
            most=[1 if name == "loss" else np.inf for name, _ in rows],
            divisors=[divisor for divisor in divisors for _ in groups],
        )
        found = dict(zip(rows, ratios.estimates(), strict=True))
        for row, (name, group) in enumerate(rows):
            if name == "loss":
                found[name, group] = ratios.as_share(row, found[name, group], found["response", group])
        return found

    def _all_quantiles(self) -> dict[tuple[str, float, int], Estimate]:
        groups, rows = self._ledger.groups, _percentile_rows(self._percentiles, self._ledger.groups)
        series = np.array([QUANTITIES.index(quantity) * groups + group for quantity, _, group in rows])
        counts = self._table[[_COLUMNS.index(_RATIOS[quantity][1]) for quantity, _, _ in rows], series % groups]
        values = _Histograms(self._ledger, series, counts)
        found = quantile_estimates(
            values, [p for _, p, _ in rows], self.scheme, [_RATIOS[each][3] for each, _, _ in rows]
        )
        return dict(zip(rows, found, strict=True))


@functools.lru_cache(maxsize=16)
def _percentile_rows(percentiles: frozenset[tuple[str, float]], groups: int) -> list[tuple[str, float, int]]:
    """In the order in which a ledger finds them fastest."""
    rows = ((quantity, p, group) for quantity, p in percentiles for group in range(groups))
    return sorted(rows, key=lambda row: (row[0], row[2], row[1]))


@functools.lru_cache(maxsize=16)
def _tail_ranks(count: int) -> Ints:
    """The counts from each to the last fall evenly on a logarithmic scale."""
    return (count + 1 - np.rint(max(count, 1) ** (1 - np.arange(_TAIL_POINTS) / (_TAIL_POINTS - 1)))).astype(np.int64)


class _Histograms:
    """Series of a ledger, as blocked values."""

    def __init__(self, ledger: Ledger, series: Ints, counts: Floats) -> None:
        self._ledger, self._series, self.counts = ledger, series, counts

    def smallest(self, ranks: Ints) -> tuple[Floats, Floats]:
        found = self._ledger.at_ranks(self._series.repeat(ranks.shape[1]), ranks.ravel()).reshape(ranks.shape)
        return found["value"], found["blur"]

    def around(self, ranks: Ints) -> tuple[Floats, Floats]:
        places = self._ledger.at_ranks(self._series, ranks)["place"].copy()
        return self._ledger.around(self._series, places, self.counts.shape[1])
