"""Routers, fan-out, retries, rate limits, parts, changing capacity and closed loops, worked by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import S, ends, mm1, station

import tracesim as ts
from tracesim import Delay, FanOut, Limiter, Model, Part, Retry, Router, Station
from tracesim._engine import engine


def pool(policy, count=2, **settings):
    return Model(front=Router(policy=policy, to="web", **settings), web=Station(count=count))


def test_a_tandem_with_a_delay():
    result = ts.run(
        Model(a=Station(next="wire"), wire=Delay(time=10, next="b"), b=Station(speed=0.5)),
        {"time": [0, 0], "service": [1, 1]},
    )
    assert (result.jobs().response_ns.tolist(), result.jobs().wait_ns.tolist()) == ([13 * S, 15 * S], [0, 2 * S])
    assert [
        result[name].value for name in ("a.wait.mean", "b.wait.mean", "wire.population.mean", "b.throughput")
    ] == pytest.approx([0.5, 0.5, 20 / 15, 2 / 15])


def test_a_completion_downstream_goes_before_the_arrival_from_upstream():
    # At 4 the first station's completion was scheduled earlier than the second's.
    assert ends(Model(a=Station(servers=2, next="b"), b=Station(buffer=0, service=3)), [0, 0], [1, 4]) == [4, 7]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [("round_robin", [9, 1, 10, 2]), ("shortest_queue", [9, 1, 10, 2]), ("least_work", [9, 1, 2, 3])],
)
def test_routers(policy, expected):
    assert ends(pool(policy), [0] * 4, [9, 1, 1, 1]) == expected


def test_round_robin_is_blind_and_shortest_queue_is_not():
    assert ends(pool("round_robin"), [0, 0, 2], [9, 1, 1]) == [9, 1, 10]
    assert (
        ends(pool("shortest_queue"), [0, 0, 2], [9, 1, 1])
        == ends(pool("best_of", d=2), [0, 0, 2], [9, 1, 1])
        == [9, 1, 3]
    )


def test_least_work_counts_what_remains():
    assert ends(pool("least_work"), [0, 8, 8], [9, 2, 1]) == [9, 10, 10]


@pytest.mark.parametrize("keys", [["a", "b", "c", "d"] * 50, [1, 2, 3, 4] * 50])
def test_a_key_always_goes_to_the_same_station(keys):
    left = ends(pool("hash", count=1000), [0] * 200, [1] * 200, key=keys)
    assert left == np.repeat(np.arange(1, 51), 4).tolist()


def test_by_class():
    model = Model(front=Router(to={"read": "cache", "ping": "exit", "*": "db"}), cache=Delay(time=1), db=Delay(time=5))
    assert ends(model, [0] * 4, [0] * 4, job_class=["read", "write", "ping", "scan"]) == [1, 5, 0, 5]


@pytest.mark.parametrize(
    ("router", "share"), [(Router(to={"slow": 1, "exit": 3}), 0.25), (Router(to=["slow", "exit"]), 0.5)]
)
def test_weights(router, share):
    assert ts.run(Model(front=router, slow=Delay(time=1)), mm1())["response.mean"].value == pytest.approx(
        share, abs=0.008
    )


def branches(wait_for, **b):
    return Model(
        split=FanOut(to=["a", "b"], wait_for=wait_for, next="after"),
        a=Delay(time=3),
        b=Station(**b),
        after=Delay(time=10),
    )


def test_fan_out():
    assert ends(branches("all"), [0, 0], [2, 2]) == [13, 14]
    assert ends(branches("first"), [0, 0], [2, 2]) == [12, 13]
    assert ends(branches("all", buffer=0), [0, 0], [2, 2]) == [13, "dropped"]
    assert ends(branches("first", buffer=0), [0, 0], [2, 2]) == [12, 13]
    assert ts.run(branches("all"), {"time": [0, 0], "service": [2, 2]}).jobs().wait_ns.tolist() == [0, 2 * S]


def test_the_branches_of_a_group_draw_for_themselves():
    shards = Station(count=4, servers=1000, service="exponential(mean=1)")
    for wait_for, mean in (("all", 25 / 12), ("first", 0.25)):
        assert ts.run(Model(split=FanOut(to="shard", wait_for=wait_for), shard=shards), mm1())[
            "response.mean"
        ].value == pytest.approx(mean, rel=0.015)


def test_retries_after_drops_back_off():
    def model(**settings):
        return Model(client=Retry(to="web", backoff=1, **settings), web=Station(buffer=0))

    assert ends(model(attempts=4), [0, 0], [5, 1]) == [5, 8]  # at 0, 1, 3 and 7
    assert ends(model(attempts=3), [0, 0], [5, 1]) == [5, "dropped"]
    assert ends(model(attempts=9, max_backoff=2), [0, 0], [5, 1]) == [5, 6]
    result = ts.run(model(attempts=4), {"time": [0, 0], "service": [5, 1]})
    assert (
        result["client.attempts.mean"].value,
        result["web.loss"].value,
        result["loss"].value,
        result["wait.mean"].value,
    ) == (2.5, 0.6, 0, 3.5)


def test_an_attempt_that_timed_out_is_still_served():
    model = Model(client=Retry(to="web", timeout=4, attempts=2), web=Station())
    assert ends(model, [0, 0], [4, 1]) == [4, 6]
    result = ts.run(model, {"time": [0], "service": [5]})
    assert (result.counts["abandoned"], result["web.server_seconds"].value, result["web.utilization"].value) == (
        1,
        pytest.approx(8),
        1,
    )


def test_a_storm_of_retries_ends_with_a_message():
    with pytest.raises(ts.ModelError, match="storm of retries"):
        ts.run(
            Model(client=Retry(to="web", timeout="1s", attempts=1000), web=Station()), mm1(0.9), max_population=100_000
        )


def test_rate_limits():
    times = [0, 0, 0, 0, 1, 10, 10, 10]
    assert ends(Model(gate=Limiter(rate="60/min", burst=2)), times, [0] * 8) == [
        0,
        0,
        "dropped",
        "dropped",
        1,
        10,
        10,
        "dropped",
    ]
    assert ends(Model(gate=Limiter(rate=1, burst=2, buffer=1)), times, [0] * 8) == [0, 0, 1, "dropped", 2, 10, 10, 11]
    assert ends(Model(gate=Limiter(rate=3, buffer=9999)), [0] * 3001, [0] * 3001)[-1] == 1000


def test_a_schedule():
    # A server that is sent home ends its job; with no server, jobs wait.
    model = station(schedule={"0s": 2, "1s": 1, "5s": 0, "8s": 3})
    assert ends(model, [0, 0, 0, 0, 6], [2, 3, 3, 1, 1]) == [2, 3, 6, 9, 9]
    assert ts.run(model, {"time": [0, 0, 0, 0, 6], "service": [2, 3, 3, 1, 1]})[
        "server.server_seconds"
    ].value == pytest.approx(2 + 1 + 4 + 1 + 3)
    assert ends(station(schedule="0s=1, 2s=0"), [0, 3], [1, 1]) == [1, "unfinished"]
    assert ends(station(discipline="ps", schedule="0s=1, 2s=0, 3s=2"), [0, 0], [2, 3]) == [4, 5]


def test_capacity_changes_after_completions_and_before_arrivals():
    assert ends(station(schedule="0s=1, 2s=0, 5s=1"), [0, 0], [2, 1]) == [2, 3]
    assert ends(station(schedule="0s=0, 2s=1", buffer=0), [0, 2], [1, 1]) == ["dropped", 3]


@pytest.mark.parametrize(
    "plan",
    [
        "time,servers\n08:00,1\n17:30,0\n",
        "from;agents\n2024-03-14 17:30;0\n2024-03-15 08:00;1\n",
        "time_h,note,servers\n0.5,x,0\n15,y,1\n",
    ],
)
def test_a_staffing_plan_from_a_file(write, plan):
    trace = ts.read_trace(
        {"time": ["2024-03-14 17:00", "2024-03-14 18:00"], "service": [60, 60]}, timezone="Europe/Oslo"
    )
    assert ts.run(station(schedule=write(plan)), trace).jobs().wait_ns.tolist() == [0, 14 * 3600 * S]


def test_failures():
    assert ends(station(uptime=3, downtime=2), [0, 0], [4, 1]) == [6, 7]
    assert ends(station(uptime=3, downtime=2, preempt="restart"), [0, 0], [2, 2]) == [2, 7]
    assert ends(station(uptime=3, downtime=2, discipline="ps"), [0, 0], [2, 2]) == [6, 6]
    assert ends(station(uptime=3, downtime=2, schedule="0s=1, 4s=2"), [0, 0], [4, 1]) == [6, 6]


def test_the_autoscaler():
    # At 10 the one server was always busy, so two are asked for; the second starts at 15. At 20, 1.5 were busy.
    model = station(autoscale="50%", interval=10, startup=5, max_servers=3)
    trace = {"time": [0, 0, 0, 100], "service": [30, 15, 5, 1]}
    assert ends(model, *trace.values()) == [30, 30, 30, 101]
    assert ts.run(model, trace)["server.server_seconds"].value == pytest.approx(10 + 2 * 10 + 3 * 20 + 61)


def test_a_server_that_was_called_off_starts_anew():
    assert ends(station(autoscale="50%", interval=10, startup=60), [0, 50, 55], [10, 200, 1]) == [10, 250, 121]


def test_a_server_that_works_late_takes_no_new_job():
    assert ends(station(discipline="srpt", schedule="0s=1, 5s=0, 100s=1"), [0, 6], [10, 1]) == [10, 101]


def test_the_run_ends_with_its_last_job_whatever_copies_remain():
    model = Model(split=FanOut(to=["a", "b"], wait_for="first"), a=Delay(time=1), b=Station(service=100))
    assert ts.run(model, {"time": [0, 1]})["throughput"].value == 1


def test_hashing_routers_in_a_row_choose_apart():
    model = Model(
        front=Router(policy="hash", to=["again", "exit"]),
        again=Router(policy="hash", to=["wire", "exit"]),
        wire=Delay(time=1),
    )
    assert ts.run(model, {"time": np.zeros(4000), "key": range(4000)})["response.mean"].value == pytest.approx(
        0.25, abs=0.03
    )


def test_a_dropped_job_has_no_part_in_a_stations_wait():
    assert (
        ts.run(Model(a=Delay(time=0, next="s"), s=Station(buffer=1)), {"time": [0] * 9, "service": [10] * 9})[
            "s.wait.mean"
        ].value
        == 5
    )


def test_a_job_that_can_never_finish_ends_with_a_message(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_STEPS_IN_VAIN", 100_000)
    with pytest.raises(ts.ModelError, match="no job has left"):
        ends(station(uptime=5, downtime=1, preempt="restart"), [0], [10])


def test_a_loop_takes_time_if_its_copies_do():
    model = Model(
        c=Retry(to="f", next="again"), f=Router(to="web"), web=Station(count=2), again=Router(to={"c": 1, "exit": 1})
    )
    assert ts.run(model, mm1(0.1), until="20000jobs")["c.attempts.mean"].value == 1


def test_a_copy_never_ends_its_makers_passage():
    nodes = {
        "o": Retry(to="f"),
        "f": FanOut(to=["a", "b"], wait_for="first"),
        "a": Delay(time=1),
        "b": Delay(time=5, next="r"),
        "r": FanOut(to="x"),
        "x": Delay(time=10),
    }
    passage = ts.run(Model(**nodes, p=Part(of=list(nodes)[1:])), {"time": [0, 100]})["p.passage.mean"]
    assert (passage.value, passage.n) == (1, 2)


def test_passages():
    model = Model(
        a=Delay(time=1, next="b"),
        b=Station(next="c"),
        c=Station(buffer=0, service=1, next="d"),
        d=Delay(time=100),
        back=Part(of=["b", "c"]),
        all=Part(of="a, b, c, d"),
    )
    result = ts.run(model, {"time": [0, 0, 0], "service": [2, 2, 0.5]})
    assert (result["back.passage.mean"].value, result["back.passage.p99"].value, result["back.passage.mean"].n) == (
        4,
        5,
        2,
    )
    assert result["all.passage.mean"].value == result["response.mean"].value


def test_a_part_around_a_fan_out_measures_the_job_and_one_in_a_branch_its_copies():
    model = Model(
        split=FanOut(to=["a", "b"]),
        a=Delay(time=3),
        b=Delay(time=1),
        whole=Part(of="split"),
        branch=Part(of=["a", "b"]),
    )
    result = ts.run(model, {"time": [0]})
    assert [
        (result[f"{part}.passage.mean"].value, result[f"{part}.passage.mean"].n) for part in ("whole", "branch")
    ] == [(3, 1), (2, 2)]


def test_a_fixed_population():
    result = ts.run(station(), ts.Clients(population=2, think=1, service=2), until="5jobs")
    jobs = result.jobs()
    assert (jobs.row.tolist(), (jobs.arrival_ns // S).tolist(), (jobs.response_ns // S).tolist()) == (
        [0, 1, 0, 1, 0],
        [1, 1, 4, 6, 8],
        [2, 4, 3, 3, 3],
    )


@pytest.mark.parametrize(
    ("options", "measured"),
    [
        ({"until": "100s"}, 49),
        ({"until": "100s", "warmup": "10jobs", "cooldown": "5jobs"}, 35),
        ({"until": "50jobs", "warmup": "21s", "cooldown": "10s"}, 34),
    ],
)
def test_windows_of_a_closed_loop(options, measured):
    result = ts.run(
        station(), ts.Clients(population=1, think=1, service=1), **options
    )  # it arrives at 1, 3, 5 and so on
    assert result["wait.mean"].n == measured + (options == {"until": "100s"})


def test_a_closed_replay_keeps_the_think_times():
    log = pd.DataFrame(
        {"time": [0, 1, 5, 6], "client": ["a", "b", "a", "b"], "service": [2, 2, 2, 2], "latency": [2, 3, 2, 3]}
    )
    assert ends(station(), log.time, log.service, {"closed": True}, client=log.client, latency=log.latency) == [
        2,
        4,
        7,
        9,
    ]
    slower = ts.run(station(speed=0.5), log, closed=True).jobs()
    assert (slower.arrival_ns // S).tolist() == [0, 1, 7, 10]
    faster = ts.run(station(speed=2), log, closed=True).jobs()
    assert (faster.arrival_ns // S).tolist() == [0, 1, 4, 4]
    assert (
        "1 request came before the answer"
        in ts.run(station(), log.assign(latency=[9, 1, 1, 1]), closed=True).warnings[0]
    )


def test_clients_that_never_let_time_pass():
    with pytest.raises(ts.ModelError, match="clock stands still"):
        ts.run(station(buffer=0), ts.Clients(population=2, service=1), until="10s")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Model(web=Station(next="bd"), db=Station()), 'names "bd", which is no component'),
        (lambda: Model(web=Station(), db=Station()), "No job can reach db"),
        (lambda: Model(a=Router(to=["b", "exit"]), b=Delay(time=0, next="a")), "takes no time"),
        (lambda: Model(a=Station(next="a")), "can never leave"),
        (lambda: Model(a=Station(next="r"), r=Router(to={"a": 1, "exit": 0})), "can never leave"),
        (lambda: Model(a=Retry(to="b"), b=Router(to=["a", "exit"])), "come back to it"),
        (lambda: Model(a=Station(count=2)), "need a router"),
        (lambda: Model(a=Station(), p=Part(of="b")), "no component"),
        (lambda: station(discipline="sprt"), 'Did you mean "srpt"'),
        (lambda: station(discipline="round_robin"), "needs a quantum"),
        (lambda: station(discipline="priority"), "needs each job's priority.*priority="),
        (lambda: station(service="wrok * 2"), 'no column "wrok" for server.service'),
        (lambda: station(service="service - 9"), "negative.*row 0"),
        (lambda: station(uptime=1), "both uptime and downtime"),
        (lambda: station(startup=5), "autoscale"),
        (lambda: station(schedule="5s=1, 2s=3"), "must rise"),
        (lambda: pool("hash"), "needs each job's key"),
        (lambda: pool("best_of", d=3), "only 2 targets"),
        (lambda: Model(r=Router(policy="least_work", to="d"), d=Delay()), "no station"),
        (lambda: Model(r=Router(to={"raed": "exit"})), 'Did you mean "read"'),
        (lambda: Model(r=Router(policy="weighted", to=["exit"])), "needs weights"),
    ],
)
def test_a_model_is_checked_before_it_runs(build, message):
    with pytest.raises(ts.TracesimError, match=message):
        ts.run(build(), {"time": [0], "service": [1], "class": ["read"]})


def test_overload_is_found_at_the_station_where_it_is():
    result = ts.run(Model(web=Station(next="db"), db=Station(speed=0.5)), mm1(), until="20000jobs")
    assert "arrives at db is 1" in result.warnings[0]


SCENARIO = """
version = 1
[source.users]
population = 20
think = "exponential(mean=1s)"
[model.client]
type = "retry"
to = "front"
timeout = "2s"
[model.front]
type = "router"
policy = "first_idle"
to = "web"
[model.web]
count = 3
service = "lognormal(mean=100ms, cv=1)"
schedule = "plan.csv"
[model.tier]
type = "part"
of = ["web"]
[run]
until = "200s"
"""


def test_a_scenario_with_a_policy_from_a_module(cli, write):
    write("time,servers\n0,1\n100,2\n", "study/plan.csv")
    write("def first_idle(job, stations):\n    return 0 if stations[0].busy == 0 else 1\n", "own_policies.py")
    path = write(SCENARIO, "study/s.toml")
    metrics = cli("run", path, "--policies", "own_policies.py", "--json").json["metrics"]
    assert metrics["web.server_seconds"]["value"] == pytest.approx(900, abs=3)
    assert metrics["tier.passage.p50"]["value"] > 0.05
    assert "tier passage.p99" in cli("run", path, "--set", "front.policy=least_work", "--all").out.replace(
        "passage p99", "passage.p99"
    )
    assert "not a policy" in cli("run", path).err


def test_ordinary_stations_give_what_the_general_ones_do():
    """A time-out that never comes makes a station use the general handlers."""

    def model(**more):
        return ts.Model(
            first=ts.Station(servers=12, buffer=3, speed=1.1, next="pick", **more),
            pick=ts.Router(to="second", policy="least_work"),
            second=ts.Station(count=4, servers=3, service="gamma(mean=1s, shape=2)", **more),
        )

    source = ts.Source(arrivals="exponential(rate=11/s)", service="exponential(mean=1s)")
    ordinary, general = (ts.run(model(**more), source, until="5000jobs") for more in ({}, {"timeout": "100d"}))
    assert ordinary.jobs().equals(general.jobs())
    assert all(general.metrics[name] == each for name, each in ordinary.metrics.items())
