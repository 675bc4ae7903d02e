"""Each discipline on a trace worked by hand, then against Ciw and SimPy job by job."""

from collections import Counter

import ciw
import numpy as np
import pytest
import simpy
from helpers import S, ends, frame, poisson, station

import tracesim as ts

TIMES, SERVICES = [0, 1, 2, 3], [4, 3, 1, 2]
COLUMNS = {"priority": [2, 2, 1, 1], "deadline": [20, 9, 12, 8]}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"discipline": "fifo", "timeout": "1h"}, [4, 7, 8, 10]),
        ({"discipline": "lifo"}, [4, 10, 7, 6]),
        ({"discipline": "lifo", "preempt": True}, [10, 7, 3, 5]),
        ({"discipline": "priority"}, [4, 10, 5, 7]),
        ({"discipline": "priority", "preempt": "resume"}, [7, 10, 3, 5]),
        ({"discipline": "priority", "preempt": "restart"}, [9, 12, 3, 5]),
        ({"discipline": "sjf"}, [4, 10, 5, 7]),
        ({"discipline": "srpt"}, [5, 10, 3, 7]),
        ({"discipline": "edf"}, [4, 9, 10, 6]),
        ({"discipline": "edf", "preempt": "resume"}, [10, 6, 7, 5]),
        ({"discipline": "round_robin", "quantum": 2}, [6, 10, 7, 9]),
    ],
)
def test_by_hand(settings, expected):
    assert ends(station(**settings), TIMES, SERVICES, **COLUMNS) == expected


def test_processor_sharing_by_hand():
    assert ends(station(discipline="ps"), [0, 1, 1], [4, 1, 2]) == [7, 4, 6]
    assert ends(station(discipline="ps", servers=2), [0, 0, 1], [4, 3, 1]) == [4.5, 3.5, 2.5]
    assert ends(station(discipline="ps", timeout=3), [0, 0], [1, 5]) == [2, "abandoned"]
    assert ends(station(discipline="ps", buffer=1), [0, 0, 0], [1, 1, 1]) == [2, 2, "dropped"]


@pytest.mark.parametrize("discipline", ["priority", "sjf", "srpt", "edf"])
def test_ties_go_by_arrival(discipline):
    assert ends(station(discipline=discipline, preempt=True), [0] * 4, [1] * 4, priority=[1] * 4, deadline=[9] * 4) == [
        1,
        2,
        3,
        4,
    ]


def test_a_missing_priority_goes_last():
    assert ends(station(discipline="priority"), [0] * 3, [1] * 3, priority=[1, None, 7]) == [1, 3, 2]


def test_preemption_takes_the_server_of_the_latest_among_the_lowest():
    assert ends(station(servers=2, discipline="priority", preempt=True), [0, 1, 2], [5, 5, 1], priority=[2, 2, 1]) == [
        5,
        7,
        3,
    ]


def test_under_random_every_waiting_job_is_as_likely_to_be_next():
    # Job 1 or 2 is served second. The other has then waited longer than job 3, which must not count.
    result = ts.run(station(discipline="random"), {"time": [0, 1, 1, 3], "service": [2, 2, 2, 2]}, replications=600)
    jobs = result.jobs()
    third = Counter(jobs[jobs.arrival_ns + jobs.wait_ns == 4 * S].row)
    assert 255 < third[3] < 345
    assert 110 < third[1] < 190


def test_patience_and_timeout_by_hand():
    # A server that frees at the very end of a job's patience still takes it.
    assert ends(station(), [0, 0, 0, 0], [2, 2, 2, 2], patience=[0, 2, 3, None]) == [2, 4, "abandoned", 6]
    assert ends(station(patience="forever"), [0, 0], [2, 2], patience=[0, 0]) == [2, 4]
    assert ends(station(timeout=3), [0, 0, 2], [2, 2, 1]) == [2, "abandoned", 4]
    assert ends(station(timeout=5, patience=1), [0, 0, 1.5], [2, 1, 9]) == [2, "abandoned", "abandoned"]
    assert ends(station(patience=1, discipline="priority", preempt=True), [0, 0.5], [1, 5], priority=[2, 1]) == [6, 5.5]


def test_service_from_arithmetic():
    for service in ("2 * service + 500ms", "work / 10 + 0.5", "2 * service + (job_class == 'a') / 2"):
        assert ends(station(service=service), [0, 0], [1, 2], work=[20, 40], job_class=["a", "a"]) == [2.5, 7]
    assert ends(station(service="db_ms"), [0], [1], db_ms=[250]) == [0.25]


def test_the_general_station_equals_the_plain_one():
    trace = ts.read_trace(frame(*poisson(1, 40_000, 1.0, 30, S // 4)))
    plain, general = (
        ts.run(station(servers=30, buffer=20, speed=1.1, overhead="1ms", **more), trace)
        for more in ({}, {"timeout": "1w"})
    )
    assert plain.jobs().equals(general.jobs())
    assert plain.metrics == general.metrics


@pytest.mark.parametrize(
    ("discipline", "wait", "p99", "response"),
    [("sjf", 0.255028914, 5.440486, 6.819746667), ("lifo", 0.369519259, 8.475574, 6.934237012)],
)
def test_the_azure_replay(public, discipline, wait, p99, response):
    trace = ts.read_trace(public / "tables/azure_llm_conv.csv", service="0.0002*ContextTokens + 0.03*GeneratedTokens")
    result = ts.run(station(servers=44, discipline=discipline), trace)
    assert (result["wait.mean"].value, result["response.mean"].value) == pytest.approx((wait, response), abs=1e-6)
    assert result["wait.p99"].value == pytest.approx(p99, rel=0.005)


class ByJob(ciw.dists.Distribution):
    def __init__(self, values):
        self.values = values

    def sample(self, t=None, ind=None):
        return float(self.values[ind.id_number - 1])


def ciw_ends(times, services, priorities=None, node_class=ciw.Node, preempt=False, **settings):
    """`services` has a row for each node of a tandem."""
    classes = np.zeros(len(times), int) if priorities is None else priorities
    names, nodes = [str(each) for each in np.unique(classes)], len(services)
    gaps = {
        name: [ciw.dists.Sequential([*np.diff(times[classes == int(name)], prepend=0).tolist(), float("inf")])]
        + [None] * (nodes - 1)
        for name in names
    }
    if "reneging_time_distributions" in settings:
        settings["reneging_time_distributions"] = dict.fromkeys(names, settings["reneging_time_distributions"])
    network = ciw.create_network(
        arrival_distributions=gaps,
        service_distributions={name: [ByJob(row) for row in services] for name in names},
        routing={name: np.eye(nodes, k=1).tolist() for name in names},
        priority_classes=({name: int(name) for name in names}, [preempt] * nodes),
        **settings,
    )
    simulation = ciw.Simulation(network, node_class=node_class)
    simulation.simulate_until_max_time(times[-1] * 3)
    last = {
        record.id_number: record
        for record in simulation.get_all_records()
        if record.record_type != "interrupted service"
    }
    outcomes = {"renege": "abandoned", "rejection": "dropped"}
    return [pytest.approx(outcomes.get(last[job].record_type, last[job].exit_date), abs=1e-6) for job in sorted(last)]


def workload(servers, load=0.9):
    times, services = poisson(servers, 1500, load, servers)
    rng = np.random.default_rng(servers)
    return times / S + 1, services / S, rng.integers(0, 3, 1500), rng.exponential(2, 1500).round(9)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("preempt", [False, "resume", "restart"])
def test_priorities_equal_ciws(servers, preempt):
    times, services, priorities, _ = workload(servers, 0.6 if preempt == "restart" else 0.9)
    ours = ends(station(servers=servers, discipline="priority", preempt=preempt), times, services, priority=priorities)
    if servers == 1 or not preempt:  # among equals Ciw interrupts the last to start, and tracesim the last to arrive
        assert ours == ciw_ends(times, [services], priorities, preempt=preempt, number_of_servers=[servers])
    if preempt:
        assert ours == simpy_preemptive(times, services, priorities, servers, preempt)


def simpy_preemptive(times, services, priorities, servers, preempt):
    env, left = simpy.Environment(), {}
    pool = simpy.PreemptiveResource(env, servers)

    def job(index):
        yield env.timeout(times[index])
        remaining = services[index]
        while index not in left:
            with pool.request(priority=(priorities[index], index)) as turn:
                began = None
                try:
                    yield turn
                    began = env.now
                    yield env.timeout(remaining)
                    left[index] = env.now
                except simpy.Interrupt:
                    remaining -= env.now - began if preempt == "resume" and began is not None else 0

    for index in range(len(times)):
        env.process(job(index))
    env.run()
    return [pytest.approx(left[index], abs=1e-6) for index in range(len(times))]


@pytest.mark.parametrize("servers", [1, 3])
def test_processor_sharing_equals_ciws(servers):
    times, services, _, _ = workload(servers)
    theirs = ciw_ends(
        times, [services], node_class=ciw.PSNode, number_of_servers=[float("inf")], ps_thresholds=[servers]
    )
    assert ends(station(servers=servers, discipline="ps"), times, services) == theirs


def test_abandonment_equals_ciws():
    times, services, _, patience = workload(2, 1.2)
    ours = ends(station(servers=2, buffer=5), times, services, patience=patience)
    assert ours == ciw_ends(
        times, [services], number_of_servers=[2], queue_capacities=[5], reneging_time_distributions=[ByJob(patience)]
    )
    assert min(ours.count("abandoned"), ours.count("dropped")) > 10


def test_a_schedule_equals_ciws():
    # Ciw replaces all servers at each change, so the two agree where shifts are parted by long breaks.
    times, services, _, _ = workload(1)
    shifts = ciw.Schedule(numbers_of_servers=[3, 0, 2, 0], shift_end_dates=[40, 60, 100, 120])
    model = station(schedule={"0s": 3, "40s": 0, "60s": 2, "100s": 0}, repeat="120s")
    assert ends(model, times, services) == ciw_ends(times, [services], number_of_servers=[shifts])


def test_a_tandem_equals_ciws():
    times, services, _, second = workload(2)
    model = ts.Model(front=ts.Station(servers=2, next="back"), back=ts.Station(servers=4, service="second"))
    assert ends(model, times, services, second=second) == ciw_ends(times, [services, second], number_of_servers=[2, 4])
