"""Estimates with confidence intervals for correlated, skewed series: arrays in, Estimates out.

The same code stands behind every metric of a run.
"""

from ._correlation import autocorrelation, correlation, effective_size
from ._coverage import coverage
from ._estimate import Estimate
from ._series import distribution, mean, probability, quantile, ratio, regenerative, time_average, trajectory, variance
from ._warmup import warmup

__all__ = [
    "Estimate",
    "autocorrelation",
    "correlation",
    "coverage",
    "distribution",
    "effective_size",
    "mean",
    "probability",
    "quantile",
    "ratio",
    "regenerative",
    "time_average",
    "trajectory",
    "variance",
    "warmup",
]
