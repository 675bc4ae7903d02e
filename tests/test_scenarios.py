"""Scenarios and files of figures, as people save and use them."""

from pathlib import Path

import pytest
from helpers import station

import tracesim as ts

SCENARIO = 'version = 1\n[trace]\npath = "monday.csv"\nservice = "work"\n[model.web]\nspeed = 2\n'


@pytest.fixture
def days(write):
    write(SCENARIO, "study/model.toml")
    for name, work in (("study/monday", 2), ("tuesday", 4), ("wednesday", 8)):
        write(f"time,work,response\n0,{work},{work / 2}\n100,{work},{work / 2}\n", f"{name}.csv")


def test_a_scenario_takes_another_trace(cli, days):
    def mean(*files):
        return cli("run", *files, "--json").json["metrics"]["response.mean"]["value"]

    assert mean("study/model.toml") == 1
    assert mean("study/model.toml", "tuesday.csv") == mean("tuesday.csv", "study/model.toml") == 2
    assert cli("inspect", "study/model.toml", "*day.csv", "--json").json["mean_service"] == 6
    assert "each a scenario" in cli("run", "study/model.toml", "other.toml").err


def test_a_scenario_takes_each_of_several_traces(cli, days):
    files = ["study/model.toml", "tuesday.csv", "wednesday.csv", "--each", "--json"]
    found = cli("compare", *files, "--vary", "speed=1,2").json["workloads"]
    means = {name: each["policies"]["speed=1"]["metrics"]["response.mean"]["value"] for name, each in found.items()}
    assert means == {"tuesday.csv": 4, "wednesday.csv": 8}
    assert "wednesday.csv" in cli("validate", *files).out


def test_a_fitted_scenario_names_the_other_trace(cli, days, write):
    write("time,work,response\n" + "".join(f"{10 * job},4,1\n" for job in range(400)), "long.csv")
    cli("calibrate", "study/model.toml", "long.csv", "--free", "speed=2,4", "--out", "study/fitted.toml")
    assert 'path = "../long.csv"' in Path("study/fitted.toml").read_text()


def test_a_trace_beside_a_scenario_of_sources_is_pointed_out(cli, days, write):
    write('version = 1\n[source.extra]\narrivals = "9s"\nservice = "1s"\n[model.web]\n', "sources.toml")
    assert "(extra) run as well" in cli("run", "sources.toml", "tuesday.csv", "--service", "work").err


@pytest.mark.parametrize("command", ["run", "inspect", "verify"])
def test_a_guessed_code_page_gets_a_warning(cli, days, write, command):
    write(SCENARIO.replace("web", '"café"').encode("cp1252"), "study/old.toml")
    assert "was read as cp1252. If names look wrong, save it as UTF-8" in cli(command, "study/old.toml").err
    assert "cp1252" not in cli(command, "study/model.toml").err


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("f.csv", "metric;value;low;high\nresponse.mean;70,5ms;60ms;0,08\n", (0.0705, 0.06, 0.08)),
        ("f.csv", "metric;value\nresponse.mean;1,234\n", (1.234,) * 3),
        ("f.csv", "metric;value\nresponse.mean;1.234,5 ms\n", (1.2345,) * 3),
        ("f.csv", "metric;value;low;high\nresponse.mean;1.234ms;999,5ms;2 000ms\n", (1.234, 0.9995, 2)),
        ("f.csv", "metric;value\nresponse.mean;1.234\n", (1.234,) * 3),
        ("f.csv", 'metric,value\nresponse.mean,"0,125"\n', (0.125,) * 3),
        ("f.csv", 'metric,value\nresponse.mean,"1,234.5ms"\n', (1.2345,) * 3),
        ("f.tsv", "metric\tvalue\tlow\thigh\nresponse.mean\t1,234ms\t999.5ms\t2s\n", (1.234, 0.9995, 2)),
        ("f.toml", 'response.mean = "70,5ms"\n', (0.0705,) * 3),
    ],
)
def test_figures_with_decimal_commas(write, name, text, expected):
    found = ts.validate(station(), {"time": [0], "service": [1]}, measured=write(text, name))["response.mean"].measured
    assert (found.value, found.low, found.high) == pytest.approx(expected)


def test_a_count_may_have_marks_between_thousands(write):
    figures = write("metric;value;n\nloss;2,5%;12.000\n", "f.csv")
    found = ts.validate(station(), {"time": [0], "service": [1]}, measured=figures)["loss"].measured
    assert (found.value, found.n) == (0.025, 12000)


def test_a_comma_that_could_be_either_is_refused(write):
    with pytest.raises(ts.TraceError, match="decimals or thousands"):
        ts.validate(station(), {"time": [0], "service": [1]}, measured=write('metric,value\nloss,"1,234"\n', "f.csv"))
