"""From a log with latencies to the sizes that meet an objective. The logs come from a simulator of their own."""

import numpy as np
import pandas as pd
import pytest
from helpers import covers, station
from queues import fifo_waits
from simulated_logs import Servers
from sizing_experiment import RECORDINGS

import tracesim as ts
from tracesim._trace.servers.membership import usual_membership

POOLS = Servers("pool", 2, 1.0, 3, "round_robin", 0.7, False)
COUNT = 8000


def codes(result):
    return {each.code for each in result.warnings}


def p95(log):
    return log.latency_s.quantile(0.95)


@pytest.fixture(scope="module")
def log():
    return POOLS.log(1, COUNT, 0.55)


@pytest.mark.parametrize(
    ("servers", "kind", "capacity"),
    [
        (POOLS, "pool", 2),
        (Servers("pool", 4, 1.0, 3, "random", 1.0, True), "pool", 4),
        (Servers("pool", 2, 1.0, 4, "shortest_queue", 1.0, False), "pool", 2),
        (Servers("sharing", 2, 1.0, 1, "round_robin", 1.0, False), "shared", 2),
        (Servers("threads", 1, 0.25, 3, "random", 1.0, False), "shared", 4),
        (Servers("event loop", 1, 0.25, 1, "round_robin", 1.0, False), "shared", 4),
    ],
    ids=lambda each: getattr(each, "kind", ""),
)
def test_the_system_is_identified_and_its_growth_predicted(servers, kind, capacity):
    result = ts.size(servers.log(1, COUNT, 0.55), growth=1.4)
    system = result.system
    assert (system["kind"], system["balancing"], result.today) == (kind, servers.balancing, servers.backends)
    assert system["servers"] / system.get("cpu_share", 1) == pytest.approx(capacity, rel=0.15)
    assert covers(result[result.today]["response.p95"], p95(servers.log(1, COUNT, 0.55, 1.4)))
    assert codes(result) <= {"growths_disagree"}


@pytest.mark.parametrize("share", [0.1, 0.25, 0.5])
def test_a_busy_event_loop_is_not_told_to_add_workers(share):
    result = ts.size(Servers("event loop", 1, share, 1, "random", 1.0, False).log(1, 2 * COUNT, 0.8))
    assert (result.system["kind"], result.unit) == ("shared", "backends")
    assert result.system["load"] == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("name", ["aiohttp_15x.csv.gz", "nginx_loop_15x.jsonl.gz"])
def test_real_busy_event_loops(public, name):
    result = ts.size(public / "recordings" / name)
    assert (result.system["kind"], result.system["servers"], result.today) == ("shared", 1, 1)


def test_sizes_verdicts_and_headroom(log):
    truths = {count: p95(POOLS.log(1, COUNT, 0.55, 1.5, count)) for count in (3, 4)}
    limit = float(np.sqrt(truths[3] * truths[4]))
    result = ts.size(log, growth=1.5, require=f"response.p95<{limit}s")
    assert [result[count]["response.p95"].value for count in truths] == pytest.approx(list(truths.values()), rel=0.03)
    assert (result.unit, result.smallest_on_trace, result.smallest, result.verdicts[4]) == ("backends", 4, 4, "meets")
    for count in truths:
        assert p95(POOLS.log(1, COUNT, 0.55, 1.5 * result.headroom[count], count)) == pytest.approx(limit, rel=0.06)


def test_no_interval_reaches_far_below_the_latency_of_an_idle_system(log):
    idle = POOLS.log(1, COUNT, 0.55, 0.01).latency_s.mean()
    found = ts.size(log, growth=1.7)[3]["response.mean"]
    assert 0.9 * idle < found.low < found.value


def test_one_pool_is_sized_by_its_workers():
    result = ts.size(
        Servers("pool", 4, 1.0, 1, "random", 1.0, False).log(1, COUNT, 0.6), growth=2, require="wait.mean<20ms"
    )
    # By Erlang's formula, the mean wait at that load is 82 ms for 6 servers, 25 ms for 7 and 9 ms for 8.
    assert (result.unit, result.today, result.smallest_on_trace) == ("servers", 4, 8)
    assert (result.verdicts[4], result.to_dict()["sizes"]["4"]["on_trace"]) == ("fails", "fails")


def test_an_objective_that_no_size_meets(cli, write, log):
    outcome = cli("size", write(log.to_csv(index=False)), "--require", "response.p95<10ms")
    assert (outcome.status, outcome.out.split(".")[0]) == (1, "No number of back ends meets response")


def test_the_command_its_page_and_its_scenario(cli, write, log, tmp_path):
    path = write(log.to_csv(index=False))
    outcome = cli(
        "size", path, "--growth", 1.5, "--require", "response.p95<1s", "--report", "s.html", "--out", "m.toml"
    )
    assert outcome.status == 0
    assert "3 back ends behind round robin, each a pool of 2 workers, 5" in outcome.out
    assert len((outcome.out + outcome.err).splitlines()) <= 24
    assert (tmp_path / "s.html").read_text().count("<svg") == 3
    replayed = cli("run", "m.toml", "--json").json["metrics"]["response.mean"]["value"]
    assert replayed == pytest.approx(log.latency_s.mean(), rel=0.002)
    compared = cli("compare", "m.toml", "--speedup", 1.5, "--vary", "count=3,4", "--json").json["policies"]["count=4"]
    sized = cli("size", path, "--growth", 1.5, "--json").json["sizes"]["4"]
    assert compared["metrics"]["response.p95"]["value"] == sized["metrics"]["response.p95"]["value"]


def test_the_scenario_of_shared_cores_gives_the_log_back(write, tmp_path):
    log = Servers("threads", 1, 0.25, 1, "random", 1.0, False).log(1, COUNT, 0.55)
    ts.size(write(log.to_csv(index=False)), out=tmp_path / "m.toml")
    jobs = ts.read_scenario(tmp_path / "m.toml").run().jobs().sort_values("row")
    assert jobs.response_ns.to_numpy() / 1e9 == pytest.approx(log.latency_s.to_numpy(), abs=1e-6)


def test_time_outside_the_pool_is_no_work(write, tmp_path):
    servers = Servers("pool", 1, 1.0, 1, "random", 0.5, False)
    log, later = (
        each.assign(latency_s=each.latency_s + 0.04) for each in (servers.log(1, COUNT, 0.55, g) for g in (1, 1.5))
    )
    result = ts.size(write(log.to_csv(index=False)), growth=1.5, out=tmp_path / "m.toml")
    assert result.system["delay"] == pytest.approx(0.04, rel=0.2)
    assert result[1]["response.p95"].value == pytest.approx(p95(later), rel=0.06)
    assert ts.read_scenario(tmp_path / "m.toml").run()["response.mean"].value == pytest.approx(
        log.latency_s.mean(), rel=0.002
    )


def test_a_throughput_that_falls_under_contention():
    rng = np.random.default_rng(1)
    jobs = {"time": rng.exponential(1, 30_000).cumsum(), "service": rng.lognormal(-0.7, 0.5, 30_000)}
    responses = ts.run(station(discipline="ps", contention=0.02), jobs).jobs().sort_values("row").response_ns / 1e9
    assert ts.size({"time": jobs["time"], "latency": responses.to_numpy()}).system["contention"] == pytest.approx(
        0.02, rel=0.4
    )


def pooled(arrivals, services, workers):
    return fifo_waits(np.diff(arrivals, prepend=0), services, workers)


def test_measured_waits_show_one_queue_before_the_back_ends():
    rng, free, rows = np.random.default_rng(1), np.zeros(6), []
    for arrival, service in zip(rng.exponential(0.25, 4000).cumsum(), rng.exponential(1, 4000), strict=True):
        worker = int(free.argmin())
        start = max(arrival, free[worker])
        free[worker] = start + service
        rows.append((arrival, start - arrival, free[worker] - arrival, worker // 2))
    result = ts.size(pd.DataFrame(rows, columns=["time", "wait", "latency", "backend"]).round(3))
    assert [result.system[key] for key in ("kind", "servers", "balancing")] == ["pool", 2, "one_queue"]
    assert result[3]["response.mean"].value == pytest.approx(np.mean([row[2] for row in rows]), rel=0.01)


def test_back_ends_of_different_sizes(write, tmp_path):
    rng = np.random.default_rng(1)
    log = pd.DataFrame(
        {
            "time": rng.exponential(0.25, 9000).cumsum(),
            "backend": np.arange(9000) % 3,
            "latency": rng.gamma(3, 1 / 3, 9000),
        }
    )
    for backend, workers in enumerate((2, 2, 3)):
        own = log.backend == backend
        log.loc[own, "latency"] += pooled(log.time[own].to_numpy(), log.latency[own].to_numpy(), workers)
    result = ts.size(write(log.to_csv(index=False)), out=tmp_path / "m.toml")
    assert sorted(result.system["servers_by_backend"]) == [2, 2, 3]
    assert ts.read_scenario(tmp_path / "m.toml").run()["response.mean"].value == pytest.approx(
        log.latency.mean(), rel=0.02
    )


@pytest.mark.parametrize("replaced", [[0], [0, 1, 2]], ids=["one", "all"])
def test_back_ends_that_are_replaced_count_once(cli, write, log, replaced):
    renamed = log.assign(backend=log.backend + 3 * (log.backend.isin(replaced) & (log.index >= 5000)))
    result, same = (ts.size(each, growth=1.5) for each in (renamed, log))
    assert (result.today, result.system["backends"], result.system["balancing"]) == (3, 3, "round_robin")
    assert result[3]["response.p95"].value == pytest.approx(same[3]["response.p95"].value, rel=0.02)
    assert "backends_change" in {each.code for each in result.notes} and codes(result) == codes(same)
    again = cli("run", write(renamed.to_csv(index=False)), "--recover-service", 2, "--json").json
    assert again["metrics"]["response.mean"]["value"] == pytest.approx(log.latency_s.mean(), rel=0.02)


def test_the_usual_number_of_back_ends_is_the_median_requests():
    found = usual_membership(np.array([0, 1] * 3 + [0, 1, 2] * 2 + [0, 2] * 15 + [0, 2, 3, 0, 2]))
    assert (found.stretch, found.present.tolist(), found.named, found.most) == (slice(11, 44), [0, 2], 4, 3)


def test_a_load_that_drifts_is_named(log):
    ramp = POOLS.log(1, COUNT, 0.3)
    ramp["time_s"] = (ramp.time_s.max() * (ramp.time_s / ramp.time_s.max()) ** 0.6).round(3)
    assert "load_drifts" in codes(ts.size(ramp.rename(columns={"latency_s": "service_s"}), workers=2))
    assert "load_drifts" not in codes(ts.size(log))


def test_stamps_of_the_end_give_the_same_answer_once_that_is_said(log):
    result = ts.size(log.assign(time_s=log.time_s + log.latency_s), time_is="end", growth=1.5)
    assert (result.system["servers"], codes(result) - {"growths_disagree"}) == (2, set())


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_stray_times_do_not_dilute_the_load(write, log, tmp_path, start):
    stray = log.assign(time_s=start + log.time_s + np.select([log.index < 2, log.index < COUNT - 1], [0, 5e5], 9e5))
    result = ts.size(write(stray.round(3).to_csv(index=False)), out=tmp_path / "m.toml")
    again = ts.read_scenario(tmp_path / "m.toml").run()
    assert [result.system["load"], again["server.utilization"].value] == pytest.approx([0.55, 0.55], abs=0.02)
    assert again.counts["arrived"] == COUNT - 3


def test_back_ends_that_return_for_a_peak_do_not_count(log):
    is_peak = (log.index // 400).isin([2, 17]) & (log.index % 2 == 0)
    assert ts.size(log.assign(backend=log.backend + 3 * is_peak)).today == 3


def test_an_overloaded_size_has_no_interval():
    result = ts.size(Servers("threads", 1, 0.25, 3, "random", 1.0, False).log(1, 3000, 0.55), growth=10)
    assert result.system["rivals"] and result[3]["response.p95"].low is None


@pytest.mark.parametrize(
    ("objective", "is_doubted"),
    [("response.p95<2000", True), ("server.utilization<70", True), ("response.p95<2", False), ("wait.mean<60s", False)],
)
def test_a_large_limit_with_no_unit_is_doubted(objective, is_doubted):
    trace, model = {"time": np.arange(300.0), "service": np.full(300, 0.5)}, ts.Model(server=ts.Station())
    results = [
        ts.size(trace, require=objective),
        ts.run(model, trace, require=objective),
        ts.compare(model, trace, vary={"servers": [1, 2]}, require=objective),
    ]
    assert {"limit_doubtful" in codes(each) for each in results} == {is_doubted}


def test_a_verdict_on_the_whole_names_the_periods_that_missed():
    trace = {"time": np.arange(400.0), "service": np.where(np.arange(400) // 5 == 50, 3, 0.5)}
    model, options = ts.Model(server=ts.Station()), {"require": "response.p90<1s", "per": "100s"}
    for result in (ts.run(model, trace, **options), ts.compare(model, trace, vary={"buffer": [50, 99]}, **options)):
        assert "missed it in 1 of 4 periods" in " ".join(str(result).split())


def test_measured_waits_give_verify_and_fit_the_service(cli, write, log):
    rows = pd.DataFrame({"time_s": log.time_s, "latency_s": log.latency_s, "wait_s": log.latency_s / 4})
    path = write(rows[:2000].to_csv(index=False))
    assert cli("verify", path, "--servers", 8, "--json").json["checks"]["queueing_theory"]["outcome"] == "passed"
    made = ts.generate(ts.fit(path, families=["poisson"]).model, until="5000jobs").to_pandas()
    assert made.service.mean().total_seconds() == pytest.approx(0.75 * log.latency_s[:2000].mean(), rel=0.06)


def test_coarse_stamps_are_not_held_against_the_pool(log):
    trace = ts.read_trace(log.assign(time_s=np.floor(log.time_s)), recover_service=2, spread_ties=True)
    assert "recovery_coarse" in codes(trace) and "no_such_pool" not in codes(trace)


def test_a_model_that_is_no_llm_is_not_passed_over_in_silence(cli, write, log):
    with pytest.raises(ts.ModelError, match="only if that is an LLM"):
        ts.size(log, model=station())
    scenario = write("version = 1\n[model.web]\nservers = 9\n", "own.toml")
    assert "own.toml is not used" in cli("size", scenario, write(log[:500].to_csv(index=False))).err


def test_sticky_sessions():
    rng = np.random.default_rng(1)
    log = pd.DataFrame(
        {"time": rng.exponential(0.3, 6000).cumsum(), "client": rng.integers(300, size=6000), "latency": 1.0}
    )
    assert (
        ts.size(log.assign(backend=log.client % 3, latency=rng.gamma(3, 1 / 3, 6000))).system["balancing"] == "sticky"
    )


def test_the_users_word_overrules_the_log(log):
    told = ts.size(log, workers=3)
    assert (told.system["servers"], "no_such_pool" in codes(told)) == (3, True)
    assert [ts.size(log, cpus=2, balancing="random").system[key] for key in ("kind", "servers", "balancing")] == [
        "shared",
        2,
        "random",
    ]


def test_no_contention_gives_only_a_bound():
    result = ts.size(
        Servers("pool", 200, 1.0, 1, "random", 1.0, False).log(1, COUNT, 0.02), growth=5, require="response.p95<1s"
    )
    assert (result.system["kind"], "lower_bound" in codes(result)) == ("unknown", True)
    assert "takes at most" in str(result)
    assert result.verdicts[1] == "undecided"  # one would do, but the log cannot show that
    assert result.smallest > 1


def closed_loop(think):
    model, clients = station(servers=4), ts.Clients(population=8, think=think, service="lognormal(mean=100ms, cv=1)")
    jobs = ts.run(model, clients, until="5000jobs").jobs()
    return pd.DataFrame({"time_s": jobs.arrival_ns / 1e9, "latency_s": jobs.response_ns / 1e9}).round(4)


def with_weights(log):
    rng = np.random.default_rng(1)
    times, work = rng.exponential(0.08, COUNT).cumsum(), rng.gamma(3, 0.2 / 3, COUNT)
    log = pd.DataFrame({"time": times, "latency": work, "backend": rng.choice(3, COUNT, p=[0.5, 0.25, 0.25])})
    for _, own in log.groupby("backend"):
        log.loc[own.index, "latency"] += pooled(own.time.to_numpy(), own.latency.to_numpy(), 2)
    return log


def with_hidden_traffic(log):
    return Servers("pool", 2, 1.0, 1, "random", 0.7, False).log(1, 3 * COUNT, 0.85).sample(frac=0.4, random_state=1)


@pytest.mark.parametrize(
    ("spoil", "options", "code"),
    [
        (lambda log: closed_loop("0s"), {}, "closed_loop"),
        (lambda log: log.assign(time_s=np.floor(log.time_s)), {}, "coarse_stamps"),
        (lambda log: log.assign(status=np.arange(len(log)) % 5), {"where": "status > 0"}, "traffic_missing"),
        (with_hidden_traffic, {}, "traffic_missing"),
        (lambda log: log[:150], {}, "few_rows"),
        (lambda log: log.assign(backend=log.backend.where(log.index % 5 > 0)), {}, "traffic_missing"),
        (with_weights, {}, "uneven_shares"),
        (lambda log: log.assign(time_s=log.time_s + log.latency_s), {}, "stamps_doubtful"),
        (lambda log: log, {"workers": 6}, "no_such_pool"),
        (lambda log: log, {"cpus": 4}, "no_such_pool"),
    ],
    ids=["closed", "coarse", "filtered", "hidden", "short", "unplaced", "weights", "ends", "workers", "cpus"],
)
def test_a_log_that_cannot_tell_gets_no_confident_answer(log, spoil, options, code):
    result = ts.size(spoil(log), growth=1.5, require="response.p95<5s", **options)
    assert code in codes(result)
    assert (result.smallest, set(result.verdicts.values())) == (None, {"undecided"})
    assert not any(result[count]["response.p95"].reliable for count in result)


def test_long_lived_connections_are_left_out(log):
    sockets = pd.DataFrame({"time_s": np.linspace(10, 400, 20), "latency_s": 300.0, "backend": 0})
    result = ts.size(pd.concat([log, sockets]))
    assert "left out 20 long-lived connections of over 10 s" in result.notes
    assert result.system["servers"] == 2


def test_requests_that_pass_the_pool_by_do_not_hide_it(cli, write, log, tmp_path):
    static = log[::10].assign(time_s=log.time_s[::10] + 0.05, latency_s=0.001)
    path = write(pd.concat([log, static]).sort_values("time_s").to_csv(index=False))
    result = ts.size(path, growth=1.5, out=tmp_path / "m.toml")
    assert (result.system["kind"], result.system["servers"]) == ("pool", 2)
    assert result[3]["response.p95"].value == pytest.approx(p95(POOLS.log(1, COUNT, 0.55, 1.5)), rel=0.03)
    again = ts.read_scenario(tmp_path / "m.toml").run()
    assert again["response.mean"].value == pytest.approx(log.latency_s.mean(), rel=0.02)
    assert "no confident answer" not in cli("size", "m.toml").out


def test_copies_do_not_shorten_the_bursts():
    """Jobs come in fours, which a speed-up brings closer together, and copies only make commoner."""
    starts = np.random.default_rng(1).exponential(40, 2000).cumsum()
    jobs = {"time": (starts[:, None] + np.arange(4) * 1.1).ravel(), "service": np.ones(8000)}
    faster, copied = (
        ts.size(jobs, growth=2, workers=1, growth_by=way, require="wait.mean<0.55s") for way in ("speedup", "copies")
    )
    assert faster[1]["wait.mean"].value > 1.5 * copied[1]["wait.mean"].value
    assert copied[1]["server.utilization"].value == pytest.approx(0.2, rel=0.05)
    assert "growths_disagree" in codes(faster)


def test_the_worst_period_decides():
    rng = np.random.default_rng(1)
    times = np.concatenate([rng.uniform(0, 36_000, 36_000), rng.uniform(7200, 10_800, 5400)])
    jobs, asked = {"time": np.sort(times), "service": rng.exponential(1, len(times))}, {"require": "wait.mean<0.3s"}
    # By Erlang's formula, 3 servers make the busy hour wait 1.4 s and the others 0.05 s; 4 make it 0.21 s.
    by_hour = ts.size(jobs, per="hour", **asked)
    assert (ts.size(jobs, require="wait.mean<0.5s").smallest_on_trace, by_hour.smallest_on_trace) == (3, 4)
    assert len(by_hour.to_dict()["sizes"]["4"]["periods"]) == 10


def test_a_dashboard_and_two_percentiles(cli, write):
    path = write("time,rps\n" + "".join(f"{1741000000 + 60 * minute},50\n" for minute in range(20)))
    found = cli(
        "size",
        path,
        "--service",
        "lognormal(p50=20ms, p99=200ms)",
        "--growth",
        2,
        "--require",
        "wait.p99<1ms",
        "--json",
    ).json
    ample = found["sizes"][str(found["smallest"])]["metrics"]
    assert (found["today"], found["unit"]) == (None, "servers")
    assert [ample[f"response.p{each}"]["value"] for each in (50, 99)] == pytest.approx([0.02, 0.2], rel=0.05)
    # The load is 3.26 servers. By Erlang's formula, 1% of the jobs wait with 9 of them.
    assert found["smallest_on_trace"] in (8, 9)


def test_recover_service_goes_by_back_end(cli, write, log):
    path = write(log.to_csv(index=False))
    found = cli("run", path, "--recover-service", 2, "--json").json
    assert found["metrics"]["response.mean"]["value"] == pytest.approx(log.latency_s.mean(), rel=0.002)
    assert "no_such_pool" not in [each["code"] for each in found["messages"]]
    assert "It looks like one of 2" in ts.read_trace(path, recover_service=4).warnings[-1]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"require": "server.utilization>50%"}, "do not help"),
        ({"require": "respons.p95<1s"}, "response"),
        ({"speedup": 2}, "growth"),
        ({"growth": 0}, "growth"),
        ({"out": "m.toml"}, "has none"),
        ({"service": "lognormal(p50=2s, p99=1s)"}, "higher percentile"),
        ({"balancing": "sticky"}, "client"),
    ],
)
def test_what_cannot_be_asked(log, options, said):
    with pytest.raises(ts.TracesimError, match=said):
        ts.size(log[:500], **options)


@pytest.mark.parametrize("rows", [2, 3, 10, 60, 250])
@pytest.mark.parametrize("latency", [0, 0.01, 5, "varied"])
def test_odd_little_logs_get_an_answer_without_a_crash(rows, latency):
    latencies = np.random.default_rng(rows).exponential(1, rows) if latency == "varied" else np.full(rows, latency)
    result = ts.size(
        {"time": np.arange(rows) * 0.7, "latency": latencies, "backend": np.arange(rows) % 2},
        growth=2,
        require="response.p95<6s",
    )
    assert result.today == 2
    assert result.smallest is None or rows >= 200
    assert "back end" in str(result)


@pytest.mark.parametrize(("name", "count", "later"), RECORDINGS)
def test_real_recordings(public, name, count, later):
    found = ts.size(public / "recordings" / name, growth=1.5)[count]["response.p95"]
    true = ts.inspect(public / "recordings" / later).to_dict()["measured_response"]["p95"]
    assert covers(found, true)
    assert found.value == pytest.approx(true, rel=0.3 if "aiohttp" in name else 0.15)
