"""Laws that hold for any model on any trace."""

import numpy as np
import pytest
from helpers import S, station
from hypothesis import given, settings
from hypothesis import strategies as st

import tracesim as ts
from tracesim._engine import engine
from tracesim._plan import arrivals

ROWS = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 6), st.integers(0, 2), st.integers(0, 9)), min_size=1, max_size=50
)
ORDERS = [{"discipline": name} for name in ("fifo", "lifo", "random", "priority", "sjf", "srpt", "edf", "ps")]
ORDERS += [{"discipline": "round_robin", "quantum": 1.5}] + [
    {"discipline": name, "preempt": True} for name in ("lifo", "priority", "edf")
]
CAPACITIES = [
    {},
    {"schedule": "0s=2, 3s=0, 5s=1", "repeat": 8},
    {"uptime": "uniform(1, 9)", "downtime": 2},
    {"autoscale": 0.6, "interval": 3, "startup": 2},
]
LIMITS = [{"buffer": 1}, {"timeout": 5}, {"timeout": "uniform(0, 9)", "buffer": 3}]


def table(rows):
    gaps, services, priorities, allowed = np.array(rows).T
    return {
        "time": np.cumsum(gaps),
        "service": services,
        "priority": priorities,
        "deadline": np.cumsum(gaps) + allowed,
        "key": allowed,
    }


@st.composite
def stations(draw, lossy, **fixed):
    chosen = (
        draw(st.sampled_from(ORDERS))
        | draw(st.sampled_from(CAPACITIES))
        | draw(st.sampled_from([{}, *LIMITS] if lossy else [{}]))
    )
    if lossy and chosen["discipline"] != "ps" and draw(st.booleans()):
        chosen["patience"] = 2
    return ts.Station(servers=draw(st.integers(1, 3)), **chosen, **fixed)


@st.composite
def networks(draw, lossy=False, copying=False):
    """A chain of stages. Each job is served once at each stage that has stations, or twice where it fans out."""
    components, stages = {}, draw(st.integers(1, 3))
    for stage in range(stages):
        name, following = f"s{stage}", f"s{stage + 1}" if stage + 1 < stages else None
        kind = draw(
            st.sampled_from(["station", "group", "delay"] + ["limiter"] * lossy + ["retry", "all", "first"] * copying)
        )
        if kind == "station":
            components[name] = draw(stations(lossy, next=following))
        elif kind == "delay":
            components[name] = ts.Delay(next=following)
        elif kind == "limiter":
            components[name] = ts.Limiter(rate=0.7, burst=2, buffer=1, next=following)
        elif kind == "group":
            policy = draw(st.sampled_from(["random", "round_robin", "shortest_queue", "least_work", "best_of", "hash"]))
            components |= {
                name: ts.Router(policy=policy, to=f"{name}_in"),
                f"{name}_in": draw(stations(lossy, next=following, count=2)),
            }
        elif kind == "retry":
            components |= {
                name: ts.Retry(to=f"{name}_in", timeout=4, backoff=draw(st.sampled_from([0, 1])), next=following),
                f"{name}_in": draw(stations(lossy)),
            }
        else:
            components |= {
                name: ts.FanOut(to=f"{name}_in", wait_for=kind, next=following),
                f"{name}_in": draw(stations(lossy, count=2)),
            }
    return ts.Model(**components)


def total(result, figure):
    """The integral of a state over the run, summed over the components."""
    return (
        sum(
            result[f"{name}.{figure}"].value or 0
            for name in result.provenance["settings"]["model"]
            if f"{name}.{figure}" in result
        )
        * result.to_dict()["window"]["length"]
    )


@settings(max_examples=150)
@given(networks(), ROWS)
def test_work_is_conserved_and_littles_law_holds(model, rows):
    result = ts.run(model, trace := table(rows))
    jobs, stages = result.jobs(), sum("_" not in name for name in model.components)
    assert result.counts["done"] == len(rows)
    assert ((jobs.response_ns - jobs.wait_ns) / S).tolist() == pytest.approx(
        (stages * trace["service"]).tolist(), abs=1e-6
    )
    assert total(result, "population.mean") == pytest.approx(jobs.response_ns.sum() / S)
    assert total(result, "population.mean") - total(result, "queue.mean") == pytest.approx(
        stages * trace["service"].sum(), abs=1e-5
    )


@settings(max_examples=150)
@given(networks(lossy=True, copying=True), ROWS, st.sampled_from([None, "20s"]))
def test_every_job_is_accounted_for_however_the_run_is_sliced(model, rows, until):
    result = ts.run(model, table(rows), until=until)
    jobs = result.jobs()
    assert {outcome: count for outcome, count in result.counts.items() if count} == {
        "arrived": len(jobs)
    } | jobs.outcome.value_counts().to_dict()
    assert until or (jobs.row.tolist() == list(range(len(rows))) and not result.counts["unfinished"])
    assert (jobs.wait_ns.dropna() >= 0).all()
    assert all(
        0 <= (estimate.value or 0) <= 1 + 1e-9
        for name, estimate in result.metrics.items()
        if name.endswith(("utilization", "loss"))
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrivals, "SLICE", 3)
        patch.setattr(engine, "_STEPS", 2)
        assert result.jobs().equals(jobs)


@given(ROWS, st.sampled_from(ORDERS))
def test_at_one_server_nothing_beats_srpt_and_all_end_together(rows, order):
    best, other = (ts.run(station(**settings), table(rows)) for settings in ({"discipline": "srpt"}, order))
    assert best["response.mean"].value <= other["response.mean"].value + 1e-6
    assert best.to_dict()["window"]["length"] == pytest.approx(other.to_dict()["window"]["length"], abs=1e-6)


def test_long_queues_and_many_timers_outgrow_every_array():
    n = 60_000
    rng = np.random.default_rng(1)
    trace = {"time": np.arange(n) / 100, "service": rng.integers(1, 9, n), "patience": rng.integers(0, 10**5, n)}
    model = ts.Model(split=ts.FanOut(to="web"), web=ts.Station(count=2, discipline="sjf"), inside=ts.Part(of="web"))
    result = ts.run(model, trace, metrics="mean(web.queue)")
    assert result["inside.passage.mean"].n == 2 * result.counts["done"] > 20_000
    assert result["mean(web.queue)"].value == pytest.approx(result["web.queue.mean"].value)
