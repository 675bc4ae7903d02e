"""Paired comparisons: differences, winners, sizing and selection."""

import math

import numpy as np
import pytest
from helpers import covers, frame, mm1, near, poisson, station

import tracesim as ts
from tracesim._estimation.summary import Summary
from tracesim._trace.data import TraceData
from tracesim.stats._paired import Selection


@pytest.fixture(scope="module")
def trace():
    times, services = poisson(1, 50_000, load=0.7)
    return ts.read_trace(frame(times, services, job_class=np.where(services > 10**9, "long", "short")))


@pytest.fixture
def log(write):
    def make(seed=1, name="log.csv", load=0.7):
        times, services = poisson(seed, 20_000, load=load)
        return write(frame(times, services).astype("int64").add_suffix("_ns").to_csv(index=False), name)

    return make


def test_the_difference_is_that_of_two_runs_and_holds_the_theory(trace):
    result = ts.compare({"today": station(), "faster": station(speed=1.04)}, trace)
    today, faster = (ts.run(model, trace) for model in (station(), station(speed=1.04)))
    assert (result.baseline, result.best, result.ranking) == ("today", "faster", ["faster", "today"])
    change = 1 / 0.34 - 1 / 0.3
    for metric, multiple in {"response.mean": 1, "response.p50": math.log(2), "response.p99": math.log(100)}.items():
        difference, relative = result["faster"].difference[metric], result["faster"].relative[metric]
        assert result["faster"].metrics[metric] == faster[metric]
        assert difference.value == faster[metric].value - today[metric].value
        assert near(difference, multiple * change)
        assert near(relative, change * 0.3)
        assert difference.high - difference.low < (today[metric].high - today[metric].low) / 1.5
    assert result.to_dict()["policies"]["faster"]["pairing_gain"] > 9


def test_a_paired_interval_is_that_of_the_jobs_differences(trace):
    result = ts.compare({"a": station(), "b": station(speed=1.1)}, trace)
    a, b = (ts.run(station(speed=speed), trace).jobs().sort_values("row").response_ns / 1e9 for speed in (1, 1.1))
    expected, found = (
        ts.stats.mean(b.to_numpy() - a.to_numpy(), long_memory=True),
        result["b"].difference["response.mean"],
    )
    assert (found.low, found.high) == pytest.approx((expected.low, expected.high), rel=0.02)


def test_more_policies_widen_each_interval(trace):
    few, many = (
        ts.compare(station(), trace, vary={"speed": speeds})["speed=2"].difference["wait.mean"]
        for speeds in ([1, 2], [1, 2, 3, 4, 5])
    )
    assert many.low < few.low < few.high < many.high


def test_equal_means_have_no_best(trace):
    result = ts.compare(station(), trace, vary={"discipline": "fifo,lifo"})
    assert result.best is None
    assert set(result.contenders) == {"discipline=fifo", "discipline=lifo"}
    assert "cannot tell" in str(result)
    tail = ts.compare(station(), trace, vary={"discipline": "fifo,lifo"}, metric="response.p99")
    assert tail.best == "discipline=fifo"


def test_twins_see_the_same_draws():
    result = ts.compare({"a": station(), "b": station(), "slow": station(speed=0.9)}, mm1(), until="50000jobs")
    assert {each.value for each in result["b"].difference.values()} == {0}
    assert (result.best, result.contenders) == (None, ["a", "b"])


def test_higher_can_be_better():
    def best(**options):
        return ts.compare(station(), mm1(1.5), vary={"buffer": [1, 10]}, until="50000jobs", **options).best

    assert best(metric="throughput") == best(metric="loss") == "buffer=10"
    assert best(metric="throughput", higher_is_better=False) == "buffer=1"


def test_classes_have_their_own_differences(trace):
    result = ts.compare(station(), trace, vary={"discipline": ["fifo", "srpt"]})
    short, long = (result["discipline=srpt", label].difference["response.mean"] for label in ("short", "long"))
    assert short.high < long.low
    table = result.to_pandas().query("policy == 'discipline=srpt' and metric == 'response.mean'")
    assert table.query("job_class == 'short' and kind == 'difference'").value.item() == short.value
    assert len(table) == 3 * 3


def test_speed_bought_by_dropping_or_starving_gets_a_warning():
    dropping = ts.compare({"all": station(), "few": station(buffer=1)}, mm1(), until="20000jobs")
    assert any("few looks faster than all, but it dropped" in warning for warning in dropping.warnings)
    starving = ts.compare(
        station(), mm1(0.9), vary={"discipline": ["lifo", "fifo"]}, metric="wait.p50", until="50000jobs"
    )
    assert any("discipline=lifo looks faster" in warning and "starves" in warning for warning in starving.warnings)
    assert not ts.compare(station(), mm1(), vary={"servers": [1, 2]}, until="50000jobs").warnings


def test_a_grid_of_ranges_and_speedups(trace):
    result = ts.compare(station(), trace, vary={"servers": "2..3", "speedup": "1..2:0.5"})
    names = [f"servers={servers}, speedup={speedup}" for servers in (2, 3) for speedup in (1, 1.5, 2)]
    assert list(result.to_dict()["policies"]) == names
    alone = ts.run(station(servers=3), ts.read_trace(trace.to_arrow(), speedup=1.5))
    assert result["servers=3, speedup=1.5"].metrics["wait.mean"] == alone["wait.mean"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"servers": "1..100", "speed": "1..100"}}, "10,000 alternatives, past the limit of 1,000"),
        ({"vary": {"servers": "1..1e18"}}, "past the limit"),
        ({"vary": {"servers": "8..4"}}, "not a rising range"),
        ({"vary": {"servers": "2,2"}}, "twice"),
        ({"vary": {"servers": "2,,3"}}, "empty value"),
        ({"vary": {"srevers": "2,3"}}, "servers"),
        ({"vary": {"servers": "2,3", "server.servers": "4,5"}}, "varied twice"),
        ({"vary": {"schedule": "0s=3,100s=4"}}, "ambiguous"),
        ({"vary": {"servers": []}}, "no values"),
        ({"vary": {"servers": "2,3"}, "require": "server.queue.distribution<1"}, "many figures"),
        ({}, "two alternatives"),
        ({"vary": {"servers": "2,3"}, "metric": "respnse.mean"}, "response.mean"),
        ({"vary": {"servers": "2,3"}, "require": "response.p99"}, "not a requirement"),
        ({"vary": {"servers": "2,3"}, "require": "response.p99<5%"}, "In the requirement"),
        ({"vary": {"servers": "2,3"}, "precision": 0.1}, "single run"),
        ({"vary": {"servers": "2,3"}, "scheduler": 5}, "Dask client or an executor"),
    ],
)
def test_refusals(trace, options, message):
    with pytest.raises(ts.TracesimError, match=message):
        ts.compare(station(), trace, **options)


def test_a_failure_is_named_and_the_others_are_kept(trace):
    result = ts.compare(station(), trace, vary={"servers": [0, 1, 2]})
    assert list(result.failed) == ["servers=0"]
    assert (result.baseline, result.best) == ("servers=1", "servers=2")
    with pytest.raises(ts.TracesimError, match="servers=0"):
        result["servers=0"]


def test_sizing_against_erlang():
    """With an offered load of 3, Erlang's formula has 51%, 24% and 9.9% of the jobs wait for 4, 5 and 6 servers."""
    result = ts.compare(
        station(), mm1(3), vary={"servers": "7,2,4,5,6"}, require="P(wait > 0) < 23.6%", until="100000jobs"
    )
    assert result.verdicts["servers=4"] == "fails"
    assert result.verdicts["servers=5"] != "meets"
    assert result.verdicts["servers=6"] == result.verdicts["servers=7"] == "meets"
    assert result.smallest == "servers=6"


@pytest.mark.parametrize(("limit", "verdict", "smallest"), [("15s", "undecided", None), ("1h", "meets", "servers=2")])
def test_overload_fails_and_a_short_run_decides_only_by_a_wide_margin(limit, verdict, smallest):
    result = ts.compare(station(), mm1(1.8), vary={"servers": [1, 2]}, require=f"wait.mean<{limit}", until="1000jobs")
    assert result.verdicts == {"servers=1": "fails", "servers=2": verdict}
    assert result.smallest == smallest


def test_several_workloads():
    def recorded(seed, deviation):
        times, services = poisson(seed, 30_000, load=0.7)
        rng = np.random.default_rng(seed)
        return frame(times, (1e9 * rng.lognormal(-(deviation**2) / 2, deviation, len(services))).astype(np.int64))

    workloads, vary = {"even": recorded(1, 0.1), "mixed": recorded(2, 1.2)}, {"discipline": ["fifo", "ps"]}
    result = ts.compare(station(), workloads=workloads, vary=vary)
    assert [each.best for each in result.workloads.values()] == ["discipline=fifo", "discipline=ps"]
    assert (result.best, result.holds_on_all) == (None, False)
    agreed = ts.compare(station(), workloads=workloads, vary={"servers": [1, 2]})
    assert (agreed.best, agreed.holds_on_all) == ("servers=2", True)
    assert set(agreed.to_pandas().workload.dropna()) == set(workloads)


def test_kim_and_nelson_has_its_constant_and_its_guarantee():
    rng, right = np.random.default_rng(1), 0
    means = {"a": 0.5, "b": 0.5, "best": 0, "c": 0.5, "d": 0.5}  # the hardest case: all trail by just the zone
    for _ in range(300):
        selection = Selection({name: rng.normal(mean, 1, 20) for name, mean in means.items()}, 0.5, 0.95)
        while len(selection.contenders) > 1:
            selection.add({name: rng.normal(mean) for name, mean in means.items()})
        right += selection.contenders == ["best"]
    assert selection.h_squared == pytest.approx(9.015056)
    assert right >= 0.92 * 300


def test_selection_spends_replications_on_contenders():
    """In M/M/1 sharing has the mean of FIFO, but it differs from run to run, so it takes long to rule out."""
    models = {"slow": station(speed=0.9), "sharing": station(discipline="ps"), "fast": station(speed=1.01)}
    selection = ts.compare(models, mm1(0.6), until="200jobs", indifference="1%").selection
    assert selection["selected"] == "fast"
    assert selection["replications"]["slow"] < selection["replications"]["fast"]


def test_replications_are_paired():
    result = ts.compare(station(), mm1(0.5), vary={"speed": [1, 1.25]}, until="5000jobs", replications=30)
    difference = result["speed=1.25"].difference["response.mean"]
    assert difference.reliable
    assert near(difference, 1 / 0.75 - 2)
    assert not covers(difference, 0)


def test_the_command_and_its_exit_status(cli, log):
    path = log()
    document = cli("compare", path, "--servers", 2, "--vary", "servers=1..2", "--json").json
    assert document["best"] == "servers=2"
    assert document["policies"]["servers=2"]["difference"]["wait.p99"]["high"] < 0
    assert document["provenance"]["inputs"]
    assert cli("compare", path, "--vary", "servers=1,2", "--require", "response.p99<10s").status == 0
    assert cli("compare", path, "--vary", "servers=1,2", "--require", "response.p99<1s").status == 1
    assert cli("compare", path, "--vary", "servers=1,2", "--require", "service.mean<1s").status == 3
    failing = cli("compare", path, "--vary", "servers=1,0,2")
    assert (failing.status, "servers=0 failed" in failing.err) == (1, True)


def test_files_as_separate_workloads(cli, log):
    document = cli("compare", log(1, "a.csv"), log(2, "b.csv"), "--each", "--vary", "servers=1,2", "--json").json
    assert [each["policies"]["servers=1"]["jobs"]["done"] for each in document["workloads"].values()] == [20_000] * 2
    assert document["holds_on_all"]


def test_variants_of_a_scenario(cli, write, log, monkeypatch):
    log()
    scenario = 'version = 1\n[trace]\npath = "log.csv"\n[model.web]\n[variant.bigger]\nweb.servers = 2\n'
    path, made, original = write(scenario + "[variant.busier]\nspeedup = 1.2\n", "s.toml"), [], TraceData.__init__
    monkeypatch.setattr(TraceData, "__init__", lambda *given, **named: made.append(original(*given, **named)))
    assert cli("compare", path, "--json").json["ranking"] == ["bigger", "baseline", "busier"]
    assert len(made) == 1


def test_dropping_jobs_does_not_meet_a_limit_on_delay():
    def sized(*require):
        return ts.compare(station(buffer=2), mm1(1.5), vary={"servers": [1, 8]}, require=require, until="50000jobs")

    assert sized("response.p99<20s").verdicts == {"servers=1": "undecided", "servers=8": "meets"}
    assert sized("response.p99<20s", "loss<60%").smallest == "servers=1"


def test_a_limit_may_be_inclusive_and_overload_fails_only_what_grows():
    result = ts.compare(station(), mm1(1.5), vary={"servers": [1, 2]}, require=["loss<=0", "service.mean<2s"])
    assert result.verdicts == {"servers=1": "undecided", "servers=2": "meets"}


@pytest.mark.parametrize("metric", ["P(2s < response)", "P(response > 2s)", "P(2s >= response)", "P(response < 2s)"])
def test_a_chance_ranks_alike_however_it_is_written(trace, metric):
    assert ts.compare(station(), trace, vary={"servers": [1, 2]}, metric=metric).best == "servers=2"


def test_neither_rounding_nor_unfinished_jobs_make_a_best(trace):
    assert not ts.compare(station(speed=3), trace, vary={"discipline": "fifo,ps"}, metric="server.utilization").best
    cut = ts.compare(station(), mm1(0.9), vary={"discipline": "fifo,lifo"}, until="500s", replications=40)
    assert cut.best is None
    assert "not finished" in cut["discipline=lifo"].difference["response.mean"].note


def test_kept_runs_keep_the_codes_of_their_warnings(tmp_path):
    model = ts.Model(web=ts.Station())
    source = ts.Source(arrivals="exponential(mean=1s)", service="exponential(mean=1.5s)")
    first, again = (
        ts.compare(model, source, vary={"servers": [1, 3]}, until="2000jobs", out=tmp_path) for _ in range(2)
    )
    assert "overload" in [warning.code for warning in first.warnings]
    assert [warning.code for warning in again.warnings] == [warning.code for warning in first.warnings]
    assert "runs_reused" in [note.code for note in again.notes]


def test_a_run_kept_before_doubts_had_codes_has_the_same_doubts():
    source = ts.Source(arrivals="exponential(mean=1s)", service="exponential(mean=0.9s)")
    summary = ts.run(ts.Model(web=ts.Station()), source, until="5000jobs")._finding.summary
    plain = summary.to_plain()
    causes = {name: fields.pop("_cause") for name, fields in plain["metrics"].items()}
    assert set(causes.values()) == {"", "memory"}
    assert {name: each._cause for name, each in Summary.from_plain(plain).metrics.items()} == causes
