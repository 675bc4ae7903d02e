import numpy as np
import pandas as pd

import tracesim as ts

S = 10**9


def station(**settings):
    return ts.Model(server=ts.Station(**settings))


def replay(times, services, options=None, **settings):
    """Times and services in seconds."""
    return ts.run(station(**settings), {"time": times, "service": services}, **(options or {}))


def ends(model, times, services, options=None, **columns):
    """When each job left, in seconds, or its outcome if it did not finish."""
    jobs = ts.run(model, {"time": times, "service": services, **columns}, **(options or {})).jobs().sort_values("row")
    left = (jobs.arrival_ns + jobs.response_ns) / S + min(times)
    return [end if outcome == "done" else outcome for end, outcome in zip(left, jobs.outcome, strict=True)]


def poisson(seed, n, load=0.8, servers=1, tick=1):
    """Nanoseconds, in multiples of `tick`; a job takes a second on average."""
    rng = np.random.default_rng(seed)
    gaps, services = (
        np.rint(rng.exponential(mean * S / tick, n)).astype(np.int64) * tick for mean in (1 / (load * servers), 1)
    )
    return np.cumsum(gaps) - gaps[0], services


def frame(times, services, **others):
    return pd.DataFrame({"time": times.astype("m8[ns]"), "service": services.astype("m8[ns]"), **others})


def mm1(load=0.8):
    return ts.Source(arrivals=f"exponential(rate={load})", service="exponential(mean=1)")


def ns(trace, role="time"):
    """A role's values as Python integers, with None for the missing."""
    return trace.to_arrow()[role].cast("int64").to_pylist()


def covers(estimate, truth):
    return estimate.low is not None and estimate.low <= truth <= estimate.high


def near(estimate, truth):
    """Within twice the interval's arms: at about four standard errors, no seed needs luck."""
    return covers(
        ts.Estimate(0, 2 * estimate.low - estimate.value, 2 * estimate.high - estimate.value, True, "", 0), truth
    )
