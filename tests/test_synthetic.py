"""Synthetic sources, replications and the ways to an interval, against queueing theory."""

import numpy as np
import pytest
from helpers import S, frame, mm1, near, poisson, station
from queues import erlang_c
from scipy import linalg, stats

import tracesim as ts


def test_mm4():
    result = ts.run(station(servers=4), mm1(3.2), until="300000jobs")
    assert near(result["wait.mean"], erlang_c(4, 0.8) / 0.8)
    assert near(result["P(wait > 0)"], erlang_c(4, 0.8))
    assert near(result["server.utilization"], 0.8)
    assert near(result["throughput"], 3.2)


def test_loss_and_the_queues_distribution_in_mm1k():
    result = ts.run(station(buffer=3), mm1(0.9), metrics="server.population.distribution")
    shares = 0.9 ** np.arange(5) / (0.9 ** np.arange(5)).sum()
    assert all(near(result[f"P(server.population == {level})"], share) for level, share in enumerate(shares))
    assert near(result["loss"], shares[-1])


def test_mixed_sources_follow_pollaczek_khinchine():
    sources = {
        "small": ts.Source(arrivals="exponential(rate=0.5)", service="0.4s"),
        "big": ts.Source(arrivals="exponential(mean=10)", service="uniform(3, 5)"),
    }
    result = ts.run(station(), sources, until="200000jobs")
    wait = (0.5 * 0.16 + 0.1 * (16 + 1 / 3)) / (2 * 0.4)
    assert near(result["wait.mean", "small"], wait)
    assert near(result["wait.mean", "big"], wait)
    assert near(result["throughput", "big"], 0.1)


def test_a_trace_mixed_with_a_source_keeps_its_rows():
    times, services = poisson(1, 3000, 0.3)
    result = ts.run(station(), [ts.read_trace(frame(times, services)), mm1(0.2)], replications=3)
    for _, jobs in result.jobs().groupby("replication"):
        assert jobs[~jobs.synthetic].arrival_ns.tolist() == times.tolist()
        assert jobs.arrival_ns.is_monotonic_increasing
        assert jobs.arrival_ns.max() == times[-1]
    assert near(result["server.utilization"], 0.5)
    assert "other random draws" in result.meaning


def test_draws_belong_to_the_job():
    def services(**settings):
        jobs = ts.run(station(**settings), mm1(), until="20000jobs", seed=5).jobs()
        return jobs.arrival_ns.tolist(), (jobs.response_ns - jobs.wait_ns).tolist()

    assert services(servers=1) == services(servers=3)


def test_the_seed_decides():
    first, again, other = (ts.run(station(), mm1(), until="1000jobs", seed=seed).metrics for seed in (1, 1, 2))
    assert first == again != other


def test_a_station_can_draw_the_service_for_recorded_arrivals():
    result = ts.run(station(service="exponential(mean=0.5)"), {"time": poisson(1, 50_000, 1)[0] / S})
    assert near(result["wait.mean"], 0.5)


def test_replications_are_the_units():
    result = ts.run(station(), mm1(), until="200jobs", replications=40)
    means = result.jobs().groupby("replication").wait_ns.mean() / S
    plain = ts.stats.mean(means, independent=True)
    ours = result["wait.mean"]
    assert (ours.value, ours.low, ours.high) == pytest.approx((plain.value, plain.low, plain.high))
    assert means.nunique() == 40
    assert not ts.run(station(), mm1(), until="200jobs", replications=3)["wait.mean"].reliable


def test_more_replications_than_blocks():
    result = ts.run(station(), mm1(), until="5jobs", replications=700, metrics="wait@2jobs")
    jobs = result.jobs()
    assert result["wait.mean"].value == pytest.approx(jobs.wait_ns.mean() / S)
    assert result["response.p90"].value == pytest.approx(np.sort(jobs.response_ns)[3149] / S, rel=0.005)
    assert near(result["wait@2jobs"], 0.8 / 1.8)  # the first is still there with that chance, for one more second


def test_antithetic_pairs_mirror_their_draws_and_narrow_the_interval():
    source = ts.Source(arrivals="exponential(mean=2)", service="uniform(0, 2)")
    plain, paired = (
        ts.run(station(), source, until="50jobs", replications=200, antithetic=flag) for flag in (False, True)
    )
    services = (jobs := paired.jobs()).response_ns - jobs.wait_ns
    assert np.abs(services[:50].to_numpy() + services[50:100].to_numpy() - 2 * S).max() <= 1
    assert (
        paired["response.mean"].high - paired["response.mean"].low
        < plain["response.mean"].high - plain["response.mean"].low
    )


def test_the_trajectory_from_a_cold_start_follows_the_markov_chain():
    result = ts.run(
        station(),
        mm1(),
        until="20s",
        replications=400,
        trajectory="server.population",
        metrics="P(server.population == 0)@5s",
    )
    rates = np.diag(np.full(99, 0.8), 1) + np.diag(np.ones(99), -1)
    rates -= np.diag(rates.sum(axis=1))
    steps = result.trajectories["server.population"]
    assert (steps[0][0], steps[0][1].value, steps[-1][0]) == (0, 0, 20)
    for time, estimate in steps[10::30]:
        assert near(estimate, linalg.expm(rates * time)[0] @ np.arange(100))
    assert near(result["P(server.population == 0)@5s"], linalg.expm(rates * 5)[0, 0])
    assert result["P(server.population == 0)@5s"].method == "Clopper-Pearson"


def test_the_first_job_waits_for_those_present_at_the_start():
    source = ts.Source(arrivals="1ns", service="exponential(mean=1)")
    assert near(ts.run(station(), source, initial=6, replications=300, metrics="wait@1jobs")["wait@1jobs"], 6)


@pytest.mark.parametrize(
    ("service", "population", "wait"),
    [("exponential(mean=1)", "empty", 1.5), ("exponential(mean=1)", 2, 1.5), ("1s", 0, 0.75), ("1s", 1, 0.75)],
)
def test_the_regenerative_method(service, population, wait):
    source = ts.Source(arrivals="exponential(rate=0.6)", service=service)
    result = ts.run(station(), source, regenerate_at=population)
    assert near(result["wait.mean"], wait)
    assert near(result["server.queue.mean"], 0.6 * wait)
    assert result["wait.mean"].method.startswith("regenerative")


def test_cycles_start_where_a_job_finds_the_system_empty():
    result = ts.run(station(), frame(*poisson(2, 5000)), regenerate_at=0)
    assert result["wait.mean"].method == f"regenerative, {(result.jobs().wait_ns == 0).sum():,} cycles"


@pytest.mark.parametrize(("arrivals", "servers"), [("uniform(1, 2)", 1), ("exponential(mean=1)", 2)])
def test_a_state_that_is_no_point_of_regeneration_is_refused(arrivals, servers):
    with pytest.raises(ts.ModelError, match="no point of regeneration"):
        ts.run(station(servers=servers), ts.Source(arrivals=arrivals, service="uniform(0, 2)"), regenerate_at=1)


def test_batches_of_a_given_size():
    result = ts.run(station(), mm1(), until="20000jobs", batch_size=1000)
    plain = ts.stats.mean(result.jobs().wait_ns / S, batch_size=1000)
    assert (result["wait.mean"].low, result["wait.mean"].high) == pytest.approx((plain.low, plain.high))


@pytest.mark.parametrize("options", [{}, {"replications": 10, "until": "2000jobs"}])
def test_precision_goes_on_until_it_is_reached(options):
    result = ts.run(station(), mm1(0.7), precision="3%", metrics=["wait.mean", "mean(server.queue)"], **options)
    wait, jobs = result["wait.mean"], result.jobs()
    assert wait.reliable
    assert wait.high - wait.value <= 0.03 * wait.value
    assert near(wait, 0.7 / 0.3)
    assert len(jobs) == result.counts["arrived"] > 100_000
    assert wait.value == pytest.approx(jobs.wait_ns.mean() / S)
    assert result["mean(server.queue)"].value == pytest.approx(result["server.queue.mean"].value)
    assert result["wait.p95"].value == pytest.approx(np.quantile(jobs.wait_ns.dropna(), 0.95) / S, rel=0.005)


def test_precision_keeps_to_its_budget():
    result = ts.run(station(), mm1(0.9), precision=0.001, budget=50_000)
    assert result.counts["arrived"] == 50_000
    assert "budget" in result.warnings[0]


def test_scipy_and_observed_values_as_distributions():
    result = ts.run(station(), ts.Source(arrivals=stats.expon(scale=4), service=[1, 1, 4]))
    assert near(result["wait.mean"], 0.25 * 6 / (2 * 0.5))


@pytest.mark.parametrize(
    ("workload", "options", "message"),
    [
        ({"time": [0], "service": [1]}, {"replications": 5}, "Nothing in this replay is random"),
        ({"time": [0], "service": [1]}, {"precision": "5%"}, "as long as it is"),
        (mm1(), {"antithetic": True, "replications": 3}, "pairs"),
        (mm1(1.2), {"precision": "5%"}, "Overload"),
        (mm1(), {"until": "10jobs", "metrics": "server.queue@5s"}, 'until="5s"'),
        (mm1(), {"warmup": "msre"}, 'Did you mean "mser"'),
        (mm1(), {"replicatons": 2}, 'Did you mean "replications"'),
        (ts.Source(arrivals="1s"), {}, "has no service"),
    ],
)
def test_runs_that_make_no_sense(workload, options, message):
    with pytest.raises(ts.ModelError, match=message):
        ts.run(station(), workload, **options)


def test_jobs_that_the_end_cuts_off_are_a_reason_for_doubt_and_a_cooldown_follows_them():
    source = ts.Source(arrivals="exponential(mean=1)", service="exponential(mean=5)")
    cut, followed = (
        ts.run(station(servers=100), source, until="30s", replications=100, **more)
        for more in ({}, {"cooldown": "auto"})
    )
    assert "not finished" in cut["response.mean"].note
    assert near(followed["response.mean"], 5)
    assert followed["server.population.mean"].value == pytest.approx(cut["server.population.mean"].value)


def test_a_service_with_no_third_moment_gives_no_reliable_mean_wait():
    result = ts.run(station(), ts.Source(arrivals="exponential(mean=1)", service="pareto(shape=2.5, mean=0.5)"))
    assert "no finite variance" in result["wait.mean"].note
    assert result["wait.p50"].reliable


def test_values_that_are_not_finite_are_counted():
    result = ts.run(station(), mm1(0.5), metrics=["mean(log(wait))", "mean(exp(100 * wait))", "mean(1 / server.busy)"])
    assert all("no finite value" in result[name].note for name in result.metrics if name.startswith("mean("))
    assert "unreliable" in repr(result)


def test_a_replication_may_have_no_job_in_its_window():
    assert near(ts.run(station(), mm1(0.5), until="41s", warmup="40s", replications=300)["throughput"], 0.5)
