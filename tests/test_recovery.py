"""Service times from response times."""

import numpy as np
import pytest
from helpers import frame, ns, poisson, station
from queues import fifo_waits

import tracesim as ts


def logged(servers, n=40_000):
    times, services = poisson(servers, n, load=0.85, servers=servers)
    waits = fifo_waits(np.diff(times, prepend=0).astype(float), services.astype(float), servers).astype(np.int64)
    return frame(times, services, response=(waits + services).astype("m8[ns]")).drop(columns="service"), services


@pytest.mark.parametrize("servers", [1, 2, 7])
def test_the_true_pool_gives_the_true_services(servers):
    log, services = logged(servers)
    trace = ts.read_trace(log, recover_service=servers)
    assert ns(trace, "service") == services.tolist()
    assert not trace.warnings


def test_a_hand_worked_log_and_its_impossible_row():
    trace = ts.read_trace({"time": [0, 1, 2, 3], "response": [4, 5, 1, 4]}, recover_service=1)
    assert ns(trace, "service") == [4 * 10**9, 2 * 10**9, 0, 10**9]
    assert "1 row (25.00%) ended before a FIFO pool of 1" in trace.warnings[0]


def test_recovery_comes_before_the_window_and_the_speedup():
    log, services = logged(2)
    trace = ts.read_trace(log, recover_service=2, from_time="100s", speedup=2)
    assert ns(trace, "service") == services[-len(trace) :].tolist()


def test_it_is_never_a_validation(tmp_path):
    log, _ = logged(2, 1000)
    trace = ts.read_trace(log, recover_service=2)
    trace.write(tmp_path / "kept.parquet")
    for attempt in (
        lambda: ts.validate(station(servers=2), trace),
        lambda: ts.validate(station(servers=2), trace, measured=trace),
        lambda: ts.validate(station(servers=2), tmp_path / "kept.parquet"),
        lambda: ts.validate(station(servers=2), tmp_path / "kept.parquet", measured=log),
        lambda: ts.calibrate(station(), trace, free="servers"),
    ):
        with pytest.raises(ts.TracesimError, match="by construction"):
            attempt()
    assert "by construction" in ts.validate(station(servers=2), trace.to_pandas()).warnings[0]


def test_errors_name_the_cure():
    with pytest.raises(ts.TraceError, match="recover_service="):
        ts.run(station(), {"time": [0, 1], "response": [1, 1]})
    with pytest.raises(ts.TraceError, match="measured_response="):
        ts.read_trace({"time": [0, 1]}, recover_service=1)
    assert "left out 1 row" in ts.read_trace({"time": [0, 1], "response": [1, None]}, recover_service=1).warnings[0]
