"""Objectives are judged exactly for the recording, and then for the long run."""

import numpy as np
import pytest
from helpers import S, frame, mm1, poisson, station

import tracesim as ts

AZURE = ("--service", "0.0002*ContextTokens + 0.03*GeneratedTokens")
CALLS = ("--time", "date + vru_entry", "--service", "ser_time", "--where", "ser_time > 0")


def test_a_hand_worked_trace_decides_nothing_about_the_long_run():
    trace = {"time": [0, 1, 2], "service": [3, 3, 3]}  # the mean wait is 2 s, 1/3 s and 0 s
    result = ts.compare(station(), trace, vary={"servers": [1, 2, 3]}, require="wait.mean<1s")
    document = result.to_dict()
    assert [each["on_trace"] for each in document["policies"].values()] == ["fails", "meets", "meets"]
    assert (result.smallest_on_trace, document["smallest_on_trace"]) == ("servers=2", "servers=2")
    assert result.smallest is None


@pytest.mark.parametrize(
    ("sign", "off", "verdict"),
    [
        ("<", 0, "fails"),
        ("<=", 0, "meets"),
        ("<", 1, "meets"),
        ("<=", -1, "fails"),
        (">", 0, "fails"),
        (">=", 0, "meets"),
        (">", -1, "meets"),
    ],
)
def test_a_percentile_is_judged_to_the_nanosecond(sign, off, verdict):
    trace = frame(*poisson(1, 20_000, 0.5))
    exact = int(np.sort(ts.run(station(), trace).jobs().response_ns)[18_999])
    assert ts.run(station(), trace, require=f"response.p95{sign}{exact + off}ns").on_trace == verdict


def test_a_synthetic_workload_has_only_a_long_run():
    result = ts.run(station(), mm1(0.5), require="response.mean<3s")
    assert (result.on_trace, result.verdict) == (None, "meets")


def test_the_exit_status_of_a_run_follows_the_long_run(cli, write):
    times, services = poisson(1, 20_000, 0.5)
    path = write("time_s,service_s\n" + "".join(f"{a / S},{b / S}\n" for a, b in zip(times, services, strict=True)))
    mean = cli("run", path, "--json").json["metrics"]["response.mean"]["value"]
    statuses = [cli("run", path, "--require", f"response.mean<{factor * mean}s").status for factor in (2, 0.5, 1.001)]
    assert statuses == [0, 1, 3]


def test_a_pool_in_which_no_job_waited_meets():
    trace = frame(*poisson(1, 400, 0.8))
    result = ts.run(station(servers=50), trace, require=["wait.p99<1ms", "response.p99<1h", "loss<1%"])
    assert (result.on_trace, result.verdict) == ("meets", "meets")
    assert ts.run(station(servers=50), trace, require="response.p99<1s").verdict == "fails"


def test_a_thousand_agents_answer_within_the_hour(cli, public):
    asked = ("--vary", "servers=3,12,1000", "--require", "response.p99<1h", "--json")
    document = cli("compare", public / "tables/call_centre.txt.gz", *CALLS, *asked).json
    assert document["policies"]["servers=1000"]["verdict"] == "meets"
    assert document["smallest_on_trace"] == document["smallest"] == "servers=12"


@pytest.mark.parametrize(
    "command",
    [
        ("run", "--servers", 44),
        ("run", "--servers", 44, "--per", "5min", "--require", "wait.p99<5s"),
        ("compare", "--vary", "servers=40..52:2", "--require", "wait.p99<5s"),
    ],
)
def test_the_answer_fits_on_a_screen(cli, public, command):
    arguments = (command[0], public / "tables/azure_llm_conv.csv", *AZURE, *command[1:])
    outcome = cli(*arguments)
    lines = (outcome.out + outcome.err).splitlines()
    assert len(lines) <= 24 < len(cli(*arguments, "--all").out.splitlines())
    assert max(map(len, lines)) <= 120


def test_with_an_objective_the_size_is_the_headline(cli):
    cli("demo", "--copy", "traces")
    lines = cli(
        "compare", "traces/api.csv", "--vary", "servers=3..6", "--require", "response.p99<80ms"
    ).out.splitlines()
    assert lines[0] == "The smallest that met response.p99<80ms on this trace: servers=4."
    assert len(cli("run", "traces/api.csv", "--servers", 3).out.splitlines()) <= 24
