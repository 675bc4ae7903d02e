import io
import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
import typer
from helpers import S, frame, poisson, station

import tracesim as ts
from tracesim._base.messages import naming_flags
from tracesim._cli.commands import app
from tracesim._cli.primers import PRIMERS
from tracesim._cli.terminal import Terminal

TINY = "time,service,class\n0,2,a\n1,2,b\n2,2,a\n"
SCENARIO = 'version = 1\n[trace]\npath = "trace.csv"\n[model.web]\ntype = "station"\nservers = 1\noverhead = "1s"\n'
ENDLESS = ["run", "--arrivals", "exponential(mean=1)", "--service", "0.5", "--until", "1e12jobs"]


def test_json_is_the_results_dict(cli, write):
    path = write(TINY)
    printed = cli("run", path, "--servers", 1, "--json").json
    with naming_flags():  # in Python a note would name a keyword instead
        assert printed == ts.run(station(), path).to_dict()
    assert printed["jobs"] == {"arrived": 3, "done": 3, "dropped": 0, "abandoned": 0, "unfinished": 0}
    assert list(printed["metrics"]["wait.mean"]) == ["value", "low", "high", "reliable", "method", "n", "note"]
    assert (printed["version"], printed["provenance"]["seed"], len(printed["provenance"]["inputs"][0]["sha256"])) == (
        1,
        1,
        64,
    )


def test_the_table_goes_to_standard_output_and_the_notes_do_not(cli, write):
    done = cli("run", write(TINY))
    assert [line.split()[:4] for line in done.out.splitlines() if line.startswith("wait mean")] == [
        ["wait", "mean", "1.00", "s"]
    ]
    assert "note: service = service, in s (no unit given" in done.err
    assert "note:" not in done.out


@pytest.mark.parametrize("name", ["jobs.csv", "jobs.parquet"])
def test_the_table_of_jobs(cli, write, name):
    assert cli("run", write(TINY), "--buffer", 0, "--jobs", name).status == 0
    jobs = pd.read_csv(name) if name.endswith("csv") else pd.read_parquet(name)
    assert jobs.fillna(-1).values.tolist() == [
        [0, 0, 0, 2 * S, "done", "a"],
        [1, S, -1, -1, "dropped", "b"],
        [2, 2 * S, 0, 2 * S, "done", "a"],
    ]


def test_a_long_table_of_jobs_is_streamed_in_order(cli):
    frame(*poisson(1, 400_000, 0.9, 8)).to_parquet("long.parquet")
    assert cli("run", "long.parquet", "--servers", 8, "--jobs", "jobs.parquet").status == 0
    assert pd.read_parquet("jobs.parquet").row.tolist() == list(range(400_000))
    assert json.loads(pq.read_schema("jobs.parquet").metadata[b"tracesim"])["version"] == 1


def test_a_formula_stays_text_in_a_spreadsheet(cli, write):
    done = cli("run", write("time,service,class\n0,1,=1+1\n1,1,-5\n"), "--jobs", "jobs.csv")
    assert pd.read_csv("jobs.csv").job_class.tolist() == ["'=1+1", "-5"]
    assert "apostrophe" in done.err


def test_a_scenario_and_its_overrides(cli, write):
    write(TINY, "study/trace.csv")
    path = write(SCENARIO, "study/s.toml")

    def wait(*arguments):
        return cli("run", path, "--json", *arguments).json["metrics"]["wait.mean"]["value"]

    assert wait() == ts.read_scenario(path).run()["wait.mean"].value == 2
    assert wait("--set", "web.servers=2") == wait("--set", "servers=2") == wait("--servers", 2) == pytest.approx(1 / 3)
    assert wait("--set", "overhead=0", "--speedup", 2) == 1.5
    assert cli("inspect", path, "--json").json["rows"] == 3


def test_a_scenario_with_sources_equals_the_flags(cli, write):
    text = 'version = 1\n[source."source 1"]\narrivals = "exponential(mean=5ms)"\nservice = "4ms"\n[model.server]\n'
    text += '[run]\nuntil = "10s"\n'
    by_flags = cli("run", "--arrivals", "exponential(mean=5ms)", "--service", "4ms", "--until", "10s", "--json").json
    assert cli("run", write(text, "s.toml"), "--json").json == by_flags


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("servers", "sevrers", '[model.web]: "sevrers" is not a setting. Did you mean "servers"?'),
        ("servers = 1", "servers = 0", "greater than or equal to 1"),
        ("servers = 1", "servers = true", "not a number"),
        ("servers = 1", "servers = 1.5", "integer"),
        ('"station"', '"staton"', 'Did you mean "station"?'),
        ("[trace]", "[trcae]", 'Did you mean "trace"?'),
        ("path", "pth", "names no trace"),
        ('"1s"', "1s", "line 7"),
        ('"1s"', '"1 mss"', 'Did you mean "ms"?'),
        ("version = 1", "", "version = 1"),
        ("version = 1", "version = 99", "later release"),
        ("[model.web]", "[model]", "must be a table"),
    ],
)
def test_a_wrong_scenario(cli, write, old, new, message):
    write(TINY)
    done = cli("run", write(SCENARIO.replace(old, new), "s.toml"))
    assert (done.status, done.out) == (2, "")
    assert "s.toml" in done.err
    assert message in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["trcae.csv"], 'no such file. Did you mean "trace.csv"?'),
        (["trace.csv", "--service", "servce"], 'Did you mean "service"?'),
        (["trace.csv", "--service", "service - 3"], 'line 2: "service - 3" is negative'),
        (["trace.csv", "--service", "__import__('os').getcwd()"], "not a function"),
        (["trace.csv", "--servers", "0"], "servers"),
        (["trace.csv", "--set", "server.srevers=2"], 'Did you mean "server.servers"?'),
        (["trace.csv", "--discipline", "fifi"], 'Did you mean "fifo"?'),
        (["trace.csv", "--unit", "service=mss"], 'Did you mean "ms"?'),
        (["trace.csv", "--unit", "service"], "service=ms"),
        (["trace.csv", "--confidence", "120%"], "confidence"),
        (["trace.csv", "--max-population", "1"], "Overload"),
        (["trace.csv", "--where", "time > 9"], "no rows to replay"),
        ([], "takes one of"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(cli, write, tmp_path, arguments, message):
    write(TINY)
    write("precious", "jobs.csv")
    done = cli("run", *arguments, "--jobs", "jobs.csv")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["jobs.csv", "trace.csv"]
    assert Path("jobs.csv").read_text() == "precious"


@pytest.mark.parametrize(
    ("out", "message"),
    [("trace.csv", "also an input"), ("no/jobs.csv", "cannot be written"), ("jobs.xls", ".parquet or .csv")],
)
def test_an_output_that_cannot_be(cli, write, out, message):
    path = write(TINY)
    for done in (cli("run", path, "--jobs", out), cli("convert", path, out)):
        assert (done.status, path.read_text()) == (2, TINY)
        assert message in done.err


def test_a_latency_is_never_taken_for_the_service(cli, write):
    assert '"latency" includes queueing' in cli("run", write("time,latency\n0,1\n")).err


def test_analyze(cli, write):
    values = 100 + pd.Series(poisson(1, 5000)[1] / 10**7)
    path = write(pd.DataFrame({"t": range(5000), "latency_ms": values}).to_csv(index=False))
    found = cli(
        "analyze", path, "--column", "latency_ms", "--warmup", "1000s", "--metric", "P(x > 0.3s)", "--json"
    ).json
    assert found["metrics"]["mean"] == pytest.approx(ts.stats.mean(values[1000:]).to_dict())
    assert found["metrics"]["p99"] == pytest.approx(ts.stats.quantile(values[1000:], 0.99).to_dict())
    assert found["metrics"]["P(x > 0.3s)"]["value"] == (values[1000:] > 300).mean()
    assert found["effective_size"] == pytest.approx(4000, rel=0.2)
    assert "--column" in cli("analyze", path).err


@pytest.mark.parametrize("content", ["x\n", "x\n1\n", "x\n2\n2\n2\n", "x\n3\nNaN\n1\n", "3\n2\n1\n"])
def test_analyze_explains_an_odd_series(cli, write, content):
    assert all(metric["note"] for metric in cli("analyze", write(content), "--json").json["metrics"].values())
    assert cli("analyze", write(content), "--warmup", "auto").status == 0


def test_the_demo_matches_what_the_real_server_measured(cli):
    metrics = cli("demo", "--json").json["metrics"]
    measured = pd.read_csv(Path(__file__).parents[1] / "traces/api.csv").response_ms / 1000
    assert metrics["response.mean"]["value"] == pytest.approx(measured.mean(), rel=0.05)
    assert all(
        metrics[f"{quantity}.{statistic}"]["reliable"]
        for quantity in ("wait", "response")
        for statistic in ("mean", "p95", "p99")
    )
    text = cli("demo").out
    assert text.index("each a pool of 2 workers") < text.index("The model matches") < text.index("servers=5.")
    assert len(text.splitlines()) <= 24
    assert Path("tracesim-demo.html").read_text().count("<section>") == 3


def test_the_demo_copies_its_files_and_replaces_none(cli):
    assert cli("demo", "--copy", "start").status == cli("run", "start/api.toml").status == 0
    Path("start/api.toml").write_text("mine")
    assert "there already" in cli("demo", "--copy", "start").err
    assert Path("start/api.toml").read_text() == "mine"


def test_no_output_replaces_a_trace_that_a_scenario_or_a_pattern_names(cli, write):
    log = write("time,service\n0,1\n", "logs/a.csv")
    write('version = 1\n[trace]\npath = "logs/a.csv"\n[model.web]\n', "s.toml")
    for source in ("s.toml", "logs/*.csv"):
        assert "also an input" in cli("run", source, "--jobs", log).err
    assert "another output" in cli("run", log, "--jobs", "x.csv", "--events", "x.csv").err


def imported(outcome):
    return {line.rpartition("|")[2].strip() for line in outcome.err.splitlines()}


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_help_imports_nothing_heavy(process, arguments):
    done = process(*arguments, python=["-X", "importtime"])
    assert "Usage" in done.out
    assert "typer" in imported(done)
    assert not imported(done) & {"numba", "pandas", "scipy", "numpy", "pyarrow"}


def test_a_plain_run_does_without_pandas(process, write):
    done = process(
        "run", write("time,a,class\n2024-01-01 10:00:00.5,1.5,x\n"), "--service", "2*a", python=["-X", "importtime"]
    )
    assert done.status == 0
    assert not imported(done) & {"pandas", "scipy.stats", "scapy"}


def test_only_the_first_run_compiles_and_a_changed_callee_or_a_damaged_cache_is_noticed(process, write, tmp_path):
    shutil.copytree(Path(ts.__file__).parent, tmp_path / "tracesim")  # the working folder comes first on the path

    def compiles():
        done = process("run", write(TINY), "--json", TRACESIM_CACHE=str(tmp_path / "cache"))
        assert done.json["metrics"]["wait.mean"]["value"] == 1
        return done.err.count("Compiling")

    assert (compiles(), compiles()) == (1, 0)
    next((tmp_path / "cache").rglob("*.bin")).write_bytes(b"damaged")
    assert compiles() == 1
    with (tmp_path / "tracesim/_engine/events.py").open("a") as callee:
        callee.write("# changed\n")
    assert compiles() == 1
    assert len(list((tmp_path / "cache").iterdir())) == 2


def test_standard_input(process):
    assert process("run", "-", "--json", stdin=TINY.encode()).json["jobs"]["done"] == 3


def test_a_terminal_gets_a_progress_bar_and_ctrl_c_keeps_the_figures():
    ours, theirs = pty.openpty()
    child = subprocess.Popen(
        [sys.executable, "-m", "tracesim", *ENDLESS, "--json"],
        stdout=subprocess.PIPE,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    try:
        seen = b""
        while b"Simulating" not in seen:
            seen += os.read(ours, 4096)
        child.send_signal(signal.SIGINT)
        result = json.loads(child.communicate(timeout=60)[0])
    finally:
        child.kill()
        os.close(ours)
    assert (child.returncode, result["interrupted"]) == (130, True)
    assert result["jobs"]["arrived"] == result["jobs"]["done"] + result["jobs"]["unfinished"] > 0
    assert result["metrics"]["service.mean"]["value"] == 0.5


def test_work_that_counts_no_steps_shows_a_bar(monkeypatch):
    drawn = threading.Event()

    class Screen(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "Sorting" in text:
                drawn.set()
            return len(text)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Screen())
    with Terminal().task("Sorting", None):
        assert drawn.wait(60)


def test_help_opens_as_the_package_does(cli):
    assert ts.__doc__.splitlines()[0] in " ".join(cli("--help").out.split())


@pytest.mark.parametrize(
    "usage",
    [
        "[OPTIONS] COMMAND [ARGS]...",
        "run [OPTIONS] [FILE...]",
        "convert [OPTIONS] FILE... OUT",
        "emulate [OPTIONS] COMMAND [ARGS]...",
        "emulate relay [OPTIONS] [FILE.toml]",
    ],
)
def test_help_shows_what_to_type(cli, usage):
    shown = cli(*usage.partition("[")[0].split(), "--help").out
    assert f"Usage: tracesim {usage}" in map(str.strip, shown.splitlines())
    assert "<bool>" not in shown


@pytest.mark.parametrize("name", PRIMERS)
def test_help_leads_with_examples_and_the_rest_is_one_step_away(cli, name):
    command, path = typer.main.get_command(app), ["emulate", name] if name in ("drive", "serve", "relay") else [name]
    for step in path:
        command = command.commands[step]
    flags = {flag for each in command.params for flag in each.opts if flag.startswith("--")}
    short, whole = (cli(*path, flag).out for flag in ("--help", "--help-all"))
    examples = [line for line in short.splitlines() if line.startswith("  tracesim ")]
    assert 2 <= len(examples) <= 3 and len(short.splitlines()) < 55
    assert set(re.findall(r"--[a-z-]+", " ".join(examples))) <= flags <= set(re.findall(r"--[a-z-]+", whole))
    assert all(each.help[0].isupper() and each.help.endswith(".") for each in command.params)


def test_slips_in_naming_a_role_are_pointed_out(cli, write):
    path = write("date,entry,took\n" + "".join(f"990201,7:00:{at:02},4\n" for at in range(30)))
    assert "--time 'date + entry'" in cli("inspect", path).err
    assert "like '#2'" in cli("inspect", path, "--time", 2).err
    assert "--set count=2" in cli("inspect", path, "--time", "date + entry", "--count", 2).err
    assert "warning" not in cli("inspect", path, "--time", "date + entry").err


def test_advice_is_for_the_file_at_hand(cli, write):
    log = write("".join(f"web-1 [07:00:{at:02}] GET /a took {at} ms\n" for at in range(30)), "own.log")
    keys = write("a\nb\na\n", "keys.txt")
    assert "--pattern" in (said := cli("inspect", log).err) and "cache" not in said
    assert "For a cache" in cli("inspect", keys).err
