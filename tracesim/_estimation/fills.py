"""How much of a run was invented, and one Summary from the runs on several fills of a trace's gaps."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .._base.messages import Message
from .._engine.engine import Column
from ..stats import Estimate
from ..stats._estimate import doubted
from ..stats._pooled import pooled
from .summary import Estimates, Summary

_MOST_INVENTED = 0.4


def shares(counts: Column | None) -> list[float]:
    """From some rows of those counts: of the jobs, those that are synthetic, and those with a synthetic cell."""
    return [0.0, 0.0] if counts is None else (counts.reshape(-1, 3).sum(axis=0)[1:] / max(counts.sum(), 1)).tolist()


def doubt_of(invented: Sequence[float]) -> str | None:
    return (
        f"{sum(invented):.0%} of the jobs are invented, wholly or in part" if sum(invented) > _MOST_INVENTED else None
    )


def combined(fills: Sequence[Summary]) -> Summary:
    """The counts of jobs are those of the first fill, which is also the one in the table of jobs."""
    first = fills[0]
    if len(fills) == 1:
        return first
    invented = {label: np.mean([each.invented[label] for each in fills], axis=0).tolist() for label in first.invented}

    def pool(named: list[Estimates], doubt: str | None) -> Estimates:
        return {
            name: doubted(_over_fills([each[name] for each in named], first, name), doubt)
            for name in named[0]
            if all(name in each for each in named)
        }

    overloaded, doubt = [each for each in fills if each.is_overloaded], doubt_of(invented[""])
    typical = (
        overloaded[0] if 2 * len(overloaded) >= len(fills) else next(each for each in fills if not each.is_overloaded)
    )
    warnings = list(typical.warnings)
    if 0 < len(overloaded) < len(fills):
        warnings.append(
            Message(
                "overload_in_some_fills", f"The model is overloaded in {len(overloaded)} of the {len(fills)} fills."
            )
        )
    return dataclasses.replace(
        typical,
        counts=first.counts,
        periods=first.periods,
        metrics=pool([each.metrics for each in fills], doubt),
        classes={
            label: pool([each.classes[label] for each in fills], doubt_of(invented[label]) or doubt)
            for label in first.classes
        },
        scheme=dataclasses.replace(typical.scheme, doubt=typical.scheme.doubt or doubt),
        warnings=warnings,
        invented=invented,
    )


def _over_fills(fills: Sequence[Estimate], summary: Summary, metric: str) -> Estimate:
    """It stays at or above 0 if each fill's does."""
    least = 0 if all((each.low or 0) >= 0 for each in fills) else -math.inf
    return pooled(fills, summary.scheme.confidence, least, 1 if summary.units[metric] == "share" else math.inf)
