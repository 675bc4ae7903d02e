"""Public traces as plain tables of arrivals and service times, and generated ones whose load has a long memory."""

import gzip
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from queues import Floats

import tracesim as ts

_TOKENS = "0.0002*{} + 0.03*{}"
_SPREAD = {"spread_ties": True}
# A duration that the trace lacks is made from a size. Its scale does not matter, since the load is set.
QUEUES = {
    "tables/azure_llm_conv.csv": {"service": _TOKENS.format("ContextTokens", "GeneratedTokens")},
    "tables/mooncake.jsonl.gz": {"service": _TOKENS.format("input_length", "output_length"), "units": {"time": "ms"}},
    "tables/kth_sp2.swf.gz": {},
    "tables/call_centre.txt.gz": {"time": "date + vru_entry", "service": "ser_time", "where": "ser_time > 0"},
    "tables/msr_block_io.csv": {"time": "#1", "service": "#7", "units": {"time": "filetime", "service": "100ns"}},
    "tables/jmeter.jtl": {"service": "elapsed", "units": {"service": "ms"}},
    "tables/nasa_access.log.gz": {"service": "0.5 + coalesce(bytes, 0) / 1e4"} | _SPREAD,
    "tables/cloudphysics.csv.gz": {"service": "0.001 + size / 1e8"} | _SPREAD,
    "tables/bellcore_gaps.zip": {"gap": "#1", "service": "1ms"},
    "tables/nyc_green_taxi.parquet": {
        "time": "lpep_pickup_datetime",
        "service": "lpep_dropoff_datetime - lpep_pickup_datetime",
        "from_time": "2023-01-01",
        "to_time": "2023-02-01",
    },
    "captures/real_tcp_web.pcap": {"service": "size / 1e6"},
    "captures/real_tcp_tls_out_of_order.pcap": {"service": "size / 1e6"},
    "captures/real_udp_video_call.pcap": {"service": "size / 1e6"},
    "recordings/aiohttp_1x.csv.gz": {"service": "latency"},
    "recordings/nginx_3x2_1x.jsonl.gz": {"time": "timestamp - request_time", "service": "request_time"},
}


def real_queues(folder: Path) -> dict[str, pd.DataFrame]:
    """Each has `time` and `service`, in the order of arrival."""
    found = {Path(path).name: _read(folder / path, "service", **options) for path, options in QUEUES.items()}
    text = gzip.decompress((folder / "logs/haproxy.log.gz").read_bytes()).decode()
    stamps, totals = zip(*re.findall(r"\[(\d+/\S+)\] \S+ \S+ (?:-?\d+/){4}(\d+) ", text), strict=True)
    times = pd.to_datetime(stamps, format="%d/%b/%Y:%H:%M:%S.%f")
    haproxy = pd.DataFrame({"time": times, "service": pd.to_timedelta(np.array(totals, np.int64), "ms")})
    return found | {"haproxy.log.gz": haproxy.sort_values("time")}


def real_requests(folder: Path) -> dict[str, pd.DataFrame]:
    """Each has `time` and `key`, for a cache."""
    paths = ("tables/cloudphysics.csv.gz", "tables/nasa_access.log.gz")
    return {Path(path).name: _read(folder / path, "key") for path in paths}


def _read(path: Path, role: str, **options: object) -> pd.DataFrame:
    return ts.read_trace(path, **options).to_pandas()[["time", role]]


SERVERS, LOAD, JOBS, _STEPS = 4, 0.6, 50_000, 1024
Rates = Callable[[np.random.Generator], Floats]  # in equal steps of time, with an expected mean of 1


def fractional_noise(rng: np.random.Generator, hurst: float, count: int) -> Floats:
    """Of variance 1, by Davies and Harte's circulant embedding."""
    lags = np.arange(count + 1.0)
    covariance = ((lags + 1) ** (2 * hurst) - 2 * lags ** (2 * hurst) + np.abs(lags - 1) ** (2 * hurst)) / 2
    spectrum = np.fft.fft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    shocks = rng.normal(size=2 * count) + 1j * rng.normal(size=2 * count)
    return np.fft.fft(np.sqrt(spectrum / (2 * count)) * shocks).real[:count]


def _on_off(rng: np.random.Generator, sources: int = 40, shape: float = 1.4) -> Floats:
    """Periods are Pareto with a mean of one step. The first is what is left of one, so it starts in balance."""
    least, places, on = (shape - 1) / shape, (np.arange(8 * _STEPS) + 0.5) / 8, np.zeros(8 * _STEPS)
    for _ in range(sources):
        periods = least * (1 + rng.pareto(shape, 4 * _STEPS))
        periods[0] = rng.random() * least * (1 + rng.pareto(shape - 1))
        on += (np.searchsorted(periods.cumsum(), places) + rng.integers(2)) % 2
    return on / (sources / 2)


def _two_rates(rng: np.random.Generator) -> Floats:
    switches = rng.random(_STEPS) < 10 / _STEPS
    return np.where((switches.cumsum() + rng.integers(2)) % 2, 1.2, 0.8)


_PLACES = (np.arange(_STEPS) + 0.5) / _STEPS
SHAPES: dict[str, Rates] = {
    "Poisson": lambda rng: np.ones(_STEPS),
    "fractional Gaussian noise, H = 0.8": lambda rng: 1 + 0.1 * fractional_noise(rng, 0.8, _STEPS),
    "the same, H = 0.9": lambda rng: 1 + 0.1 * fractional_noise(rng, 0.9, _STEPS),
    "40 Pareto on-off sources, shape 1.4": _on_off,
    "two rates, each for a tenth of the trace": _two_rates,
    "a ramp from 0.3 to 0.9": lambda rng: 0.5 + _PLACES,
    "a hump from 0.3 to 0.9": lambda rng: 1 - 0.5 * np.cos(2 * np.pi * _PLACES),
}


def generated(rng: np.random.Generator, rates: Floats, seconds: float = 3600) -> pd.DataFrame:
    """Poisson arrivals at those rates and exponential service: about JOBS of them, that give SERVERS a LOAD."""
    expected = np.concatenate([[0], np.maximum(rates, 0).cumsum()]) * JOBS / len(rates)
    points = np.sort(rng.uniform(0, expected[-1], rng.poisson(expected[-1])))
    times = np.interp(points, expected, np.linspace(0, seconds, len(rates) + 1))
    return pd.DataFrame({"time_s": times, "service_s": rng.exponential(SERVERS * LOAD * seconds / JOBS, len(times))})


def daily(rng: np.random.Generator, days: int, weekend: float = 1.0) -> Floats:
    """The rate swings by 35% over each day, whose level varies by 7%. `weekend` is the level of two days in seven."""
    hours = (np.arange(days * 96) + 0.5) / 96
    levels = rng.normal(1, 0.07, days) * np.where(np.arange(days) % 7 < 5, 1, weekend)
    return np.repeat(levels, 96) * (1 - 0.35 * np.cos(2 * np.pi * hours))
