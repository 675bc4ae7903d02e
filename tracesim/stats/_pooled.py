"""One estimate from several runs that differ only in how the gaps of their trace were filled, by Rubin's rules."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ._estimate import Estimate, bare
from ._formulas import student


def pooled(fills: Sequence[Estimate], confidence: float, least: float = -math.inf, most: float = math.inf) -> Estimate:
    """The mean of the values. Each half-width is the fills' own, widened by the spread between them.

    There is an interval if most fills have one, and it is reliable if most are.
    """
    valued = [each for each in fills if each.value is not None]
    if len(valued) < len(fills):
        return bare(None, 0, fills[0].note or "") if not valued else bare(None, 0, "it has no value in some fills")
    values = np.array([float(each) for each in fills])
    value = float(values[0] + (values - values[0]).mean())
    bounded = [each for each in fills if each.low is not None and each.high is not None]
    if 2 * len(bounded) <= len(fills):
        typical = next(each for each in fills if each.low is None)
        return dataclasses.replace(typical, value=value, _fills=tuple(fills))
    is_reliable = 2 * sum(each.reliable for each in fills) > len(fills)
    typical = next((each for each in bounded if each.reliable == is_reliable), bounded[0])
    between = student(confidence, len(fills) - 1) ** 2 * (1 + 1 / len(fills)) * values.var(ddof=1)
    half_widths = np.array([[each.low, each.high] for each in bounded]) - np.array([[float(each)] for each in bounded])
    down, up = np.sqrt((half_widths**2).mean(axis=0) + between).tolist()
    return dataclasses.replace(
        typical,
        value=value,
        low=max(value - down, min(least, value)),
        high=min(value + up, max(most, value)),
        reliable=is_reliable,
        note=typical.note or (None if is_reliable else "it is reliable in only some of the fills"),
        method=f"{typical.method}, over {len(fills)} fills",
        _fills=tuple(fills),
    )
