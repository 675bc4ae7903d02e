"""Finding gaps, and keeping them out of a run's rates."""

import numpy as np
import pandas as pd
import pytest
from helpers import S, frame, poisson, station

import tracesim as ts
from tracesim._trace import ordering

HOUR, DAY = 3600, 86400
MONDAY = pd.Timestamp("2024-03-04", tz="UTC")


def gaps(trace, **options):
    found = ts.inspect(trace, **options).to_dict()
    origin = MONDAY.value * found["calendar"]
    return [((gap["start_ns"] - origin) / S, (gap["end_ns"] - origin) / S) for gap in found["gaps"]]


def office(days, seed=1):
    """Open from 8 to 18 on working days, and busiest at one."""
    rng = np.random.default_rng(seed)
    times = np.sort(rng.uniform(0, days * DAY, days * 3000))
    hours = times % DAY / HOUR
    keep = (np.abs(hours - 13) < 5) & (times // DAY % 7 < 5) & (rng.random(len(times)) < 1 - np.abs(hours - 13) / 8)
    return pd.DataFrame(
        {"time": MONDAY + pd.to_timedelta(times[keep], "s"), "service": rng.exponential(20, keep.sum())}
    )


def without(rows, start, end):
    seconds = (rows.time - (MONDAY if rows.time.dtype.kind == "M" else pd.Timedelta(0))).dt.total_seconds()
    return rows[(seconds < start) | (seconds >= end)]


@pytest.mark.parametrize("days", [2, 5, 9, 28])
def test_nights_and_weekends_are_no_gaps_but_a_lost_noon_is(days):
    rows = office(days)
    assert gaps(rows) == []
    assert gaps(without(rows, DAY + 11 * HOUR, DAY + 13 * HOUR)) == [
        pytest.approx((DAY + 11 * HOUR, DAY + 13 * HOUR), abs=400)
    ]


def test_a_lost_morning_is_told_from_the_night_before_it():
    (gap,) = gaps(without(office(21), 9 * DAY, 9 * DAY + 12 * HOUR))
    assert gap == pytest.approx((9 * DAY + 8 * HOUR, 9 * DAY + 12 * HOUR), abs=900)


def test_a_speed_up_finds_the_same_gap():
    rows = without(office(14), DAY + 11 * HOUR, DAY + 13 * HOUR)
    ((start, end),) = gaps(rows, speedup=3)
    assert end - start == pytest.approx(2 * HOUR / 3, abs=150)


def test_pauses_with_any_period_are_no_gaps():
    rows = frame(*poisson(1, 20_000, 1))
    rows = rows[rows.time.dt.total_seconds() % 4000 < 3200]
    assert gaps(rows) == []
    assert ts.inspect(rows).to_dict()["period"] == pytest.approx(4000, rel=0.01)
    assert len(gaps(rows, period="none")) == 4


@pytest.mark.parametrize("seed", range(10))
def test_lulls_are_no_gaps(seed):
    rng = np.random.default_rng(seed)
    pauses = np.where(rng.random(20_000) < 0.01, rng.exponential(100, 20_000), 0)
    assert gaps({"time": np.cumsum(rng.exponential(1, 20_000) + pauses)}) == []


def test_several_gaps_are_found_also_in_a_trace_that_is_not_kept(monkeypatch, tmp_path):
    rows = without(without(frame(*poisson(1, 300_000, 1)), 5000, 5100), 200_000, 230_000)
    rows.to_parquet(tmp_path / "t.parquet")
    expected = [pytest.approx((5000, 5100), abs=8), pytest.approx((200_000, 230_000), abs=8)]
    assert gaps(rows) == expected
    monkeypatch.setattr(ordering, "KEPT_BYTES", 1000)
    assert gaps(tmp_path / "t.parquet") == gaps(rows)


def test_a_declared_gap_is_left_out_of_rates_and_time_averages():
    """Observed are 0 to 2 and 10 to 13. The job of 2 is served in the gap, and one waits from 11 to 12."""
    rows = {"time": [0, 2, 10, 11], "service": [1, 3, 2, 1]}
    result = ts.run(station(), ts.read_trace(rows, gaps="2s..10s"), metrics="P(server.busy == 0)")
    assert result.counts["done"] == 4
    figures = ["server.utilization", "server.queue.mean", "throughput", "P(server.busy == 0)", "wait.mean"]
    assert [result[name].value for name in figures] == pytest.approx([4 / 5, 1 / 5, 3 / 5, 1 / 5, 1 / 4])
    assert result.to_dict()["gaps"] == [{"start_ns": 2 * S, "end_ns": 10 * S}]
    assert ts.run(station(), rows)["server.utilization"].value == pytest.approx(7 / 13)


@pytest.mark.parametrize(
    ("options", "length"),
    [({}, 20_000), ({"warmup": "12000s"}, 10_000), ({"until": "15000s"}, 10_000), ({"until": "25000s"}, 15_000),
     ({"cooldown": "15000s"}, 10_000), ({"batch_size": 7}, 20_000), ({"until": "6000jobs"}, 12_000)],
)  # fmt: skip
def test_windows_that_meet_a_gap(options, length):
    rows = without(frame(*poisson(1, 15_000, 0.5)), 10_000, 20_000)
    result = ts.run(station(), rows, **options)
    assert result.to_dict()["window"]["length"] == pytest.approx(length, rel=0.04)
    assert result["server.utilization"].value == pytest.approx(0.5, rel=0.06)
    assert "1 gap" in result.warnings[0]


def test_a_source_beside_the_trace_goes_on_through_the_gap_unmeasured():
    rows = ts.read_trace(without(frame(*poisson(1, 9000, 0.3)), 10_000, 20_000))
    result = ts.run(station(), [rows, ts.Source(arrivals="exponential(rate=0.3)", service="1s")])
    assert result["server.utilization"].value == pytest.approx(0.6, rel=0.05)
    assert result.counts["arrived"] - result.to_dict()["window"]["jobs"] == pytest.approx(3000, rel=0.07)


def test_none_takes_all_time_as_observed():
    rows = without(frame(*poisson(1, 15_000, 0.5)), 10_000, 20_000)
    result = ts.run(station(), ts.read_trace(rows, gaps="none"))
    assert result["server.utilization"].value == pytest.approx(1 / 3, rel=0.06)
    assert ts.verify(station(), rows).checks["conservation"].outcome == "passed"


def test_a_declared_gap_shrinks_to_its_silence_and_survives_conversion(tmp_path):
    trace = ts.read_trace({"time": [0, 1, 2, 3, 50, 51, 52]}, gaps=[("2.5s", "50.5s")])
    trace.write(tmp_path / "t.parquet")
    assert gaps(trace) == gaps(tmp_path / "t.parquet") == [(3, 50)]
    trace.write(tmp_path / "t.csv")
    assert "declare them again" in trace.warnings[-1]


@pytest.mark.parametrize(
    ("declared", "message"),
    [("10s", "Write it like"), ("9s..3s", "Give its start, then its end"), ("1d..2d", "no stretch within"),
     ("x..y", "not a time of this trace"), ("100s..900s", "so it is no silence")],
)  # fmt: skip
def test_a_wrong_declaration(declared, message):
    with pytest.raises(ts.TraceError, match=message):
        ts.inspect(frame(*poisson(1, 2000)), gaps=declared)


@pytest.mark.parametrize(
    ("name", "options"),
    [("bellcore_gaps.zip", {"gap": "#1"}), ("azure_llm_conv.csv", {}), ("kth_sp2.swf.gz", {}),
     ("nasa_access.log.gz", {}), ("call_centre.txt.gz", {"time": "date + vru_entry"}), ("nyc_green_taxi.parquet", {})],
)  # fmt: skip
def test_public_traces_have_none(public, name, options):
    assert gaps(public / "tables" / name, **options) == []


@pytest.mark.parametrize("zone", ["America/New_York", None])
def test_daylight_saving_makes_no_gaps(zone):
    """The clocks change on the first Sunday. With no zone named, the office seems to open an hour earlier."""
    rows = office(21)
    rows = rows.assign(time=rows.time.dt.tz_localize(None).dt.tz_localize("America/New_York"))
    assert gaps(rows, timezone=zone) == []
    if zone:
        cycle = ts.fit(ts.read_trace(rows, timezone=zone), families="varying_poisson").model.to_dict()["cycle"]
        assert np.mean(np.array(cycle["levels"]) > 0) == pytest.approx(5 * 10 / 168)


def test_a_gap_does_not_hide_the_week_and_neither_does_a_period_of_a_day():
    rows = without(office(21), 9 * DAY, 10 * DAY)
    assert ts.inspect(rows).to_dict()["cycle"] == "week"
    assert ts.run(station(servers=2), rows)["throughput"].method == "days within weeks as batches"
    assert gaps(office(21), period="1d") == []
