"""The figures of each hour or day are those of pandas on the table of jobs."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from helpers import S, mm1, station

import tracesim as ts


def dated(start="2024-03-28 07:30", days=6, seed=1, n=20_000, zone="UTC"):
    rng = np.random.default_rng(seed)
    times = pd.Timestamp(start, tz=zone) + pd.to_timedelta(np.sort(rng.uniform(0, days * 86_400, n)), "s")
    services = pd.to_timedelta(rng.exponential(0.6 * days * 86_400 / n, n), "s")
    return pd.DataFrame({"time": times, "service": services, "class": rng.choice(["a", "b"], n)})


def assert_as_grouped(result, starts, chosen=slice(None)):
    """`starts` has each row's period."""
    jobs = result.jobs().sort_values("row")
    groups = (jobs.response_ns / S)[chosen].groupby(np.asarray(starts)[chosen])
    periods = [each for each in result.periods if each["jobs"]]
    assert [(each["start_ns"], each["jobs"]) for each in periods] == list(groups.size().items())
    assert [each["metrics"]["response.mean"] for each in periods] == pytest.approx(list(groups.mean()))
    tails = [np.quantile(values, 0.95, method="inverted_cdf") for _, values in groups]
    assert [each["metrics"]["response.p95"] for each in periods] == pytest.approx(tails, rel=0.005)


def nanoseconds(times):
    return times.dt.as_unit("ns").astype("int64")


@pytest.mark.parametrize(("per", "rule"), [("day", "D"), ("hour", "h"), ("15min", "15min")])
@pytest.mark.parametrize("speedup", [1, 1.25])
def test_periods_follow_the_recorded_clock(per, rule, speedup):
    rows = dated(days=6 if per == "day" else 1)
    result = ts.run(station(), ts.read_trace(rows, speedup=speedup), per=per)
    assert_as_grouped(result, nanoseconds(rows.time.dt.floor(rule)))


def test_days_are_local_also_when_the_clocks_change():
    rows = dated(zone="Europe/Berlin")
    result = ts.run(station(), ts.read_trace(rows, timezone="Europe/Berlin"), per="day")
    assert_as_grouped(result, nanoseconds(rows.time.dt.normalize()))
    assert 23 * 3600 * S in np.diff([each["start_ns"] for each in result.periods])
    assert [each["is_whole"] for each in result.periods] == [True] * 6 + [False]


def test_weeks_start_on_monday():
    rows = dated(days=30)
    mondays = rows.time.dt.normalize() - pd.to_timedelta(rows.time.dt.day_of_week, "D")
    assert_as_grouped(ts.run(station(), rows, per="week"), nanoseconds(mondays))


def test_the_warm_up_is_in_no_period():
    rows = dated()
    result = ts.run(station(), rows, per="day", warmup="30h")
    assert_as_grouped(
        result, nanoseconds(rows.time.dt.floor("D")), result.jobs().sort_values("row").in_window.to_numpy()
    )


def test_a_day_without_jobs_misses_nothing():
    rows = dated()
    rows = rows[rows.time.dt.day != 30]
    result = ts.run(station(), rows, per="day", require="response.mean<1ms")
    assert_as_grouped(result, nanoseconds(rows.time.dt.floor("D")))
    assert [bool(each["missed"]) for each in result.periods] == [True, True, False, True, True, True, True]


def test_the_periods_change_no_other_figure():
    rows = dated()
    assert ts.run(station(), rows, per="hour").metrics == ts.run(station(), rows).metrics


@pytest.mark.parametrize(("days", "counted"), [(6, 6), (59, 19)])
def test_the_bound_for_the_next_period_is_the_worst_of_the_last(days, counted):
    result = ts.run(station(), dated("2024-01-01", days), per="day")
    waits = [each["metrics"]["wait.mean"] for each in result.periods]
    assert len(waits) == days
    assert result.next_period["wait.mean"] == {"bound": max(waits[-counted:]), "chance": 1 / (counted + 1)}


def test_the_bound_goes_on_where_the_periods_keep_rising():
    services = [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 13]
    result = ts.run(station(), {"time": np.arange(24) * 1800 + 900, "service": np.repeat(services, 2)}, per="hour")
    assert result.next_period["response.mean"] == {"bound": 15, "chance": 1 / 13}


def test_a_synthetic_run_has_periods_too():
    result = ts.run(station(), mm1(0.5), until="10h", per="hour")
    assert [each["start_ns"] for each in result.periods] == [hour * 3600 * S for hour in range(10)]
    assert sum(each["jobs"] for each in result.periods) == result.counts["arrived"]


def test_a_comparison_has_them_for_each_policy_wherever_it_runs(tmp_path):
    rows, asked = dated(), {"vary": {"servers": [1, 2]}, "per": "day", "require": "wait.mean<10s"}

    def periods(**where):
        policies = ts.compare(station(), rows, **asked, **where).to_dict()["policies"]
        return {name: (each["periods"], each["next_period"]) for name, each in policies.items()}

    alone = ts.run(station(servers=2), rows, per="day", require="wait.mean<10s")
    expected = periods(out=tmp_path)
    assert expected["servers=2"] == (alone.periods, alone.next_period)
    assert periods(out=tmp_path) == expected
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        assert periods(scheduler=pool) == expected


@pytest.mark.parametrize(("per", "said"), [("1s", "the limit is 10,000"), ("fortnight", "fortnight"), ("0s", "per")])
def test_a_period_that_cannot_be(per, said):
    with pytest.raises(ts.TracesimError, match=said):
        ts.run(station(), dated(), per=per)
