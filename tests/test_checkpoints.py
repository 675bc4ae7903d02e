"""A resumed run equals the uninterrupted one, and a what-if does what the changed model would from that state."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tracesim as ts

STORED = Path(__file__).parent / "stored"
SOURCE = ts.Source(arrivals="exponential(mean=1s)", service="lognormal(mean=1.5s, cv=1)")


def rows(count=6000):
    draw = ts.random.Stream("rows").uniform(6 * count).reshape(6, -1)
    return pd.DataFrame(
        {
            "time": np.cumsum(np.ceil(draw[0] * 2000)) / 1000,
            "service": np.ceil(draw[1] ** 2 * 5000) / 1000,
            "key": (draw[2] ** 3 * 3000).astype(int),
            "size": (draw[3] * 1400).astype(int) + 60,
            "width": (draw[4] * 4).astype(int) + 1,
            "priority": (draw[5] * 3).astype(int),
            "job_class": np.where(draw[5] < 0.3, "gold", "plain"),
        }
    )


def oldest_large(job, station):
    return -job.service


NETWORK = ts.Model(
    edge=ts.Cache(capacity=200, policy="s3fifo", ttl="500s", next="retry"),
    retry=ts.Retry(to="spread", timeout="6s", backoff="exponential(mean=1s)", next="wire"),
    spread=ts.Router(to="web", policy="best_of"),
    web=ts.Station(count=3, discipline="srpt", uptime="exponential(mean=300s)", downtime="20s"),
    wire=ts.Link(rate="7kbit/s", policy="fq_codel", target="1s", interval="10s", loss="1%", delay="1s", next="batch"),
    batch=ts.Cluster(processors=6),
    back=ts.Part(of=["wire", "batch"]),
)
CASES = {
    "plain": (ts.Model(web=ts.Station(servers=2)), rows, {"metrics": ["P(web.queue > 2)", "mean(wait * service)"]}),
    "network": (NETWORK, rows, {"warmup": "500s", "cooldown": "100jobs"}),
    "own policy": (ts.Model(web=ts.Station(servers=2, discipline=oldest_large, patience="9s")), rows, {}),
    "gap": (
        ts.Model(web=ts.Station(discipline="ps", autoscale="60%")),
        lambda: ts.read_trace(rows().query("not 1990 < time < 3510"), gaps=["2000s..3500s"]),
        {},
    ),
    "source": (ts.Model(web=ts.Station(servers=2)), lambda: SOURCE, {"until": "40000jobs", "initial": 5}),
    "cycles": (ts.Model(web=ts.Station(servers=2)), lambda: SOURCE, {"until": "6000s", "regenerate_at": "empty"}),
    "clients": (
        ts.Model(web=ts.Station(discipline="random")),
        lambda: ts.Clients(population=5, think="exponential(mean=4s)", service="exponential(mean=1s)"),
        {"until": "6000s"},
    ),
}


def whole(result):
    return {key: value for key, value in result.to_dict().items() if key not in ("notes", "messages")}


@pytest.mark.parametrize("at", ["200s", "2500jobs", "3000s", None])
@pytest.mark.parametrize("case", CASES)
def test_a_resumed_run_equals_the_uninterrupted_one(case, at, tmp_path):
    (model, workload, options), path = CASES[case], tmp_path / "state"
    expected = whole(ts.run(model, workload(), **options))
    assert whole(ts.run(model, workload(), checkpoint=path, checkpoint_at=at, **options)) == expected
    assert whole(ts.run(model, workload(), resume=path, **options)) == expected


def test_resuming_does_not_start_again(tmp_path):
    model, path = ts.Model(web=ts.Station(servers=2)), tmp_path / "state"
    ts.run(model, rows(), checkpoint=path, checkpoint_at="5990jobs")
    assert ts.run(model, rows(), resume=path, pace=1e6).lateness["events"] < 100


def test_a_run_goes_on_past_its_first_end(tmp_path):
    model, path = ts.Model(web=ts.Station(servers=2)), tmp_path / "state"
    ts.run(model, SOURCE, until="1000s", checkpoint=path)
    longer, straight = (ts.run(model, SOURCE, until="9000s", **more) for more in ({"resume": path}, {}))
    assert longer.counts == straight.counts
    assert longer["wait.mean"].value == pytest.approx(straight["wait.mean"].value, rel=1e-12)


def test_a_what_if_equals_a_schedule(tmp_path):
    ts.run(ts.Model(web=ts.Station(servers=1)), rows(), checkpoint=tmp_path / "state", checkpoint_at="100.0005s")
    what_if = ts.run(ts.Model(web=ts.Station(servers=3)), rows(), start_from=tmp_path / "state")
    # A schedule is on the trace's own clock, which starts at 0.917 s.
    scheduled = ts.run(ts.Model(web=ts.Station(schedule="0s=1,100.9175s=3")), rows(), warmup="100.0005s")
    for metric in ("wait.mean", "response.p99", "web.utilization", "web.queue.mean"):
        assert what_if[metric].value == pytest.approx(scheduled[metric].value, rel=1e-12)
    found, expected = (each.jobs().set_index("row")["wait_ns"] for each in (what_if, scheduled))
    assert 5900 < len(found) < 6000
    assert found.tolist() == expected[found.index].tolist()


def test_a_new_discipline_ranks_the_waiting_jobs_afresh(tmp_path):
    trace = pd.DataFrame({"time": [0, 1, 2, 3, 20], "service": [10, 3, 2, 1, 1]})
    ts.run(ts.Model(web=ts.Station()), trace, checkpoint=tmp_path / "state", checkpoint_at="5s")
    jobs = ts.run(ts.Model(web=ts.Station(discipline="sjf")), trace, start_from=tmp_path / "state").jobs()
    assert (jobs["wait_ns"] // 10**9).tolist() == [0, 12, 9, 7, 0]


def test_what_ifs_are_compared_from_one_warm_state(tmp_path):
    path = tmp_path / "state"
    ts.run(NETWORK, rows(), checkpoint=path, checkpoint_at="3000jobs")
    vary = {"capacity": [200, 20], "rate": ["7kbit/s", "1Mbit/s"], "processors": [6, 9]}
    result = ts.compare(NETWORK, rows(), vary=vary, start_from=path)
    assert not result.failed
    means = [each["metrics"]["response.mean"]["value"] for each in result.to_dict()["policies"].values()]
    assert means[0] == pytest.approx(ts.run(NETWORK, rows(), warmup="3000jobs")["response.mean"].value, rel=1e-12)
    assert means[3] < means[2] < means[0] < means[4]


def test_a_stored_checkpoint_still_resumes():
    resumed = ts.run(NETWORK, STORED / "network.csv", resume=STORED / "network.checkpoint")
    found, expected = whole(resumed), whole(ts.run(NETWORK, STORED / "network.csv"))
    # That release did not count these yet, so only those after the checkpoint are known.
    assert found["components"]["edge"].pop("early_hits") <= expected["components"]["edge"].pop("early_hits")
    assert found == expected


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--resume", "state", "--servers", "3"], "use --start-from"),
        (["--resume", "state", "--seed", "2"], "with --seed 1, not 2"),
        (["--resume", "state", "--batch-size", "20"], "with --batch-size unset, not 20"),
        (["--resume", "state", "--speedup", "2"], "another workload"),
        (["--resume", "state", "--until", "5s"], "Give a later --until"),
        (["--start-from", "state", "--discipline", "ps"], "cannot change under way"),
        (["--start-from", "state", "--capacity", "5"], "with the components"),
        (["--resume", "cut"], "damaged"),
        (["--resume", "flipped"], "damaged"),
        (["--resume", "t.csv"], "no checkpoint"),
        (["--resume", "nothing"], "cannot be read"),
        (["--checkpoint", "t.csv"], "also an input"),
    ],
)
def test_a_damaged_or_mismatched_checkpoint_is_refused(cli, flags, words):
    rows(200).to_csv("t.csv", index=False)
    assert "wrote the state after 50" in cli("run", "t.csv", "--checkpoint", "state", "--checkpoint-at", "50s").err
    saved = Path("state").read_bytes()
    Path("cut").write_bytes(saved[:-100])
    Path("flipped").write_bytes(saved[:900] + bytes([saved[900] ^ 1]) + saved[901:])
    outcome = cli("run", "t.csv", *flags)
    assert outcome.status == 2
    assert re.search(words, outcome.err)


def test_a_what_if_marks_the_jobs_that_it_inherited(tmp_path):
    trace = pd.DataFrame({"time": [0, 1, 20], "service": [10, 3, 1]})
    ts.run(ts.Model(web=ts.Station()), trace, checkpoint=tmp_path / "state", checkpoint_at="5s")
    result = ts.run(ts.Model(web=ts.Station()), trace, start_from=tmp_path / "state", jobs=tmp_path / "jobs.csv")
    assert pd.read_csv(tmp_path / "jobs.csv").in_window.tolist() == [False, False, True]
    assert result.jobs().query("in_window").response_ns.mean() == result["response.mean"].value * 1e9


def test_a_later_release_may_add_settings(tmp_path):
    """They count only where they are used, in checkpoints and in kept runs."""

    class Source(ts.Source):
        colour: str = "plain"

    class Station(ts.Station):
        colour: str = "plain"

    def run(station, source, **options):
        return ts.run(ts.Model(web=station), source(arrivals="1s", service="2s"), until="50s", **options)

    def reuses(station, source):
        workload = source(arrivals="1s", service="2s")
        result = ts.compare(ts.Model(web=station), workload, vary={"servers": [2, 3]}, until="50s", out=tmp_path)
        return any("reused 2" in note for note in result.notes)

    run(ts.Station(), ts.Source, checkpoint=tmp_path / "state", checkpoint_at="9s")
    assert run(Station(), Source, resume=tmp_path / "state").counts == run(ts.Station(), ts.Source).counts
    with pytest.raises(ts.ModelError, match="another workload"):
        run(Station(), lambda **given: Source(colour="red", **given), resume=tmp_path / "state")
    with pytest.raises(ts.ModelError, match=r"web\.colour = plain, not red"):
        run(Station(colour="red"), Source, resume=tmp_path / "state")
    stations = [ts.Station(), Station(colour="plain"), Station(colour="red")]
    assert [reuses(each, Source) for each in stations] == [False, True, False]


def test_in_python_a_mismatch_names_the_keyword(tmp_path):
    model = ts.Model(web=ts.Station())
    ts.run(model, rows(200), checkpoint=tmp_path / "state", checkpoint_at="50s")
    with pytest.raises(ts.ModelError, match="with batch_size unset, not 20"):
        ts.run(model, rows(200), resume=tmp_path / "state", batch_size=20)
