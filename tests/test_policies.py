"""Users' own disciplines and routers, compiled or not."""

import math
import traceback
from fractions import Fraction

import numpy as np
import pytest
from helpers import ends, frame, poisson, station

import tracesim as ts

TRACE = ts.read_trace(
    frame(*poisson(1, 3000, 0.9, 2), tenant_weight=np.arange(3000) % 7, job_class=["gold", "bulk", "bulk"] * 1000)
)
FACTOR = 1


def jobs(model):
    return ts.run(model, TRACE).jobs()


def shortest(job, station):
    return job.service


def shortest_in_python(job, station):
    return float(Fraction(job.service))


def scaled(job, station):
    return FACTOR * job.service


def fewest(job, stations):
    best = 0
    for index in range(len(stations)):
        if stations[index].population < stations[best].population:
            best = index
    return best


def fewest_in_python(job, stations):
    return min(range(len(stations)), key={index: each.population for index, each in enumerate(stations)}.get)


def routed(policy):
    return ts.Model(front=ts.Router(policy=policy, to="web"), web=ts.Station(count=2))


@pytest.mark.parametrize(("function", "in_python"), [(shortest, False), (shortest_in_python, True)])
def test_a_discipline_equals_the_built_in_one(function, in_python, capsys):
    assert jobs(station(servers=2, discipline=function)).equals(jobs(station(servers=2, discipline="sjf")))
    assert ("runs in Python" in capsys.readouterr().err) == in_python


@pytest.mark.parametrize(("function", "in_python"), [(fewest, False), (fewest_in_python, True)])
def test_a_router_equals_the_built_in_one(function, in_python, capsys):
    assert jobs(routed(function)).equals(jobs(routed("shortest_queue")))
    assert ("runs in Python" in capsys.readouterr().err) == in_python


def test_it_sees_the_jobs_columns_and_class():
    ours = jobs(
        station(
            servers=2, preempt=True, discipline=lambda job, station: job.tenant_weight + 10 * (job.job_class != "gold")
        )
    )
    ranked = ts.read_trace(TRACE, priority="tenant_weight + 10 * (job_class != 'gold')")
    assert ours.equals(ts.run(station(servers=2, preempt=True, discipline="priority"), ranked).jobs())


def test_what_it_sees_by_hand():
    seen = []

    def note(job, station):
        seen.append(
            (
                job.number,
                job.arrival,
                job.service,
                job.deadline,
                job.size,
                station.now,
                station.queue,
                station.busy,
                station.work,
            )
        )
        return 0

    ends(station(discipline=note, speed=2), [10, 11, 12], [8, 2, 2], size=[1, 2, None], deadline=[19, 20, 21])
    assert seen[0] == (1, 1, 1, 10, 2, 1, 0, 1, 4)
    assert (math.isnan(seen[1][4]), seen[1][5:]) == (True, (2, 1, 1, 4))


def test_its_random_numbers_belong_to_the_job():
    coin, weights = routed(lambda job, stations: int(job.random * 2)), routed("random")
    assert jobs(coin).equals(jobs(weights))


def test_a_changed_constant_is_noticed(monkeypatch):
    assert ends(station(discipline=scaled), [0] * 3, [1, 2, 3]) == [1, 3, 6]
    monkeypatch.setitem(globals(), "FACTOR", -1)
    assert ends(station(discipline=scaled), [0] * 3, [1, 2, 3]) == [1, 6, 4]


def dividing(job, station):
    return 1 / job.tenant_weight


def misspelt(job, station):
    return job.sevrice


@pytest.mark.parametrize(("function", "error"), [(dividing, ZeroDivisionError), (misspelt, AttributeError)])
def test_an_error_comes_with_its_own_traceback(function, error):
    with pytest.raises(error) as caught:
        jobs(station(discipline=function))
    assert traceback.extract_tb(caught.tb)[-1].name == function.__name__


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (routed(lambda job, stations: 2), "an index from 0 to 1"),
        (routed(lambda job, stations: 0.5), "an index"),
        (station(discipline=lambda job, station: None), 'gave "None"'),
        (station(discipline=lambda job, station: math.nan), "must give a number"),
        (station(discipline=lambda job: 1), "two arguments"),
    ],
)
def test_a_wrong_answer(model, message):
    with pytest.raises(ts.ModelError, match=message):
        jobs(model)


def test_an_index_past_the_end_is_an_error_in_compiled_code_too():
    with pytest.raises(IndexError):
        jobs(routed(lambda job, stations: stations[5].busy))
