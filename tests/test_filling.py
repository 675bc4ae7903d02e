"""Filling gaps and missing cells, once and for intervals."""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import S, covers, frame, poisson, station
from test_gaps import DAY, HOUR, MONDAY, office, without

import tracesim as ts
from tracesim.stats._pooled import pooled


@pytest.fixture(scope="module")
def whole():
    times, services = poisson(1, 20_000, 0.6)
    rows = frame(times, services, job_class=np.where(services > S, "slow", "quick"), note=np.arange(20_000))
    waits = ts.run(station(), rows).jobs().response_ns * np.random.default_rng(1).lognormal(0, 0.01, 20_000)
    return rows.assign(measured_response=waits.round().astype("m8[ns]"))


@pytest.fixture(scope="module")
def holed(whole):
    return without(whole, 10_000, 16_000)


def test_recorded_rows_stay_and_invented_ones_are_marked_copies_with_no_measurements(whole, holed):
    filled = ts.fill_gaps(holed, seed=1).to_pandas()
    recorded, invented = filled[~filled.synthetic], filled[filled.synthetic]
    pd.testing.assert_frame_equal(
        recorded.drop(columns="synthetic").reset_index(drop=True), ts.read_trace(holed).to_pandas()
    )
    assert len(invented) == pytest.approx(len(whole) - len(holed), rel=0.07)
    assert invented.time.dt.total_seconds().between(9990, 16_010).all()
    assert invented.measured_response.isna().all()
    assert (invented.service.to_numpy() == whole.service[invented.note].to_numpy()).all()
    assert (invented.job_class.to_numpy() == whole.job_class[invented.note].to_numpy()).all()
    assert (invented.note.diff() == 1).mean() > 0.99


def test_the_seed_decides_the_fill(holed):
    first, again, other = (ts.fill_gaps(holed, seed=seed).to_arrow() for seed in (1, 1, 2))
    assert first == again != other


def test_a_fill_follows_the_phase_and_the_level_of_its_day():
    """The day of the gap is twice as busy as the others."""
    rows = office(21)
    extra = office(21, seed=2)
    rows = pd.concat([rows, extra[extra.time.dt.day == 13]]).sort_values("time")
    start = 9 * DAY + 9 * HOUR
    filled = ts.fill_gaps(without(rows, start, start + 4 * HOUR)).to_pandas()
    hours, real = (
        each.time[each.time.dt.day == 13].dt.hour.value_counts() for each in (filled[filled.synthetic], rows)
    )
    assert hours[[9, 10, 11, 12]].sum() == pytest.approx(real[[9, 10, 11, 12]].sum(), rel=0.2)
    assert hours[12] > 1.2 * hours[9]
    assert filled.time[filled.synthetic].min() > MONDAY + pd.Timedelta(start - 400, "s")


def test_a_fill_carries_a_trend_through_the_gap():
    times = np.sqrt(np.sort(np.random.default_rng(1).uniform(0.04, 1, 40_000))) * 1000
    filled = ts.fill_gaps({"time": times[(times < 800) | (times > 900)]}).to_pandas()
    assert filled.synthetic.sum() == pytest.approx(((times > 800) & (times < 900)).sum(), rel=0.06)


def test_a_gap_that_the_data_cannot_support_stays_open_and_the_others_are_filled(holed):
    later = holed[:3000].assign(time=holed.time[:3000] + pd.Timedelta(3, "D"))
    trace = ts.read_trace(pd.concat([holed, later]), gaps="10000s..16000s")
    filled = ts.fill_gaps(trace)
    assert "stays open, since it is longer than all the time that was observed" in filled.warnings[0]
    rows = filled.to_pandas()
    assert rows.time[rows.synthetic].dt.total_seconds().between(9990, 16_010).all() and rows.synthetic.any()
    assert ts.run(station(), trace, fills=2)["server.utilization"].value == pytest.approx(0.6, rel=0.05)


def test_a_phase_that_no_cycle_saw_stays_open():
    rows = without(without(office(2), 11 * HOUR, 15 * HOUR), DAY + 11 * HOUR, DAY + 15 * HOUR)
    declared = ["2024-03-04 11:00..2024-03-04 15:00", "2024-03-05 11:00..2024-03-05 15:00"]
    filled = ts.fill_gaps(ts.read_trace(rows, gaps=declared, period="day"))
    assert len(filled) == len(rows)
    assert all("no other day was observed at that time" in warning for warning in filled.warnings) and filled.warnings


def test_missing_cells_come_from_like_rows_and_are_marked():
    rows = pd.DataFrame({"time": range(300), "class": ["a", "b", "c"] * 100, "key": list("vwxyz") * 60})
    rows = rows.assign(service=rows["class"].map({"a": 0.1, "b": 0.2, "c": 0.3}), size=rows.key.map(ord))
    lacking = rows.assign(service=rows.service.mask(rows.time % 7 == 0), size=rows["size"].mask(rows.time % 11 == 0))
    filled = ts.fill_gaps(lacking).to_pandas()
    assert filled.service.dt.total_seconds().tolist() == rows.service.tolist()
    assert filled["size"].tolist() == rows["size"].tolist()
    assert filled.synthetic_cells[[0, 7, 11]].tolist() == ["service, size", "service", "size"]
    assert filled.synthetic_cells.notna().sum() == 43 + 28 - 4 and not filled.synthetic.any()
    with pytest.raises(ts.TraceError, match="fill_gaps=True takes it from like rows"):
        ts.run(station(), lacking)
    assert ts.run(station(), lacking, fill_gaps=True)["service.mean"].value == pytest.approx(0.2)


def test_rubins_rules_by_hand():
    fills = [ts.Estimate(value, value - 3, value + 4, True, "batch means", 100) for value in (9.0, 10.0, 11.0)]
    found, between = pooled(fills, 0.95), 4.302653**2 * (1 + 1 / 3)
    assert (found.value, found.low, found.high) == pytest.approx(
        (10, 10 - (9 + between) ** 0.5, 10 + (16 + between) ** 0.5)
    )


def test_a_run_pools_its_fills(whole, holed):
    result = ts.run(station(), holed, fill_gaps=True)
    wait, found = result["wait.mean"], result.to_dict()
    assert covers(wait, ts.run(station(), whole)["wait.mean"].value)
    assert len({each.value for each in wait._fills}) == found["fills"] == 10
    assert wait.high - wait.low > np.mean([each.high - each.low for each in wait._fills])
    assert found["synthetic_share"] == pytest.approx(1 - len(holed) / len(whole), abs=0.01)
    assert result["wait.p75", "slow"].method.endswith("over 10 fills")
    jobs = result.jobs()
    assert jobs.row.isna().equals(jobs.synthetic) and (~jobs.synthetic).sum() == len(holed)
    first = ts.run(station(), ts.fill_gaps(holed))
    assert first["wait.mean"].value == wait._fills[0].value
    assert "take them as recorded" in first.warnings[0]


def test_mostly_invented_rows_give_no_reliable_interval(whole):
    wait = ts.run(station(), without(whole, 9000, 24_000), fills=3)["wait.mean"]
    assert not wait.reliable and "invented" in wait.note


def test_all_policies_see_the_same_fills_anywhere(holed, tmp_path):
    models = {"a": station(), "same": station(service="service + 0 * note"), "b": station(speed=1.2)}
    result = ts.compare(models, holed, fills=3, out=tmp_path)
    assert result["same"].difference["wait.mean"].value == 0
    assert result.best == "b" and result["b"].difference["response.mean"].high < 0
    assert result.to_dict()["fills"] == 3
    again = ts.compare(models, holed, fills=3, out=tmp_path)
    assert "reused 9" in again.notes[-1]
    with ProcessPoolExecutor(1) as pool:
        remote = ts.compare(models, holed, fills=3, scheduler=pool)
    assert again.to_dict()["policies"] == result.to_dict()["policies"] == remote.to_dict()["policies"]


def test_invented_rows_and_cells_are_no_evidence(holed):
    lacking = holed.assign(service=holed.service.mask(holed.note == 5))
    result = ts.validate(station(), lacking, fills=3)
    assert result.verdict == "matches" and result.counts["compared"] == len(holed) - 1
    assert result["response.mean"].error.method.endswith("over 3 fills")
    assert ts.validate(station(speed=0.8), holed, fills=3).verdict == "differs"


def test_a_fill_from_a_model(whole, holed):
    arrivals, classes = {"family": "poisson", "rate": 99}, [{"name": "slow", "service": {"distribution": "2s"}}]
    model = {"version": 1, "kind": "workload model", "arrivals": arrivals, "classes": classes}
    filled = ts.fill_gaps(holed, model=model).to_pandas()
    invented = filled[filled.synthetic]
    assert len(invented) == pytest.approx(len(whole) - len(holed), rel=0.07)
    assert (invented.service == pd.Timedelta("2s")).all() and (invented.job_class == "slow").all()
    assert invented.note.isna().all()
    with pytest.raises(ts.ModelError, match=r"classes that .* lacks: other"):
        ts.fill_gaps(holed, model=model | {"classes": [{"name": "other"}]})


def test_nothing_to_fill(whole):
    result = ts.run(station(), whole, fill_gaps=True)
    assert result["wait.mean"] == ts.run(station(), whole)["wait.mean"]
    assert "found no gap" in result.notes[-1]
    with pytest.raises(ts.ModelError, match="there is none"):
        ts.run(station(), ts.Source(arrivals="1s", service="1ms"), fill_gaps=True)


def test_the_commands(cli, holed):
    ts.read_trace(holed).write("log.csv")
    assert "of them synthetic" in cli("fill", "log.csv", "filled.parquet", "--seed", "3").out
    assert ts.read_trace("filled.parquet").to_arrow() == ts.fill_gaps("log.csv", seed=3).to_arrow()
    assert cli("inspect", "filled.parquet", "--json").json["gaps"] == []
    assert cli("fill", "log.csv", "log.csv").status == 2
    for command in (["run"], ["compare", "--vary", "speed=1,2"], ["validate"]):
        outcome = cli(*command, "log.csv", "--fill-gaps", "--json")
        assert 0.15 < json.loads(outcome.out)["synthetic_share"] < 0.2
        assert "Pass --fill-gaps" in cli(*command, "log.csv").err


def test_four_hours_of_the_call_centre(public):
    calls = ts.read_trace(public / "tables/call_centre.txt.gz", time="date + vru_entry").to_pandas()[["time"]]
    errors = []
    for day, hour in zip((2, 4, 8, 10, 14, 16, 18, 22, 24), range(9, 18), strict=True):
        start = pd.Timestamp(1999, 2, day, hour, tz="UTC")
        lost = calls.time.between(start, start + pd.Timedelta("4h"))
        filled = ts.fill_gaps(calls[~lost]).to_pandas()
        assert filled.time[filled.synthetic].between(start, start + pd.Timedelta("4h")).mean() > 0.95
        errors.append(abs(filled.synthetic.sum() / lost.sum() - 1))
    assert np.median(errors) <= 0.25


def test_stray_times_do_not_spoil_a_fill():
    rows = office(21)
    strays = rows[:2].assign(time=rows.time[:2] - pd.Timedelta(5000, "D"))
    holed = without(rows, 2 * DAY + 9 * HOUR, 2 * DAY + 15 * HOUR)
    filled = ts.fill_gaps(pd.concat([strays, holed]))
    assert len(filled) - len(holed) == pytest.approx(len(rows) - len(holed), rel=0.15)


def test_a_gap_of_many_cycles_is_filled_in_phase():
    rows = office(70)
    filled = ts.fill_gaps(without(rows, 21 * DAY, 38 * DAY)).to_pandas()
    assert len(filled) == pytest.approx(len(rows), rel=0.02)
    assert (filled.time.dt.day_of_week < 5).all() and filled.time.dt.hour.between(7, 18).all()


def test_the_share_is_of_the_measured_jobs(holed):
    inside = ts.run(station(), holed, fills=2, warmup="9900s", until="16100s")
    assert inside.to_dict()["synthetic_share"] > 0.9 and "invented" in inside["throughput"].note
    assert ts.run(station(), holed, fills=2, until="9000s").to_dict()["synthetic_share"] == 0


def test_a_class_with_no_service_at_all_is_not_passed_off_as_known():
    rows = frame(*poisson(1, 20_000, 0.5), job_class=np.where(np.arange(20_000) % 5, "get", "put"))
    lacking = rows.assign(service=rows.service.mask(rows.job_class == "put"))
    result = ts.run(station(), lacking, fills=3)
    assert "no service was recorded for the class put" in result.warnings[0]
    assert not result["response.mean", "put"].reliable and result["response.mean", "get"].reliable
    assert result.to_dict()["synthetic_cells_share"] == pytest.approx(0.2)
    filled = ts.fill_gaps(lacking).to_pandas()
    assert filled.service[filled.job_class == "put"].nunique() > 3000


def test_filled_cells_do_not_get_the_model_blamed(whole):
    result = ts.validate(station(), whole.assign(service=whole.service.mask(whole.note % 5 == 0)), fills=3)
    assert result.verdict != "differs" and not result.findings and result.counts["unmeasured"] == 0
