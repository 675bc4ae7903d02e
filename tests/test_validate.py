"""Verdicts, diagnoses and calibration, on logs from a recursion that shares nothing with the engine."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import mm1, station
from queues import fifo_waits
from scipy import stats

import tracesim as ts
from tracesim._study.validating.diagnosis import kleijnen


def logged(seed=1, n=30_000, servers=3, load=0.7, overhead=0.0, slower=1.0, noise=0.05):
    """A job takes 20 ms."""
    rng = np.random.default_rng(seed)
    gaps, services = rng.exponential(0.02 / (load * servers), n), rng.exponential(0.02, n)
    real = services * slower + overhead
    responses = (fifo_waits(gaps, real, servers) + real) * rng.lognormal(-(noise**2) / 2, noise, n)
    return pd.DataFrame({"time_s": gaps.cumsum(), "service_s": services, "response_s": responses})


POOL = station(servers=3)


def test_the_three_verdicts_and_their_exit_status(cli, write):
    path = write(logged().to_csv(index=False))
    document = cli("validate", path, "--servers", 3, "--tolerance", "10%", "--json").json
    assert document["verdict"] == "matches"
    mean = document["metrics"]["response.mean"]
    assert mean["measured"]["value"] == pytest.approx(logged().response_s.mean())
    assert mean["error"]["value"] == pytest.approx(mean["simulated"]["value"] / mean["measured"]["value"] - 1)
    assert cli("validate", path, "--servers", 4).status == 1
    assert cli("validate", path, "--servers", 3, "--until", "40jobs").status == 3
    assert "with its unit" in cli("validate", path, "--tolerance", "0.1").err


@pytest.mark.parametrize("servers", [1, 3, 4])
def test_forty_jobs_decide_nothing(servers):
    assert ts.validate(station(servers=servers), logged(n=40, noise=1e-12)).verdict == "inconclusive"


def test_an_overloaded_model_differs():
    result = ts.validate(station(), logged())
    assert result.verdict == "differs"
    assert result.warnings[0].startswith("Overload")


def test_tolerances_absolute_and_by_metric():
    log = logged().eval("response_s = response_s + 0.002")
    result = ts.validate(POOL, log, tolerance={"response.mean": "1ms", "response.p95": "10ms"})
    assert result["response.mean"].error.value == pytest.approx(-0.002, abs=1e-4)
    assert [each.verdict for each in result.metrics.values()] == ["differs", "matches"]
    assert ts.validate(POOL, log, tolerance=["10ms", "response.mean=3ms"]).verdict == "matches"


def test_a_measured_zero_asks_for_an_absolute_tolerance():
    log = logged(load=0.05).assign(wait_s=0.0)
    result = ts.validate(POOL, log, metrics="wait.p50")
    assert (result.verdict, "absolute tolerance" in result["wait.p50"].error.note) == ("inconclusive", True)
    assert ts.validate(POOL, log, metrics="wait.p50", tolerance="1ms").verdict == "matches"


def test_missing_measurements_are_left_out_on_both_sides():
    log = logged().sample(frac=1, random_state=1)
    slow = log.service_s > 0.02
    result = ts.validate(POOL, log.assign(response_s=log.response_s.mask(slow)))
    assert (result.verdict, result.counts["unmeasured"]) == ("matches", slow.sum())
    assert result["response.mean"].measured.value == pytest.approx(log.response_s[~slow].mean())
    invented = ts.validate(POOL, log.assign(synthetic=slow, response_s=log.response_s.mask(slow, 99)))
    assert invented["response.mean"].error == result["response.mean"].error
    with pytest.raises(ts.TraceError, match="measured_response="):
        ts.validate(POOL, log.drop(columns="response_s"))


def test_a_model_cannot_match_by_losing_jobs():
    result = ts.validate(station(servers=3, timeout="60ms"), logged(load=0.1))
    assert {each.verdict for each in result.metrics.values()} == {"matches"}
    assert (result.verdict, "The model lost" in result.warnings[0]) == ("inconclusive", True)


def test_neither_another_log_nor_unrelated_blanks_excuse_losses():
    log, model = logged(servers=8, load=0.15), station(servers=2, buffer=0)
    assert ts.validate(model, log, measured=log).verdict == "inconclusive"
    blanks = log.assign(response_s=log.response_s.mask(np.random.default_rng(2).random(len(log)) < 0.3))
    assert ts.validate(model, blanks).verdict == "inconclusive"


def test_real_waiting_is_no_constant_offset():
    assert "constant" not in " ".join(ts.validate(station(servers=6), logged(load=0.9)).findings)


def test_coarse_measurements_get_a_warning():
    log = logged(noise=1e-9)
    assert (
        "tick by 5 ms"
        in ts.validate(POOL, log.assign(response_s=(log.response_s // 0.005 * 0.005).round(3))).warnings[0]
    )


def test_no_loss_among_twenty_jobs_says_little():
    few, many = ({"loss": {"value": 0, "n": n}} for n in (20, 2000))
    verdicts = [
        ts.validate(station(buffer=2), mm1(0.6), measured=each, tolerance="2pp").verdict for each in (few, many)
    ]
    assert verdicts == ["inconclusive", "differs"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda log: log.response_s + 0.003, "too fast by a constant 3"),
        (lambda log: log.response_s / 1.25, "too slow by 25%"),
        (lambda log: log.response_s * np.where(log["class"] == "b", 1.5, 1), 'too optimistic for "b"'),
        (lambda log: log.response_s * np.where(log.index > 26_250, 2, 1), "only 1 of 8 stretches"),
        (lambda log: log.response_s, None),
    ],
)
def test_findings(change, words):
    log = logged(noise=0.01).assign(**{"class": ["a", "b", "c"] * 10_000})
    findings = " ".join(ts.validate(POOL, log.assign(response_s=change(log))).findings)
    assert words in findings if words else not findings


def test_a_finding_about_load():
    assert "too optimistic above" in " ".join(ts.validate(station(servers=4), logged(load=0.45)).findings)


def test_the_diagnosis_against_scipy():
    log = logged()
    simulated = ts.run(station(servers=4), log).jobs().response_ns / 1e9
    found = ts.validate(station(servers=4), log).to_dict()["diagnosis"]
    assert found["distance"] == pytest.approx(stats.ks_2samp(simulated, log.response_s).statistic, abs=1e-4)
    assert found["correlation"] == pytest.approx(stats.pearsonr(simulated, log.response_s).statistic)
    assert (
        sum(each["jobs"] for each in found["by_load"]) == sum(each["jobs"] for each in found["over_time"]) == len(log)
    )
    assert found["kleijnen"]["p"] < 1e-6


def test_kleijnen_rejects_a_valid_model_at_its_nominal_rate():
    rng = np.random.default_rng(1)
    shared = rng.lognormal(0, 1, (1000, 320))
    chances = [kleijnen(*(each * rng.lognormal(0, 0.3, (2, 320))))["p"] for each in shared]
    assert 0.025 < np.mean(np.array(chances) < 0.05) < 0.08


def test_another_log_is_unpaired(cli, write):
    first, second = logged(1, 100_000, load=0.5), logged(2, 100_000, load=0.5)
    result = ts.validate(POOL, first, measured=second)
    assert (result.verdict, result["response.mean"].error.method) == ("matches", "unpaired")
    assert result["response.mean"].measured.value == pytest.approx(second.response_s.mean())
    paths = (
        write(first.to_csv(index=False)),
        write(second.eval("took = 2000 * response_s").to_csv(index=False), "b.csv"),
    )
    flags = ("--measured", paths[1], "--measured-response", "took", "--unit", "measured_response=ms")
    assert cli("validate", paths[0], "--servers", 3, *flags).status == 1


@pytest.mark.parametrize(
    ("name", "text", "verdict"),
    [
        ("a.toml", 'response.mean = "2s"\nserver.utilization = "50%"', "matches"),
        ("a.toml", 'version = 1\n["response.mean"]\nvalue = 2\nlow = 1\nhigh = 3', "inconclusive"),
        ("a.csv", "Metric;Value;n\nresponse.mean;2000ms;50\n", "inconclusive"),
        ("a.csv", "Last week\n\nmetric,value,n,by\nresponse.mean,2s,500000,ops\n", "matches"),
        ("a.csv", "metric,value\nresponse.mean,2s\nP(wait > 0),80%\n", "differs"),
    ],
)
def test_figures_from_a_dashboard(write, name, text, verdict):
    result = ts.validate(station(), mm1(0.5), measured=write(text, name), until="100000jobs")
    assert result.verdict == verdict
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metrics": "throughput"}, "measured="),
        ({"metrics": "wait.mean"}, "measured_wait="),
        ({"tolerance": -1}, "no tolerance"),
        ({"tolerance": "wait.mean=1s"}, "not judged"),
        ({"replications": 5}, "one replay"),
        ({"measured": {"response.mean": {"value": 1, "low": 0}}}, "both low and high"),
        ({"measured": {"response.mean": "5%"}}, "The measured response.mean"),
        ({"measured": {"server.utilization": 70}}, "above 100%"),
        ({"measured": {"respnse.mean": 1}}, "response.mean"),
        ({"measured": {"loss": 0.1}, "tolerance": "5ms"}, "2pp"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ts.TracesimError, match=message):
        ts.validate(POOL, logged(n=200), **options)


def test_errors_that_cancel_over_several_traces_do_not_match():
    logs = {name: logged(1).eval(f"response_s = response_s * {factor}") for name, factor in (("a", 0.8), ("b", 1.33))}
    result = ts.validate(POOL, workloads=logs)
    assert (result.verdict, abs(result["response.mean"].error.value) < 0.01) == ("differs", True)
    agreed = ts.validate(POOL, workloads={seed: logged(seed) for seed in (1, 2)})
    assert agreed.verdict == agreed.workloads["2"].verdict == "matches"
    assert "mean over them" in str(agreed)


def test_calibration_finds_the_system():
    log = logged(n=12_000, servers=4, load=0.55, overhead=0.002, slower=1.25)
    result = ts.calibrate(station(), log, free={"servers": (1, 8), "overhead": None, "speed": (0.5, 2)})
    assert result.parameters == pytest.approx(
        {"server.servers": 4, "server.overhead": 0.002, "server.speed": 0.8}, 0.05
    )
    assert (result.validation.verdict, result.validation.counts["arrived"], result.undecided) == ("matches", 6000, {})
    assert result.model.components["server"].servers == 4


def test_calibration_says_what_it_cannot_tell():
    free = {"servers": (1, 12), "discipline": ["fifo", "lifo"]}
    light = ts.calibrate(station(), logged(n=4000, servers=10, load=0.05), free=free)
    assert {10, 11, 12} <= set(light.undecided["server.servers"])
    assert 1 not in light.undecided["server.servers"]
    assert "cannot tell" in str(light)
    busy = ts.calibrate(station(), logged(n=4000), free=free)
    assert (busy.parameters, busy.undecided) == ({"server.servers": 3, "server.discipline": "fifo"}, {})
    assert "Widen" in ts.calibrate(station(), logged(n=4000), free={"servers": (1, 2)}).warnings[-1]


def test_the_held_out_part_has_no_say_in_the_fit():
    log = logged(n=8000)
    log.loc[4000:, "response_s"] = log.service_s
    result = ts.calibrate(station(), log, free="servers")
    assert (result.parameters, result.validation.verdict) == ({"server.servers": 3}, "differs")


def test_the_fitted_scenario_runs_from_elsewhere(cli, write, tmp_path):
    write(logged(n=8000).rename(columns={"service_s": "w"}).to_csv(index=False), "logs/a.csv")
    (tmp_path / "fits").mkdir()
    flags = ("--service", "w", "--unit", "service=s", "--free", "servers=1..5", "--free", "buffer=0,none")
    document = cli("calibrate", "logs/a.csv", *flags, "--out", "fits/a.toml", "--json").json
    assert document["parameters"] == {"server.servers": 3, "server.buffer": None}
    assert tomllib.loads((tmp_path / "fits/a.toml").read_text())["trace"]["path"] == "../logs/a.csv"
    assert cli("validate", "fits/a.toml").status == 0


def test_a_long_log_is_fitted_on_a_stated_stretch(monkeypatch):
    monkeypatch.setattr("tracesim._study.validating.calibrate.MOST_FITTED", 1500)
    result = ts.calibrate(station(), logged(n=8000), free={"servers": (1, 8)})
    assert result.parameters == ts.calibrate(station(), logged(n=8000)[:3000], free={"servers": (1, 8)}).parameters
    assert any("only the first 1,500 jobs" in note for note in result.notes)
    assert any("fitted on 1,500 measured jobs" in note for note in result.notes)
    assert result.validation.counts["compared"] == 4000


def test_a_log_in_which_nothing_waits_does_not_test_the_capacity():
    idle, busy = ts.validate(station(servers=1000), logged(servers=48)), ts.validate(POOL, logged())
    assert (idle.verdict, idle.tests_capacity, idle.to_dict()["tests_capacity"]) == ("matches", False, False)
    assert "capacity_untested" in [each.code for each in idle.warnings]
    assert (busy.verdict, busy.tests_capacity) == ("matches", True)


@pytest.mark.parametrize(("servers", "verdict"), [(48, "matches"), (1000, "differs")])
def test_measured_waits_tell_sizes_apart_that_responses_do_not(servers, verdict):
    log = logged(n=200_000, servers=48, load=0.87, noise=0)
    assert ts.validate(station(servers=1000), log).verdict == "matches"
    result = ts.validate(station(servers=servers), log.assign(wait_s=(log.response_s - log.service_s).clip(0)))
    assert (result.verdict, result["wait.mean"].verdict, result.tests_capacity) == (verdict, verdict, True)


def test_waits_of_next_to_nothing_need_not_be_met_to_a_tenth():
    log = logged(servers=48, load=0.65, noise=0)
    result = ts.validate(station(servers=50), log.assign(wait_s=(log.response_s - log.service_s).clip(0)))
    assert result["wait.mean"].simulated.value < 0.7 * result["wait.mean"].measured.value
    assert (result.verdict, result.tests_capacity) == ("matches", False)


def test_a_small_error_matches_though_its_interval_is_unreliable():
    log = logged(n=1000, noise=0)
    log["response_s"] *= np.linspace(1, 1.002, len(log))
    result = ts.validate(POOL, log, metrics=["response.p99"])
    assert not result["response.p99"].error.reliable
    assert result.verdict == "matches"
