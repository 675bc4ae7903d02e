"""Keys, flows, widths and estimates of synthetic sources and fitted models, against closed forms."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import near, ns, station
from queues import erlang_c

import tracesim as ts

POISSON = "exponential(mean=1)"


def zipf(count, exponent):
    weights = np.arange(1, count + 1) ** -float(exponent)
    return weights / weights.sum()


def miss_ratio(chances, capacity, policy):
    """Under independent references, by King's (1971) steady states of the ordered contents."""
    total = missed = 0.0
    for held in itertools.permutations(chances, capacity):
        weight = np.prod(held)
        if policy == "lru":
            weight /= np.prod(1 - np.cumsum(held)[:-1])
        total, missed = total + weight, missed + weight * (1 - sum(held))
    return missed / total


def jobs_of(workload, count=20_000):
    return ts.generate(workload, until=f"{count}jobs").to_pandas()


@pytest.mark.parametrize("policy", ["lru", "fifo"])
@pytest.mark.parametrize(
    ("key", "chances"),
    [("zipf(count=8, exponent=1.2)", zipf(8, 1.2)), (8, zipf(8, 0)), ({3: 6, 5: 2, 7: 1, 9: 1}, [0.6, 0.2, 0.1, 0.1])],
)
def test_a_cache_misses_as_under_independent_references(key, chances, policy):
    result = ts.run(ts.Model(edge=ts.Cache(capacity=3, policy=policy)), ts.Source(arrivals=POISSON, key=key))
    assert near(result["edge.miss_ratio"], miss_ratio(chances, 3, policy))


def test_a_key_keeps_its_size():
    jobs = jobs_of(ts.Source(arrivals=POISSON, key=1000, size="uniform(100, 900)"))
    assert (jobs.groupby("key")["size"].nunique() == 1).all()
    assert jobs["size"].quantile([0.25, 0.75]).tolist() == pytest.approx([300, 700], rel=0.05)


def test_jobs_of_one_width_make_a_cluster_an_mmc_queue():
    model = ts.Model(machine=ts.Cluster(processors=13, policy="fcfs"))
    result = ts.run(model, ts.Source(arrivals="exponential(rate=2.4)", service=POISSON, width=3))
    assert near(result["wait.mean"], erlang_c(4, 0.6) / 1.6)
    closed = ts.run(model, ts.Clients(population=6, service="1s", width=4), until="3000jobs")
    assert closed["throughput"].value == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(
    ("width", "shares"),
    [("weights(8=1, 1=3)", {1: 0.75, 8: 0.25}), ([2, 2, 2, 16], {2: 0.75, 16: 0.25}),
     ("uniform(0, 3)", {1: 0.5, 2: 1 / 3, 3: 1 / 6})],
)  # fmt: skip
def test_widths_come_in_their_shares(width, shares):
    widths = jobs_of(ts.Source(arrivals=POISSON, width=width)).width
    assert widths.value_counts(normalize=True).to_dict() == pytest.approx(shares, abs=0.015)


def test_an_estimate_is_a_limit_or_a_multiple_of_the_service():
    source = ts.Source(arrivals=POISSON, service=POISSON, estimate="service * uniform(1, 5)")
    jobs = jobs_of(pickle.loads(pickle.dumps(source)))
    assert (jobs.estimate / jobs.service).quantile([0, 0.5, 1]).tolist() == pytest.approx([1, 3, 5], abs=0.06)
    model = ts.Model(machine=ts.Cluster(processors=4, overrun="kill"))
    assert near(ts.run(model, ts.Source(arrivals=POISSON, service=POISSON, width=1, estimate="2s"))["loss"], np.exp(-2))


def test_a_fair_queue_shares_a_link_among_the_flows_of_all_sources():
    """Both sources alone would fill the link, so each of the 1 + 3 flows gets a quarter."""
    sources = {
        name: ts.Source(arrivals="exponential(mean=0.5ms)", size=1000, flow=count)
        for name, count in (("one", 1), ("three", 3))
    }
    result = ts.run(ts.Model(wire=ts.Link(rate="8Mbit/s", policy="drr", buffer=200)), sources, until="20s")
    flows = sorted(result.to_dict()["flows"], key=lambda flow: flow["flow"])
    assert [(flow["flow"], flow["job_class"]) for flow in flows] == [("1", "one"), *((n, "three") for n in "234")]
    assert [flow["throughput"] for flow in flows] == pytest.approx([2e6] * 4, rel=0.03)


def test_drawn_flows_stay_apart_from_recorded_ones():
    trace = ts.read_trace({"time": range(100), "size": [100] * 100, "flow": [1, 2] * 50})
    mix = [trace, ts.Source(arrivals="0.5s", size=50, flow=2)]
    flows = ts.run(ts.Model(wire=ts.Link(rate="1Mbit/s", policy="drr")), mix).to_dict()["flows"]
    names = {"1", "2", str(10**15 + 1), str(10**15 + 2)}
    assert {flow["flow"] for flow in flows} == names == set(ts.generate(mix).to_pandas().flow)


def test_the_other_draws_do_not_change():
    plain = {"arrivals": POISSON, "service": POISSON, "size": "uniform(1, 99)"}
    more = jobs_of(ts.Source(**plain, flow=3, width=2, estimate="service * 2"), 500)
    assert more.drop(columns=["flow", "width", "estimate"]).equals(jobs_of(ts.Source(**plain), 500))


def test_flags_and_scenarios_set_them(cli, write):
    given = {"key": "zipf(count=50, exponent=1)", "flow": "4", "width": "weights(1=3, 8=1)", "estimate": "2 * service"}
    flags = [part for role, value in given.items() for part in (f"--{role}", value)]
    cli("generate", "a.parquet", "--arrivals", "1s", "--service", "3s", "--until", "500jobs", *flags)
    scenario = """version = 1
        [model.server]
        [source."source 1"]
        arrivals = "1s"
        service = "3s"
        key = "zipf(count=50, exponent=1)"
        flow = 4
        width = {1 = 3, 8 = 1}
        estimate = "service * 2"
    """
    cli("generate", write(scenario, "s.toml"), "b.parquet", "--until", "500jobs")
    expected = jobs_of(ts.Source(arrivals="1s", service="3s", **given), 500)
    assert all(ts.read_trace(name).to_pandas().equals(expected) for name in ("a.parquet", "b.parquet"))
    assert set(given) <= set(expected)
    varied = cli("compare", "--arrivals", "1s", "--capacity", 5, "--key", 10, "--vary", "key=10,20")
    assert varied.status == 0 and "key=20" in varied.out.replace(" = ", "=")


def test_a_bare_setting_still_means_the_traces_column(write):
    write("time,service,name\n0,1,a\n1,1,b\n")
    text = 'version = 1\n[trace]\npath = "trace.csv"\n[source.more]\narrivals = "1s"\n[model.server]\n'
    trace = ts.read_scenario(write(text, "s.toml"), {"key": "name"}).workload["(trace)"]
    assert trace.to_pandas().key.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"key": "url"}, "key: .* Give how many"), ({"flow": 0}, "flow: .* Give how many"), ({"key": True}, "how many"),
     ({"key": "zipf(0.9)"}, "takes pairs"), ({"key": "zipf(count=5)"}, "takes count and exponent"),
     ({"key": "zipf(count=5, exponent=-1)"}, "key: exponent is"), ({"width": "2.5"}, "number of processors"),
     ({"width": "exponential(mean=5ms)"}, "with no unit"), ({"width": {1: 0}}, "no weight is above 0"),
     ({"width": {0: 1}}, "whole number from 1"), ({"width": "weights(1=x)"}, "not a weight"),
     ({"estimate": "service + 1"}, "not a multiple"), ({"estimate": "service * 2"}, "service, which is missing")],
)  # fmt: skip
def test_a_bad_setting_is_explained(settings, message):
    with pytest.raises(ts.ModelError, match=message):
        ts.Source(arrivals="1s", **settings)


def recorded(count=20_000):
    rng = np.random.default_rng(1)
    services = rng.exponential(10, count)
    return pd.DataFrame(
        {
            "time": np.cumsum(rng.exponential(5, count)),
            "service": services,
            "estimate": np.ceil(services / 20) * 20,
            "width": rng.choice([1, 4, 16], count, p=[0.6, 0.3, 0.1]),
            "flow": [f"secret {rank}" for rank in rng.choice(6, count, p=zipf(6, 1.5))],
        }
    )


def test_a_parametric_fit_keeps_widths_estimates_and_flows(tmp_path):
    fit = ts.fit(recorded(), families="poisson")
    fit.model.write(path := tmp_path / "m.json")
    assert not fit.warnings and "secret" not in path.read_text() and "over 6 flows" in repr(fit)
    jobs = jobs_of(path)
    assert jobs.width.value_counts(normalize=True).to_dict() == pytest.approx({1: 0.6, 4: 0.3, 16: 0.1}, abs=0.02)
    assert jobs.flow.value_counts(normalize=True).tolist() == pytest.approx(zipf(6, 1.5), abs=0.02)
    assert (jobs.estimate >= jobs.service).mean() > 0.98
    result = ts.run(ts.Model(machine=ts.Cluster(processors=16)), path)
    assert result["machine.utilization"].value == pytest.approx(3.4 * 10 / 5 / 16, rel=0.05)


def test_a_fit_draws_only_widths_that_were_seen_and_says_when_it_changes_the_work():
    rows = recorded().assign(width=lambda rows: 2 * (rows.service * 10).astype(int) + 2)
    fit = ts.fit(rows, families="poisson")
    assert set(jobs_of(fit.model).width) <= set(rows.width)
    assert any("times the trace's work" in warning for warning in fit.warnings)


def test_a_setting_replaces_the_recorded_labels_of_blocks():
    model = ts.fit(recorded(1000), families="blocks").model
    source = ts.Source(model=model, flow=2)
    assert set(jobs_of(source, 500).flow) == {"1", "2"}
    assert ns(ts.generate(source, until="50jobs")) == ns(ts.generate(model, until="50jobs"))
    assert ts.run(station(servers=4), source, until="50jobs").counts["done"] == 50
