"""A schedule of servers means what its author meant, or says that it was not used."""

import pandas as pd
import pytest
from helpers import mm1, station

import tracesim as ts

# Each minute from 10:00 to 10:19, three jobs of 15 s. With one server they wait 0, 15 and 30 s, and with three not.
LOG = pd.DataFrame({"time": pd.date_range("2024-03-04 10:00", periods=20, freq="min").repeat(3), "service": 15})
HALF_THE_TIME = 7.5


@pytest.mark.parametrize(
    "table",
    [
        "time,servers\n2024-03-04 10:00,3\n2024-03-04 10:10,1\n",
        "servers,time\n3,2024-03-04T10:00:00\n1,2024-03-04T10:10:00\n",
        "shift,agents,start\nearly,3,2024-03-04 10:00\nlate,1,2024-03-04 10:10\n",
        "time,servers\n04/03/2024 10:00:00,3\n04/03/2024 10:10:00,1\n",
        "time,servers\n03/04/2024 10:00,3\n03/04/2024 10:10,1\n",
        "time;servers\n04.03.24 10:00;3\n04.03.24 10:10;1\n",
        "servers,time_min\n3,0\n1,10\n",
    ],
)
def test_spellings(write, table):
    result = ts.run(station(schedule=write(table)), LOG)
    assert result["wait.mean"].value == HALF_THE_TIME
    assert not any("schedule" in warning for warning in result.warnings)


def test_the_dates_need_not_be_spelt_as_those_of_the_trace():
    trace = ts.read_trace(LOG.assign(time=LOG.time.dt.strftime("%m/%d/%Y %H:%M")), time_format="%m/%d/%Y %H:%M")
    schedule = {"4 Mar 2024 10:00": 3, "4 March 2024 10:10": 1}
    assert ts.run(station(schedule=schedule), trace)["wait.mean"].value == HALF_THE_TIME


def test_the_trace_settles_the_dates_of_a_window_too():
    assert len(ts.read_trace(LOG, from_time="04/03/2024 10:05", to_time="04/03/2024 10:07")) == 6


def test_dates_that_nothing_settles_are_refused():
    with pytest.raises(ts.TraceError, match=r"ambiguous.*Write dates like"):
        ts.run(station(schedule={"07/08/2024 10:00": 3}), LOG)


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        ({"2025-03-04 10:00": 3, "2025-03-04 10:10": 2}, "1 server throughout"),
        ({"2023-03-04 10:00": 3, "2023-03-04 10:10": 2}, "2 servers throughout"),
        ({"45355.4166666667": 3, "45355.4236111111": 2}, "spreadsheet"),
    ],
)
def test_a_schedule_that_misses_the_run_gets_a_warning(schedule, words):
    model, log = station(schedule=schedule), LOG.assign(measured_response=20)
    for result in (ts.run(model, log), ts.validate(model, log), ts.compare(model, log, vary={"speed": [1, 2]})):
        (warning,) = (each for each in result.warnings if "No step of server's schedule falls in the run" in each)
        assert words in warning


@pytest.mark.parametrize(
    ("schedule", "until", "warns"), [("1h=3", "100jobs", True), ("1h=3", "2h", False), ("0s=2,1h=3", "100jobs", False)]
)
def test_a_synthetic_run_may_end_before_the_first_step(schedule, until, warns):
    warnings = ts.run(station(schedule=schedule), mm1(0.5), until=until).warnings
    assert any("No step" in warning for warning in warnings) == warns
