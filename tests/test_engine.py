"""The engine and the FIFO station, against hand-worked traces and other simulators."""

import ciw
import numpy as np
import pytest
import simpy
from helpers import S, frame, poisson, replay, station
from hypothesis import given
from hypothesis import strategies as st

import tracesim as ts
from tracesim._plan import arrivals


def simpy_waits(times, services, servers):
    env, waits = simpy.Environment(), {}
    pool = simpy.Resource(env, servers)

    def job(index):
        with pool.request() as turn:
            yield turn
            waits[index] = env.now - times[index]
            yield env.timeout(services[index])

    def source():
        for index, time in enumerate(times):
            yield env.timeout(time - env.now)
            env.process(job(index))

    env.process(source())
    env.run()
    return [waits[index] for index in range(len(times))]


@pytest.mark.parametrize("rows_at_once", [1, 7, 16384])
@pytest.mark.parametrize(("servers", "tick"), [(1, 1), (3, S // 4), (8, 1), (40, S // 2)])
def test_every_wait_equals_simpys(servers, tick, rows_at_once, monkeypatch):
    monkeypatch.setattr(arrivals, "SLICE", rows_at_once)
    times, services = poisson(servers, 3000, 0.97, servers, tick)
    jobs = ts.run(station(servers=servers), frame(times, services)).jobs()
    assert jobs.wait_ns.tolist() == simpy_waits(times.tolist(), services.tolist(), servers)
    assert (jobs.response_ns - jobs.wait_ns).tolist() == services.tolist()
    assert jobs.arrival_ns.tolist() == times.tolist()


def test_figures_do_not_depend_on_the_batch_size(monkeypatch):
    trace = ts.read_trace(frame(*poisson(1, 5000)))
    whole = ts.run(station(), trace).to_dict()
    monkeypatch.setattr(arrivals, "SLICE", 13)
    assert ts.run(station(), trace).to_dict() == whole


def test_drops_equal_ciws():
    times, services = poisson(5, 2000, 1.1, 2)
    result = ts.run(station(servers=2, buffer=3), frame(times, services))

    class ByJob(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return float(services[ind.id_number - 1])

    gaps = ciw.dists.Sequential([*np.diff(times, prepend=0).astype(float).tolist(), float("inf")])
    network = ciw.create_network([gaps], service_distributions=[ByJob()], number_of_servers=[2], queue_capacities=[3])
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e18)
    rejected = sorted(r.id_number - 1 for r in simulation.get_all_records() if r.record_type == "rejection")
    assert result.jobs().query("outcome == 'dropped'").row.tolist() == rejected
    assert result["loss"].value == len(rejected) / 2000 > 0.1


def test_a_completion_goes_before_an_arrival_at_the_same_instant():
    assert replay([0, 1, 1, 2], [1, 1, 1, 1], buffer=0).jobs().outcome.tolist() == ["done", "done", "dropped", "done"]


def test_tied_arrivals_keep_file_order_and_zero_service_frees_the_server_at_once():
    jobs = replay([5, 0, 0, 0], [1, 0, 3, 1], buffer=1).jobs()
    assert list(zip(jobs.row, jobs.wait_ns // S, strict=True)) == [(1, 0), (2, 0), (3, 3), (0, 0)]


def test_a_dropped_job_has_no_times_and_no_part_in_the_statistics():
    result = replay([0, 1, 2], [4, 2, 100], buffer=1)
    assert result.counts == {"arrived": 3, "done": 2, "dropped": 1, "abandoned": 0, "unfinished": 0}
    assert result.jobs().wait_ns.isna().tolist() == [False, False, True]
    assert [result[name].value for name in ("service.mean", "wait.mean", "response.mean")] == [3, 1.5, 4.5]


def test_speed_and_overhead():
    assert replay([0, 0], [3, 1], speed=2, overhead="250ms").jobs().response_ns.tolist() == [
        1_750_000_000,
        2_500_000_000,
    ]


def test_nanoseconds_survive_an_epoch():
    trace = ts.read_trace({"time": ["1700000000.000000001", "1700000000.000000002"], "service": ["3ns", "1ns"]})
    assert ts.run(station(), trace).jobs().wait_ns.tolist() == [0, 2]


def test_it_ends_at_a_time():
    result = replay([0, 1, 2, 4], [2, 2, 2, 2], {"until": "4s"})
    assert result.counts == {"arrived": 3, "done": 2, "dropped": 0, "abandoned": 0, "unfinished": 1}
    assert result.jobs().outcome.tolist() == ["done", "done", "unfinished"]
    assert (result["wait.mean"].value, result["server.utilization"].value, result["throughput"].value) == (0.5, 1, 0.5)
    assert any("not finished" in warning for warning in result.warnings)


def test_it_ends_after_a_count_of_jobs():
    result = replay([0, 1, 2, 4], [2, 2, 2, 2], {"until": "3jobs"})
    assert (result.counts["arrived"], result.counts["done"], result["wait.mean"].value) == (3, 3, 1)


def test_a_queue_past_the_limit_stops_the_run():
    with pytest.raises(ts.ModelError, match=r"Overload.*limit of 100 jobs"):
        replay(np.arange(1000), np.full(1000, 50), {"max_population": 100})


@pytest.mark.parametrize("settings", [{}, {"speed": 1e-9}])
def test_the_clock_never_wraps(settings):
    with pytest.raises(ts.ModelError, match="292 years"):
        replay([0, 0, 0], [4e9, 4e9, 4e9], **settings)


def test_a_long_queue_outgrows_the_pool_and_one_visit_to_the_loop():
    n = 200_000
    jobs = replay(np.zeros(n), np.ones(n), servers=2).jobs()
    assert np.array_equal(jobs.wait_ns, np.arange(n) // 2 * S)


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 6)), min_size=1, max_size=60),
    st.integers(1, 4),
    st.none() | st.integers(0, 3),
)
def test_conservation_and_littles_law(rows, servers, buffer):
    times, services = np.cumsum([gap for gap, _ in rows]), np.array([service for _, service in rows])
    result = replay(times, services, servers=servers, buffer=buffer)
    jobs = result.jobs()
    done = jobs[jobs.outcome == "done"]
    assert len(jobs) == len(rows) == result.counts["done"] + result.counts["dropped"]
    span = max((done.arrival_ns + done.response_ns).max(), jobs.arrival_ns.max())
    if span:
        assert result["server.population.mean"].value == pytest.approx(done.response_ns.sum() / span)
        assert result["server.queue.mean"].value == pytest.approx(done.wait_ns.sum() / span)
        assert result["server.utilization"].value == pytest.approx(services[done.row].sum() * S / span / servers)


@pytest.mark.parametrize(
    ("servers", "wait", "p99", "response", "utilization"),
    [
        (40, 2.551001483, 15.503353, 9.115719235, 0.904396),
        (44, 0.377722099, 5.202271, 6.942439851, 0.822179),
        (48, 0.109007706, 2.565823, 6.673725458, 0.753664),
    ],
)
def test_the_azure_replay(cli, public, servers, wait, p99, response, utilization):
    service = "0.0002*ContextTokens + 0.03*GeneratedTokens"
    metrics = cli(
        "run", public / "tables/azure_llm_conv.csv", "--servers", servers, "--service", service, "--json"
    ).json["metrics"]
    assert metrics["wait.mean"]["value"] == pytest.approx(wait, abs=1e-6)
    assert metrics["response.mean"]["value"] == pytest.approx(response, abs=1e-6)
    assert metrics["wait.p99"]["value"] == pytest.approx(p99, rel=0.005)
    assert metrics["server.utilization"]["value"] == pytest.approx(utilization, abs=1e-6)
    assert metrics["response.mean"]["reliable"]
    assert metrics["wait.mean"]["high"] > 2 * wait  # the rate wanders
