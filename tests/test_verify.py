"""Each check passes on a sound model and fails on a broken one; the closed forms; the coverage experiment."""

import math

import numpy as np
import pytest
from helpers import mm1, station
from queues import erlang_c
from test_checkpoints import rows

import tracesim as ts
from tracesim._components.model import network_of
from tracesim._components.station.node import StationNode
from tracesim._engine.recorder import Recorder
from tracesim._random.streams import Streams
from tracesim._study.verifying import checks
from tracesim._study.verifying.subject import Subject


def outcome(check, model, workload=None, **options):
    return check(
        Subject(network_of(model), mm1(0.6) if workload is None else workload, {"until": "40000jobs"} | options)
    ).outcome


@pytest.mark.parametrize(
    "model",
    [
        station(),
        station(servers=2, speed=0.4, buffer=3),
        station(discipline="ps", overhead="100ms"),
        ts.Model(a=ts.Station(next="net"), net=ts.Delay(time="1s", next="b"), b=ts.Station(speed=2)),
    ],
)
def test_a_sound_model_passes(model):
    result = ts.verify(model, mm1(0.6), until="40000jobs")
    skipped = {name for name, check in result.checks.items() if check.outcome != "passed"}
    assert skipped == {"order_of_ties"} | ({"queueing_theory"} if len(model.components) > 1 else set()), result


def test_an_engine_that_miscounts_its_queue(monkeypatch):
    original = Recorder.recording

    def miscounted(self):
        recording = original(self)
        recording.areas["server.queue"] = recording.areas["server.queue"] * 1.01
        return recording

    monkeypatch.setattr(Recorder, "recording", miscounted)
    assert outcome(checks.conservation, station()) == "failed"


def test_an_engine_that_serves_too_fast(monkeypatch):
    original = StationNode.wire_plain
    monkeypatch.setattr(
        StationNode, "wire_plain", lambda self, *given: original(StationNode(ts.Station(speed=1.1)), *given)
    )
    assert outcome(checks.queueing_theory, station()) == "failed"


def test_a_timeout_shorter_than_the_work():
    assert outcome(checks.degenerate_loads, station(timeout="1s")) == "failed"


def routed(policy, **slow):
    return ts.Model(
        front=ts.Router(policy=policy, to=["slow", "fast"]), slow=ts.Station(**slow), fast=ts.Station(speed=50)
    )


def test_a_router_that_keeps_its_fast_server_for_overflow():
    model = routed(lambda job, stations: int(stations[0].population > 0))
    assert outcome(checks.monotony, model) == "failed"


def test_a_router_that_takes_many_servers_for_fast_ones():
    assert outcome(checks.sensitivity, routed(lambda job, stations: int(stations[0].servers < 2))) == "failed"


def test_a_model_on_a_knife_edge():
    clockwork = ts.Source(arrivals="1s", service="0.998s")
    assert outcome(checks.continuity, station(), clockwork) == "failed"


def test_sources_that_share_their_draws(monkeypatch):
    original = Streams.uniforms
    monkeypatch.setattr(Streams, "uniforms", lambda self, name, *rest: original(self, name.split()[-1], *rest))
    assert outcome(checks.consistency, station()) == "failed"


def test_failures_too_rare_for_the_run():
    model = station(servers=1, speed=3, uptime="exponential(mean=50000s)", downtime="1000s")
    assert outcome(checks.seed_independence, model) == "failed"


def test_retries_that_storm_after_a_burst():
    model = ts.Model(client=ts.Retry(to="web", timeout="40s", attempts=4), web=ts.Station(buffer=300))
    assert outcome(checks.starting_state, model, mm1(0.5)) == "failed"


def test_ties_whose_order_decides():
    times = np.repeat(np.arange(2000) * 20.0, 2) + np.repeat(np.random.default_rng(1).random(2000), 2)
    assert outcome(checks.order_of_ties, station(), {"time": times, "service": [1, 9] * 2000}) == "failed"
    assert outcome(checks.order_of_ties, station(), {"time": times, "service": [5, 5] * 2000}) == "passed"


def test_the_command(cli):
    source = ("--arrivals", "exponential(mean=2s)", "--service", "exponential(mean=1s)", "--until", "5000jobs")
    assert cli("verify", *source, "--json").json["passed"]
    failing = cli("verify", *source, "--timeout", "1s")
    assert (failing.status, "FAILED" in failing.out) == (1, True)
    assert cli("verify", "--population", 5, "--think", "exponential(mean=9s)", *source[2:]).status == 0


def test_closed_forms():
    assert vars(ts.theory.mmc(0.8, 1)) == pytest.approx(
        {"wait": 4, "response": 5, "queue": 3.2, "population": 4, "utilization": 0.8, "loss": 0}
    )
    assert ts.theory.erlang_b(2, 1) == pytest.approx(0.2) == ts.theory.mmc(1, 1, 2, buffer=0).loss
    assert ts.theory.erlang_c(500, 480) == pytest.approx(erlang_c(500, 0.96))
    assert ts.theory.mmc(2, 1, buffer=2).loss == pytest.approx(8 / 15)
    assert vars(ts.theory.mmc(2, 1, 3, buffer=500)) == pytest.approx(vars(ts.theory.mmc(2, 1, 3)))
    assert (ts.theory.mg1(0.5, 1, cv=0).wait, ts.theory.mg1_ps(0.5, 1).response) == (0.5, 2)
    for bad in ((1, 1), (0, 1), (1, math.nan), (0.5, 1, 1.5)):
        with pytest.raises(ts.ModelError):
            ts.theory.mmc(*bad)


def test_the_coverage_experiment_counts():
    def study(seed):
        return (
            ts.Estimate(seed, seed - 2, seed + 2, seed < 6, "", 1) if seed else ts.Estimate(0, None, None, False, "", 1)
        )

    shares = ts.stats.coverage(study, truth=2, runs=10)
    expected = {"covered": 0.4, "above": 0.7, "reliable": 0.5, "missed_while_reliable": 0.1}
    assert {name: share.value for name, share in shares.items()} == expected
    assert (shares["covered"].low, shares["covered"].high) == pytest.approx((0.1216, 0.7376), abs=1e-4)


@pytest.mark.parametrize(
    "component",
    [
        ts.Cache(capacity=50, policy="belady"),
        ts.Cache(capacity="20kB", policy="s3fifo", ttl="100s"),
        ts.Cluster(processors=12),
        ts.Link(rate="20kbit/s", policy="fq_codel", target="1s", interval="10s"),
        ts.Limiter(rate="5/s", burst=5),
        ts.Delay(),
    ],
    ids=repr,
)
def test_no_check_fails_for_want_of_an_option(component):
    result = ts.verify(ts.Model(only=component), rows(2000))
    assert result.passed, result.checks
