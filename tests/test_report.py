"""The page and its pictures: what they show, that users' text stays text, and how a browser lays them out."""

import hashlib
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tracesim as ts

TRACES = Path(__file__).parents[1] / "traces"
HOSTILE = [
    "<script>alert(1)</script>",
    "</text><img src=x>",
    r"$\frac{$",
    "_hidden",
    "\x1b[31m red",
    "=1+1",
    "日本語",
    'url(#a) id="b"',
]
TCP = ts.Model(tcp=ts.Tcp(to="link"), link=ts.Link(rate="10Mbit/s", buffer=20, delay="5ms"))
WEB = ts.Model(web=ts.Station(servers=3))
SOURCE = ts.Source(arrivals="exponential(mean=1s)", service="exponential(mean=2s)")


@pytest.fixture(scope="module")
def log():
    return pd.read_csv(TRACES / "api.csv")


def lines_of(figure, panel=0):
    return [line.get_data() for line in figure.axes[panel].lines]


def test_the_course_shows_what_the_jobs_did(log):
    trace = log[~log.time_s.between(120, 160)]
    result = ts.run(WEB, trace, warmup="20s", cooldown="10s")
    figure, jobs = result.figures()["over time"], result.jobs()
    ((edges, rates),), ((_, queue),) = lines_of(figure), lines_of(figure, 2)
    assert (rates[:-1] * np.diff(edges)).round().tolist() == np.histogram(jobs.arrival_ns / 1e9, edges)[0].tolist()
    waited = np.minimum(jobs.wait_ns / 1e9, edges[-1] - jobs.arrival_ns / 1e9).sum()
    assert (queue[:-1] * np.diff(edges)).sum() == pytest.approx(waited)
    shaded = sorted((patch.get_x(), patch.get_x() + patch.get_width()) for patch in figure.axes[0].patches)
    assert np.ravel(shaded) == pytest.approx([0, 20, 120, 160, edges[-1] - 10, edges[-1]], abs=0.1)


def test_the_tails_are_the_jobs_own(log):
    result, validation = ts.run(WEB, log), ts.validate(WEB, log)
    for figure, values in [
        (result.figures()["tail"], result.jobs().response_ns / 1e9),
        (validation.figures()["tail"], log.response_ms / 1000),
        (ts.inspect(log).figures()["durations"], log.service_ms / 1000),
        (ts.analyze(log, "response_ms").figures()["tail"], log.response_ms),
    ]:
        places, shares = lines_of(figure)[0]
        assert figure.axes[0].get_yscale() == "log"
        assert list(shares) == pytest.approx([(values >= place * (1 - 1e-12)).mean() for place in places])


def test_the_differences_are_drawn_with_their_intervals(log):
    result = ts.compare(WEB, log, vary={"servers": [3, 4]})
    change = result["servers=4"].difference["response.mean"]
    _, (ends, _), (value, _), _ = lines_of(result.figures()["differences"])
    assert [*ends, *value] == pytest.approx([1000 * change.low, 1000 * change.high, 1000 * change.value])


def test_a_curve_follows_each_policy_along_the_sizes():
    keys = pd.DataFrame({"key": list("abcabcdabcda")})
    result = ts.compare(
        ts.Model(edge=ts.Cache(capacity=1)), keys, vary={"policy": ["lru", "belady"], "capacity": "1..4"}
    )
    (_, lru), (_, belady) = lines_of(result.figures()["curve"])
    assert (lru * 0.12).round().tolist() == [12, 12, 9, 4]
    assert (belady <= lru).all()


def test_a_headline_does_not_hide_what_decides_it(log, tmp_path):
    for result, words in [
        (ts.compare(WEB, log, vary={"buffer": [0, 100]}), "But it loses"),
        (ts.run(ts.Model(web=ts.Station()), log, until="100s"), "overloaded.*had not finished"),
        (ts.calibrate(WEB, log[:4000], free={"servers": [1, 2]}), "differs"),
    ]:
        result.report(tmp_path / "page.html")
        assert re.search(f"<h1>[^<]*{words}", (tmp_path / "page.html").read_text())


def test_a_page_has_its_answer_then_its_assumptions_and_each_caveat_once(log, tmp_path):
    result = ts.compare(WEB, log, vary={"servers": [1, 2, 3, 6]}, require="response.p95<1h")
    result.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    order = [
        page.index(each) for each in ("<h1>The smallest", "The recorded load is", "✓ meets", "<svg", "<h2>Caveats")
    ]
    assert order == sorted(order) and 'class="bad">✗ fails' in page
    items = re.findall("<li>(.*?)</li>", page)
    assert len(items) == len(set(items)) and "steady state" not in page[order[2] : order[-1]]


def test_an_overloaded_size_does_not_flatten_the_sizing_curve():
    log = {"time": np.arange(4000) * 0.4, "service": np.random.default_rng(1).exponential(1, 4000)}
    result = ts.compare(WEB, log, vary={"servers": [1, 3, 4]}, require="response.mean<1.2s")
    curve, loads = result.figures()["sizes"].axes
    assert result["servers=1"].metrics["response.mean"].value > 100 * curve.get_ylim()[1]
    assert {"overloaded", "the objective"} == set(curve.get_legend_handles_labels()[1])
    assert [bar.get_height() for bar in loads.patches] == pytest.approx([100, 250 / 3, 250 / 4], rel=0.03)


def test_the_goodput_over_time_adds_up_to_the_whole():
    result = ts.run(TCP, ts.Source(arrivals="100ms", size=10_000), until="100s")
    panel = next(axes for axes in result.figures()["over time"].axes if "goodput" in axes.get_title("left"))
    assert panel.get_title("left") == "goodput (kbit/s)"
    assert panel.lines[0].get_ydata().mean() == pytest.approx(800, rel=0.03)


def monitored(sim):
    level = sim.monitor("level")
    sim.at(3, level.set, -2)


ODD = {
    "no rows": lambda: ts.inspect(pd.DataFrame({"time": np.zeros(0)})),
    "one row": lambda: ts.run(WEB, pd.DataFrame({"time": [0], "service": [0]})),
    "one value": lambda: ts.analyze(pd.DataFrame({"x": [1.0]})),
    "a constant": lambda: ts.analyze(pd.DataFrame({"x": [-1.0] * 50})),
    "all dropped": lambda: ts.run(
        ts.Model(pool=ts.Cluster(processors=1)), pd.DataFrame({"time": [0, 1], "service": 1, "width": 2})
    ),
    "keys alone": lambda: ts.run(ts.Model(edge=ts.Cache(capacity=2)), pd.DataFrame({"key": list("abacab")})),
    "cache sizes": lambda: ts.compare(
        ts.Model(edge=ts.Cache(capacity=2)), pd.DataFrame({"key": list("abacab")}), vary={"capacity": [1, 2]}
    ),
    "overload": lambda: ts.run(ts.Model(web=ts.Station()), SOURCE, until="2000jobs"),
    "replications": lambda: ts.run(WEB, SOURCE, until=50, replications=20, trajectory="web.queue"),
    "clients": lambda: ts.run(WEB, ts.Clients(population=5, service="1s"), until="500jobs", cooldown="20jobs"),
    "a script": lambda: ts.run(ts.Model(own=ts.Script(monitored)), until=9),
    "periods": lambda: ts.run(WEB, TRACES / "api.csv", per="20s", require="wait.mean<8ms"),
    "long flows": lambda: ts.run(TCP, {"time": [0, 0], "size": [10**9] * 2}, until="5s"),
    "tokens": lambda: ts.run(ts.Model(llm=ts.LLM(kv_tokens=60_000, step="base=9ms")), TRACES / "llm.csv.gz"),
    "packets": lambda: ts.read_scenario(TRACES / "uplink.toml").run(),
    "figures": lambda: ts.validate(
        WEB, SOURCE, measured={"response.mean": "3s", "loss": "1%"}, tolerance={"loss": "1pp"}, until=999
    ),
    "workloads": lambda: ts.compare(WEB, workloads={"a": SOURCE, "b": SOURCE}, vary={"servers": [3, 4]}, until=999),
    "logs": lambda: ts.validate(WEB, workloads={"a": TRACES / "api.csv", "b": TRACES / "api.csv"}),
}


@pytest.mark.parametrize("case", ODD)
def test_every_result_has_a_page(case, tmp_path):
    ODD[case]().report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert re.search(r"<h1>[A-Za-z].*\.</h1>", page)
    assert not re.search(r"\bnan\b|None\b(?! is)", page.partition("To reproduce")[0])
    assert "<svg" in page or case in ("no rows", "one value")


def test_a_page_stays_small(tmp_path):
    count = 3000
    trace = pd.DataFrame(
        {"time": np.arange(count), "service": 0.5, "job_class": [f"{at % 70}{'<' * 5000}" for at in range(count)]}
    )
    ts.compare(WEB, trace, vary={"servers": range(1, 31)}).report(tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 2_000_000


COMMANDS = {
    "run": ["--servers", "3", "--warmup", "5s"],
    "compare": ["--vary", "servers=3,4"],
    "validate": ["--servers", "3"],
    "inspect": [],
    "analyze": ["--column", "response_ms"],
    "fit": ["--family", "renewal"],
}
MEASURE = """<body><script>
const found = {};
for (const name of NAMES) {
  const frame = Object.assign(document.createElement("iframe"), {src: name + ".html", width: 375, height: 600});
  frame.onload = () => {
    const page = frame.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
    const ids = all("[id]").map((each) => each.id);
    const attributes = all("svg *").flatMap((each) => [...each.attributes]);
    const wanted = attributes.flatMap((at) =>
      at.value.match(at.name == "href" ? /[^#]+/g : /(?<=url\\(#)[^)]+/g) || []);
    const boxes = all("svg text").map((each) => each.getBoundingClientRect());
    found[name] = {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      widths: all("figure svg").map((each) => each.getBoundingClientRect().width),
      smallest: Math.min(...boxes.map((box) => Math.max(box.height, box.width))),
      foreign: all("script, img, link, iframe, a").length,
      repeated: ids.length - new Set(ids).size,
      dangling: wanted.filter((id) => !ids.includes(id)).length,
    };
    document.title = JSON.stringify(found);
  };
  document.body.append(frame);
}
</script>"""


def test_each_command_writes_a_page_that_a_phone_shows(cli, log, tmp_path):
    name = "<b>log & $x$.csv"
    log.assign(**{"class": np.resize(HOSTILE, len(log))}).to_csv(name, index=False)
    for command, flags in COMMANDS.items():
        outcome = cli(command, name, *flags, "--report", f"{command}.html")
        page = Path(f"{command}.html").read_text()
        assert outcome.status == 0
        assert "\x1b" not in outcome.out + outcome.err + page
        assert not re.search(r"<script|<img|<b>|https?:", page)
        assert f"tracesim {command} '{name}'" in html.unescape(page)
        assert hashlib.sha256(Path(name).read_bytes()).hexdigest() in page
    drawn = [html.unescape(text).strip() for text in re.findall(r"<text[^>]*>([^<]*)", Path("run.html").read_text())]
    assert set(HOSTILE) - set(drawn) == {"\x1b[31m red"}
    assert "End the name with .html" in cli("run", name, "--report", "page.pdf").err

    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("the pages are sound, but there is no Chromium to lay them out")
    Path("measure.html").write_text(MEASURE.replace("NAMES", json.dumps(list(COMMANDS))))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    )
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "measure.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(html.unescape(re.search(r"<title>(.*?)</title>", dom)[1]))
    assert found.keys() == COMMANDS.keys()
    for each in found.values():
        assert (each["overflow"], each["foreign"], each["repeated"], each["dangling"]) == (0, 0, 0, 0)
        assert len(each["widths"]) >= 3
        assert min(each["widths"]) > 300
        assert each["smallest"] >= 8
