"""A station whose jobs need the cores for only a share of their time."""

import numpy as np
import pytest
from helpers import S, ends, frame, near, poisson, station

import tracesim as ts
from tracesim._base.throughput import throughputs


def by_birth_and_death(cores, share, jobs):
    """The throughput of a closed network, from the balance of its states: k of the jobs are at the cores."""
    weights = np.cumprod([1, *((jobs - k) / (1 - share) / (min(k + 1, cores) / share) for k in range(jobs))])
    return weights @ np.minimum(np.arange(jobs + 1), cores) / share / weights.sum()


@pytest.mark.parametrize(("cores", "share"), [(1, 0.1), (2, 0.5), (8, 0.3), (3, 0.99)])
def test_the_curve_is_that_of_a_closed_network(cores, share):
    table = throughputs(cores, share)
    assert table[1:30] == pytest.approx(
        [by_birth_and_death(cores, share, jobs) for jobs in range(1, 30)][: len(table) - 1]
    )
    assert table[-1] == pytest.approx(cores / share, rel=1e-9)


def test_a_hand_worked_trace():
    """Two jobs that need the one core half of the time get 1.6 units of work done in a unit of time."""
    assert ends(station(discipline="ps", cpu_share=0.5), [0, 0], [4, 8]) == pytest.approx([5, 9])
    assert ends(station(discipline="ps", servers=2, contention=0.5), [0, 0], [4, 8]) == pytest.approx([6, 10])


def test_it_is_an_open_network_of_cores_and_a_delay():
    source = ts.Source(arrivals="exponential(rate=6)", service="lognormal(mean=1, cv=1)")
    result = ts.run(station(discipline="ps", servers=2, cpu_share="25%"), source, until="200000jobs")
    assert near(result["response.mean"], ts.theory.mmc(rate=6, service=0.25, servers=2).response + 0.75)
    assert near(result["server.utilization"], 0.75)
    assert not result.warnings


def test_overload_goes_by_the_share():
    trace = frame(*poisson(1, 20_000, 4.5))
    assert ts.run(station(discipline="ps", cpu_share=0.25), trace).warnings[0].code == "overload"
    assert "overload" not in [each.code for each in ts.run(station(discipline="ps", cpu_share=0.2), trace).warnings]


def test_the_recovered_work_gives_the_log_back():
    settings = {"servers": 2, "cpu_share": 0.4, "contention": 0.01}
    model, (times, services) = station(discipline="ps", **settings), poisson(1, 3000, 3.5)
    responses = ts.run(model, frame(times, services)).jobs().sort_values("row").response_ns.to_numpy()
    log = {"time": times.astype("m8[ns]"), "latency": responses.astype("m8[ns]")}
    found = ts.read_trace(log, recover_service=2, recover_cpu_share=0.4, recover_contention=0.01)
    assert found.to_arrow()["service"].cast("int64").to_numpy() / S == pytest.approx(services / S, abs=1e-6)


def test_a_checkpoint_and_the_checks_on_a_model(tmp_path):
    model, trace = station(discipline="ps", cpu_share=0.3, contention=0.001), frame(*poisson(1, 5000, 2))
    whole = ts.run(model, trace, checkpoint=tmp_path / "half", checkpoint_at="1000s")
    assert ts.run(model, trace, resume=tmp_path / "half").metrics == whole.metrics
    assert ts.verify(model, trace).passed


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"cpu_share": 0.5}, "discipline"),
        ({"discipline": "ps", "cpu_share": 0}, "share"),
        ({"discipline": "ps", "cpu_share": 0.5, "autoscale": 0.7}, "fixed number"),
    ],
)
def test_settings_that_cannot_be(settings, said):
    with pytest.raises(ts.ModelError, match=said):
        station(**settings)
