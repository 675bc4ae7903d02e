"""A value that a component or a Script gives each job goes wherever the response does."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from streamer import Streamer

import tracesim as ts

RANDOM = np.random.default_rng(1)
LOG = pd.DataFrame(
    {
        "time": np.cumsum(RANDOM.exponential(1, 4000)).round(3),
        "service": RANDOM.integers(1, 400, 4000) / 250,
        "job_class": RANDOM.choice(["a", "b"], 4000),
        "url": [f"/item/{job % 7}" for job in range(4000)],
        "cost in cents": RANDOM.integers(-5, 50, 4000),
    }
)
QUARTER = LOG.service / 4


def streaming(sim):
    first_byte = sim.tally("first_byte", "duration")

    def serve(job):
        yield job.service / 4
        first_byte.add(sim.now - job.arrival)
        yield job.service * 3 / 4

    return serve


MODELS = {
    "first_byte": ts.Model(web=Streamer(head=0.25)),
    "web.first_byte": ts.Model(web=ts.Script(streaming)),
}


def exact(values, p):
    return np.quantile(values, p, method="inverted_cdf")


@pytest.mark.parametrize("name", MODELS)
def test_percentiles_classes_expressions_and_the_table(name):
    result = ts.run(MODELS[name], LOG)
    assert {f"{name}.mean", f"{name}.p95"} <= set(result)
    assert result[f"{name}.mean"].value == pytest.approx(QUARTER.mean())
    assert result[f"{name}.p99.5"].value == pytest.approx(exact(QUARTER, 0.995), rel=0.005)
    assert result[f"{name}.mean", "b"].value == pytest.approx(QUARTER[LOG.job_class == "b"].mean())
    assert result[f"{name}.p50", "a"].value == pytest.approx(exact(QUARTER[LOG.job_class == "a"], 0.5), rel=0.005)
    assert result[f"{name}.mean", "a"].reliable
    assert result[f"P({name} > 100.5ms)"].value == pytest.approx((QUARTER > 0.1005).mean())
    assert result[f"mean({name} / response)", "a"].value == pytest.approx(0.25)
    assert result.jobs()[f"{name}_ns"].to_numpy() == pytest.approx(QUARTER.to_numpy() * 1e9, abs=2)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("factor", "verdict"), [(1.02, "matches"), (1.5, "differs")])
def test_validation_against_a_measured_column(name, factor, verdict):
    log = LOG.assign(measured_first_byte_ms=1000 * QUARTER * factor, measured_response=LOG.service)
    result = ts.validate(MODELS[name], log)
    assert result["response.mean"].verdict == "matches"
    assert result[f"{name}.mean"].error.value == pytest.approx(1 / factor - 1)
    assert result.verdict == result[f"{name}.p95"].verdict == verdict
    with pytest.raises(ts.ModelError, match="a column named measured_first_byte"):
        ts.validate(MODELS[name], LOG.assign(measured_response=1), metrics=f"{name}.p95")


def test_comparison_and_calibration():
    model = MODELS["first_byte"]
    found = ts.compare(model, LOG, vary={"head": [0.5, 0.25]}, metric="first_byte.mean", require="first_byte.p99<0.5s")
    assert (found.best, found.smallest) == ("head=0.25", "head=0.25")
    assert found["head=0.25"].relative["first_byte.mean"].value == pytest.approx(-0.5)
    assert ts.calibrate(model, LOG.assign(first_byte=LOG.service * 0.4), free={"head": (0.1, 0.9)}).parameters == {
        "web.head": 0.4
    }


def test_a_job_that_goes_another_route_has_none():
    model = ts.Model(sort=ts.Router(to={"a": "web", "b": "exit"}), web=Streamer(head=0.25))
    result, is_a = ts.run(model, LOG, metrics="P(first_byte > 0)"), LOG.job_class == "a"
    assert result["first_byte.mean"].value == pytest.approx(QUARTER[is_a].mean())
    assert result["first_byte.mean", "b"].value is None
    assert result["P(first_byte > 0)"].value == 1
    assert result.jobs().first_byte_ns.notna().tolist() == is_a.tolist()


def passing_on(sim):
    def serve(job):
        yield sim.submit("web", job)

    return serve


@pytest.mark.parametrize("caller", [ts.Retry(to="web"), ts.FanOut(to="web"), ts.Script(passing_on, to="web")], ids=type)
def test_a_job_gets_the_value_of_the_copy_that_it_waited_for(caller):
    result = ts.run(ts.Model(caller=caller, web=Streamer(head=0.25)), LOG)
    assert result["first_byte.mean"].value == pytest.approx(QUARTER.mean())


def test_replications_closed_loops_and_checkpoints(tmp_path):
    model, source = MODELS["first_byte"], ts.Source(arrivals="exponential(mean=1s)", service="2s")
    assert ts.run(model, source, until="50jobs", replications=4)["first_byte.p50"].value == 0.5
    assert ts.run(model, ts.Clients(population=2, service="2s"), until="50jobs")["first_byte.mean"].value == 0.5
    whole = ts.run(model, LOG, checkpoint=tmp_path / "state", checkpoint_at="2000jobs")
    assert ts.run(model, LOG, resume=tmp_path / "state").classes == whole.classes


def costing(sim):
    cost, late = sim.tally("cost"), sim.tally("late")

    def take(job):
        if job.url == "/item/3":
            cost.add(job["cost in cents"])
        sim.after(0.25, lambda: (late.add(1, job), job.finish()))

    return take


def test_a_scripts_jobs_see_any_column():
    model, wanted = ts.Model(shop=ts.Script(costing)), LOG[LOG.url == "/item/3"]
    result = ts.run(model, LOG.sample(frac=1, random_state=1))
    assert result["shop.cost.mean", "a"].value == pytest.approx(wanted["cost in cents"][wanted.job_class == "a"].mean())
    assert result["shop.cost.p50", "a"].value is None  # some are below 0
    assert result.jobs()["shop.cost"].sum() == wanted["cost in cents"].sum()
    assert result.jobs()["shop.late"].sum() == len(LOG)
    with ThreadPoolExecutor(1) as elsewhere:
        again = ts.run(model, LOG, replications=2, scheduler=elsewhere)
    assert again["shop.cost.mean"].value == pytest.approx(wanted["cost in cents"].mean())


@pytest.mark.parametrize("where", [None, ThreadPoolExecutor])
def test_a_script_sees_the_columns_of_a_trace_whose_roles_are_worked_out(where):
    trace = ts.read_trace(LOG.drop(columns="time").assign(pause=1), gap="pause")
    result = ts.run(ts.Model(shop=ts.Script(costing)), trace, replications=2, scheduler=where and where(1))
    assert result["shop.cost.mean"].value == pytest.approx(LOG["cost in cents"][LOG.url == "/item/3"].mean())


def test_a_column_that_is_not_there():
    with pytest.raises(ts.ModelError, match=r'no "ulr"\. Did you mean "url"'):
        ts.run(ts.Model(shop=ts.Script(lambda sim: lambda job: job.ulr)), LOG)
