"""The intervals against closed forms."""

import numpy as np
import pytest
from helpers import mm1, near, station
from queues import erlang_c

import tracesim as ts
from tracesim import Clients, Delay, Model, Part, Router, Source, Station

LONG = {"until": "300000jobs", "warmup": "1000jobs"}


def exponential(mean):
    return f"exponential(mean={mean})"


def test_erlang_b_whatever_the_service():
    blocking = 1.0
    for servers in range(1, 6):
        blocking = 4 * blocking / (servers + 4 * blocking)
    assert near(
        ts.run(station(servers=5, buffer=0, service="lognormal(mean=1, cv=2)"), mm1(4), **LONG)["loss"], blocking
    )


@pytest.mark.parametrize("discipline", ["fifo", "lifo", "random"])
def test_erlang_c_whatever_the_blind_discipline(discipline):
    result = ts.run(
        station(servers=3, discipline=discipline, service=exponential(1)), mm1(2.4), metrics="P(wait > 0)", **LONG
    )
    assert near(result["P(wait > 0)"], erlang_c(3, 0.8))
    assert near(result["wait.mean"], erlang_c(3, 0.8) / 0.6)


def test_erlang_a():
    levels = np.arange(200)
    waiting = np.maximum(levels - 4, 0)
    shares = np.cumprod([1, *(4.5 / (np.minimum(levels, 4) + waiting / 2)[1:])])
    queue = shares @ waiting / shares.sum()
    result = ts.run(
        station(servers=4),
        Source(arrivals="exponential(rate=4.5)", service=exponential(1), patience=exponential(2)),
        **LONG,
    )
    assert near(result["server.queue.mean"], queue)
    assert near(result["loss"], queue / 2 / 4.5)


@pytest.mark.parametrize(
    ("service", "square"),
    [
        ("1s", 1),
        ("erlang(mean=1, k=2)", 1.5),
        ("hyperexponential(mean=1, cv=2)", 5),
        ("empirical(0.5, 1.5)", 1.25),
        ("scipy.poisson(1)", 2),
    ],
)
def test_pollaczek_khinchine_and_processor_sharing(service, square):
    assert near(ts.run(station(service=service), mm1(0.7), **LONG)["wait.mean"], 0.7 * square / 0.6)
    assert near(ts.run(station(service=service, discipline="ps"), mm1(0.7), **LONG)["response.mean"], 1 / 0.3)


@pytest.mark.parametrize("preempt", [None, "resume"])
def test_priority_classes(preempt):
    sources = {
        name: Source(arrivals=f"exponential(rate={rate})", service=exponential(1), priority=place)
        for place, (name, rate) in enumerate({"high": 0.3, "low": 0.4}.items())
    }
    result = ts.run(station(discipline="priority", preempt=preempt), sources, **LONG)
    high, low = (1 / 0.7, 1 / 0.7 + 0.7 / 0.21) if preempt else (1 + 0.7 / 0.7, 1 + 0.7 / 0.21)
    assert near(result["response.mean", "high"], high)
    assert near(result["response.mean", "low"], low)


JACKSON = Model(
    cpu=Station(service=exponential(0.25), next="choice"),
    choice=Router(to={"disk": 0.3, "net": 0.2, "exit": 0.5}),
    disk=Station(service=exponential(1), next="cpu"),
    net=Station(service=exponential(0.5), discipline="ps", next="cpu"),
    storage=Part(of="disk"),
)


@pytest.mark.parametrize("options", [LONG, {"regenerate_at": 0}, {"regenerate_at": "cpu=1,disk=1"}])
def test_a_jackson_network(options):
    result = ts.run(JACKSON, Source(arrivals=exponential(1)), **options)
    for name, load in {"cpu": 0.5, "disk": 0.6, "net": 0.2}.items():
        assert near(result[f"{name}.population.mean"], load / (1 - load))
    assert near(result["response.mean"], 1 + 1.5 + 0.25)
    assert near(result["storage.passage.p90"], np.log(10) / 0.4)


def mean_values(clients, think, demands):
    queues = np.zeros(len(demands))
    for count in range(1, clients + 1):
        times = np.array(demands) * (1 + queues)
        throughput = count / (think + times.sum())
        queues = throughput * times
    return throughput, times


def test_a_closed_network():
    result = ts.run(JACKSON, Clients(population=8, think=exponential(5)), **LONG)
    throughput, times = mean_values(8, 5, [0.5, 0.6, 0.2])
    assert near(result["throughput"], throughput)
    assert near(result["response.mean"], times.sum())
    assert near(result["disk.population.mean"], throughput * times[1])


@pytest.mark.parametrize(("think", "state"), [(2, {"disk": 1}), (0, {"cpu": 1, "disk": 2})])
def test_a_tagged_jobs_passage_by_regeneration(think, state):
    model = Model(
        cpu=Station(service=exponential(0.5), next="disk"),
        disk=Station(service=exponential(0.6)),
        tagged=Part(of="disk", client=0),
    )
    result = ts.run(model, Clients(population=4, think=exponential(think) if think else 0), regenerate_at=state)
    passage = result["tagged.passage.mean"]
    assert near(passage, mean_values(4, think, [0.5, 0.6])[1][1])
    assert (passage.method.startswith("regenerative"), passage.reliable, passage.n) == (
        True,
        True,
        pytest.approx(25_000, rel=0.05),
    )


def test_states_of_a_network_that_are_no_point_of_regeneration():
    model = Model(a=Station(service="uniform(0, 1)", next="b"), b=Delay(time=exponential(1)))
    assert ts.run(model, mm1(), regenerate_at={"b": 1}, until="5000jobs")["response.mean"].method.startswith(
        "regenerative"
    )
    for wrong, state in ((model, {"a": 1}), (model, 1), (station(uptime=9, downtime=1), 0)):
        with pytest.raises(ts.ModelError, match=r"no point of regeneration|does not tell"):
            ts.run(wrong, mm1(0.5), regenerate_at=state)


def test_a_server_that_breaks_down():
    # With failures at rate f and repairs at rate r, it is up a share a = r / (r + f) of the time.
    result = ts.run(station(uptime=exponential(10), downtime=exponential(2)), mm1(0.5), **LONG)
    up = 5 / 6
    assert near(result["response.mean"], (1 + up * (1 - up) * 2) / (up - 0.5))


def test_best_of_two_among_many():
    result = ts.run(
        Model(front=Router(policy="best_of", to="web"), web=Station(count=1000)),
        mm1(800),
        until="400000jobs",
        warmup="100s",
    )
    assert result["response.mean"].value == pytest.approx(sum(0.8 ** (2**level - 2) for level in range(1, 9)), rel=0.02)
