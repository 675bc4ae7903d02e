"""The search for the settings that fit a log best, and for those that fit as well."""

import dataclasses
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base import progress
from ..._base.errors import ModelError, counted
from ..._plan.alternatives import check_size
from ..._plan.overrides import overridden
from ..._plan.plan import Plan, make_plan
from ...stats._batches import FEWEST_VALUES, ratio_estimate
from ...stats._formulas import Floats, even_starts
from ...stats._scheme import Scheme
from .free import Freedom
from .log import Log, replayed

_BLOCKS = 128
_WORTHWHILE = 0.01  # the gain for which the search goes on
_LOOSE = 0.1  # of a range: values this far apart count as different


def _neighbours(values: dict[str, Any], loose: Freedom) -> list[dict[str, Any]]:
    """With one choice changed: a number to the next one up or down, and anything else to each other."""
    found = []
    for path, choices in loose.choices.items():
        place, is_ordered = choices.index(values[path]), isinstance(choices[0], int | float)
        near = choices[max(place - 1, 0) : place + 2] if is_ordered else choices
        found += [values | {path: value} for value in near if value != values[path]]
    return found


@dataclasses.dataclass(frozen=True)
class Trial:
    values: dict[str, Any]
    misfit: Floats  # by block

    @property
    def total(self) -> float:
        return float(self.misfit.sum())


class Search:
    """The misfit is the Wasserstein distance of the two distributions within each block of jobs.

    Job by job it would favour a random model that varies too little, and over all jobs at once it would ignore when.
    """

    def __init__(self, plan: Plan, log: Log, quantity: str) -> None:
        self._plan, self._log, self._quantity = plan, log, quantity
        self._used = ~np.isnan(log.measured[quantity]) & (log.arrival * 1e9 < plan.until.time - 0.5)
        self.count, self.tried = int(self._used.sum()), list[Trial]()
        if self.count < FEWEST_VALUES:
            raise ModelError(
                f"There would be {counted(self.count, 'measured job')} to fit on, of the {FEWEST_VALUES} that are "
                "needed."
                " Use a longer log."
            )
        self._measured = log.measured[quantity][self._used]
        self.typical = float(np.median(self._measured) or self._measured.mean() or 1)
        self._starts = even_starts(self.count, _BLOCKS)

    def run(self, loose: Freedom) -> Trial:
        check_size(math.prod(map(len, loose.choices.values())) * 3 ** len(loose.ranges))
        combinations = [
            dict(zip(loose.choices, each, strict=True)) for each in itertools.product(*loose.choices.values())
        ]
        with progress.task("Fitting", None) as self._advance:
            coarse = [self._look(chosen, loose) for chosen in combinations]
            best, before = min(coarse, key=lambda trial: trial.total), math.inf
            # A wrong choice can make up for a wrong number, so the neighbours get their own search before they lose.
            while loose.ranges and best.total < (1 - _WORTHWHILE) * before:
                for values in [best.values, *_neighbours(best.values, loose)]:
                    self._refine(values, loose)
                before, best = best.total, min(self.tried, key=lambda trial: trial.total)
            rounded = {path: float(f"{best.values[path]:.3g}") for path in loose.ranges}
            return self._try(best.values | rounded) if rounded else best

    def undecided(self, best: Trial, loose: Freedom, confidence: float) -> dict[str, list[Any]]:
        with progress.task("Trying other values", None) as self._advance:
            for (path, (least, most)), step in itertools.product(loose.ranges.items(), (-_LOOSE, _LOOSE)):
                self._try(best.values | {path: min(max(best.values[path] + step * (most - least), least), most)})
        rivals = [trial for trial in self.tried if not self._is_worse(trial, best, confidence)]
        found = {
            path: [value for value in values if any(trial.values[path] == value for trial in rivals)]
            for path, values in loose.choices.items()
        }
        for path, (least, most) in loose.ranges.items():
            values = [trial.values[path] for trial in rivals]
            if max(values) - min(values) >= 0.99 * _LOOSE * (most - least):
                found[path] = [float(f"{end:.3g}") for end in (min(values), max(values))]
        return {path: values for path, values in found.items() if len(values) > 1}

    def _is_worse(self, trial: Trial, best: Trial, confidence: float) -> bool:
        excess = trial.misfit - best.misfit
        found = ratio_estimate(excess, np.ones(len(excess)), self.count, Scheme(confidence))
        worse, better = (int((sign * excess > 0).sum()) for sign in (1, -1))
        return (found.low is not None and found.low > 0) or (worse >= 10 and worse >= 9 * better)

    def _look(self, chosen: Mapping[str, Any], loose: Freedom) -> Trial:
        """At the given model's own values, which are often near, and at two others of each range."""
        steps = []
        for path, (least, most) in loose.ranges.items():
            owner, _, setting = path.partition(".")
            own = getattr(self._plan.model.components[owner], setting) or 0
            steps.append([min(max(own, least), most), *(least + share * (most - least) for share in (0.1, 0.5))])
        trials = (self._try({**chosen, **dict(zip(loose.ranges, at, strict=True))}) for at in itertools.product(*steps))
        return min(trials, key=lambda trial: trial.total)

    def _refine(self, start: dict[str, Any], loose: Freedom) -> None:
        from scipy.optimize import minimize

        least, most = np.array(list(loose.ranges.values()), np.float64).T

        def total(angles: Floats) -> float:
            # Through a sine the search cannot leave the ranges, nor get stuck on an end as it would by clipping.
            values = least + (most - least) * np.sin(angles) ** 2
            return self._try(start | dict(zip(loose.ranges, values.tolist(), strict=True))).total

        first = np.arcsin(np.sqrt((np.array([start[path] for path in loose.ranges]) - least) / (most - least)))
        simplex = np.vstack([first, first + 0.1 * np.eye(len(first))])
        limits = {"initial_simplex": simplex, "xatol": 5e-4, "fatol": np.inf, "maxfev": 50 * len(first)}
        minimize(total, first, method="Nelder-Mead", options=limits)

    def _try(self, values: dict[str, Any]) -> Trial:
        plan = make_plan(
            overridden(self._plan.model, {}, values)[0], self._plan.workload, self._plan.options, lambda note: None
        )
        replay = replayed(plan, self._log, self._advance, blocks=1)
        own, inside = replay.simulated[self._quantity][self._used], replay.in_window[self._used]
        self.count, misfit = int(inside.sum()), []
        for simulated, measured, counts in zip(
            *(np.split(each, self._starts[1:]) for each in (own, self._measured, inside)), strict=True
        ):
            done = counts & ~np.isnan(simulated)
            # Losing a job that was measured costs as much as being off by all of it, and a typical one more.
            lost = measured[counts & ~done]
            misfit.append(
                np.abs(np.sort(simulated[done]) - np.sort(measured[done])).sum() + (lost + self.typical).sum()
            )
        self.tried.append(Trial(values, np.array(misfit)))
        return self.tried[-1]
