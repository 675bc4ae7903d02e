"""The further policies of a cache, and what it makes of writes, sizes and fetches that are under way."""

import collections
import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from test_caches import hits, shown

import tracesim as ts

CASES = Path(__file__).parent / "cases"
EVERY = ["lru", "fifo", "clock", "sieve", "s3fifo", "2q", "arc", "lfu", "gdsf", "tinylfu", "belady"]


def run(rows, **settings):
    return ts.run(ts.Model(c=ts.Cache(**settings)), rows)


def counts(result):
    return result.to_dict()["components"]["c"]


def codes(result):
    return {message.code for message in (*result.notes, *result.warnings)}


@pytest.mark.parametrize(
    ("policy", "misses", "off"),
    [
        ("arc", [94_218, 92_829, 82_230, 90_252, 74_297], 0),
        ("clock", [95_293, 94_081, 87_731, 93_313, 81_328], 0),
        ("lfu", [96_651, 93_707, 84_794, 91_699, 76_707], 0),
        ("2q", [94_565, 93_075, 82_104, 91_729, 77_039], 0),
        ("gdsf", [94_710, 93_646, 87_635, 89_070, 70_490], 0.0005),
    ],
)
def test_the_misses_of_libcachesim(public, policy, misses, off):
    trace = ts.read_trace(public / "tables/cloudphysics.csv.gz")
    found = [
        counts(run(trace, policy=policy, capacity=size))["misses"] for size in (500, 2000, 8000, "128MiB", "512MiB")
    ]
    assert found == pytest.approx(misses, rel=off)


def plain_tinylfu(keys, capacity):
    """With exact counts that are never halved."""
    window, trial, protected, seen, found = [], [], [], collections.Counter(), []
    main = capacity - capacity // 100
    for key in keys:
        seen[key] = min(seen[key] + 1, 15)
        home = next((each for each in (window, trial, protected) if key in each), None)
        found.append(home is not None)
        if home is not None:
            home.remove(key)
            (window if home is window else protected).append(key)
            if len(protected) > main // 5 * 4:
                trial.append(protected.pop(0))
            continue
        while len(window + trial + protected) >= capacity:
            if len(trial + protected) < main:
                trial.append(window.pop(0))
            elif not window or seen[window[0]] > seen[(trial or protected)[0]]:
                (trial or protected).pop(0)
            else:
                window.pop(0)
        window.append(key)
    return found


def test_tinylfu_agrees_with_plain_lists():
    keys = (np.random.default_rng(1).zipf(1.1, 3000) % 900).tolist()
    assert hits(keys, capacity=200, policy="tinylfu") == plain_tinylfu(keys, 200)


def test_clock_and_lfu_by_hand():
    assert shown(hits("abcadab", capacity=3, policy="clock")) == "...H.H."  # a's bit saves it, and b goes
    assert shown(hits("aabbcdab", capacity=3, policy="lfu")) == ".H.H..HH"  # d takes the place of c


def test_s3fifo_stores_nothing_larger_than_its_small_queue():
    assert shown(hits("aabb", [11, 11, 10, 10], capacity="100B", policy="s3fifo")) == "...H"


def fewest_hits(entry):
    return entry.hits * 1e9 + entry.last_request


def least_recent(entry):
    return entry.last_request


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1, 9)), min_size=1, max_size=120), st.integers(1, 25))
def test_a_users_functions_equal_the_built_in_policies(requests, capacity):
    keys, sizes = zip(*requests, strict=True)
    for own, name in ((fewest_hits, "lfu"), (least_recent, "lru")):
        mine, theirs = (hits(keys, sizes, capacity=f"{capacity}B", policy=each) for each in (own, name))
        assert mine == theirs


def test_a_users_function_that_fails_is_named():
    with pytest.raises(ts.ModelError, match="must take one argument"):
        run({"key": [1]}, capacity=2, policy=lambda entry, cache: 0)
    with pytest.raises(ts.ModelError, match="It must give a number"):
        run({"key": [1]}, capacity=2, policy=lambda entry: float("nan"))


@given(
    st.lists(
        st.tuples(st.integers(0, 9), st.integers(0, 9), st.sampled_from(["get", "get", "set", "delete"])), max_size=99
    ),
    st.sampled_from(EVERY),
    st.sampled_from([0, 30, 10_000]),
)
def test_a_read_hits_only_what_was_stored_with_that_size_and_not_deleted(requests, policy, capacity):
    keys, sizes, kinds = zip(*requests, (0, 1, "get"), strict=True)
    rows = {"time": range(len(keys)), "key": keys, "size": sizes, "op": kinds}
    trace = ts.read_trace({name: list(cells) for name, cells in rows.items()}, operation="op")
    held, could = {}, 0
    for key, size, kind in zip(keys, sizes, kinds, strict=True):
        could += kind == "get" and held.get(key) == size
        held[key] = None if kind == "delete" else size
    found = counts(run(trace, capacity=f"{capacity}B", policy=policy, resize=True))
    assert found["requests"] == kinds.count("get")
    got = found["requests"] - found["misses"]
    assert got == could if capacity == 10_000 else got <= could


@pytest.mark.parametrize(
    ("name", "capacity", "options", "settings", "plainly", "code", "rightly"),
    [
        ("cache_opcount", 100, {"count": "op_count"}, {}, 1, "cache_count_unused", 0.1),
        ("cache_ops", 100, {"operation": "op"}, {}, 0.25, "cache_operations_unused", 100 / 150),
        ("cache_resize", "2kB", {}, {"resize": True}, 0.05, "cache_resized", 1),
    ],
)
def test_what_a_trace_plainly_has_is_named_and_can_be_used(name, capacity, options, settings, plainly, code, rightly):
    before = run(CASES / f"{name}.csv.gz", capacity=capacity)
    after = run(ts.read_trace(CASES / f"{name}.csv.gz", **options), capacity=capacity, **settings)
    assert (before["c.miss_ratio"].value, after["c.miss_ratio"].value) == pytest.approx((plainly, rightly))
    assert code in codes(before) - codes(after)


def test_each_row_may_have_its_own_expiry():
    rows = {"time": [0, 0, 3, 3, 9], "key": list("ababb"), "ttl": [2, 5, 2, 5, 5]}
    assert counts(run(rows, capacity=9, ttl="ttl"))["misses"] == 4
    assert "cache_ttl_unused" in codes(run(rows, capacity=9))


def stampede(coalesce, origin):
    model = ts.Model(c=ts.Cache(capacity=9, coalesce=coalesce, next="origin"), origin=origin)
    return ts.run(model, {"time": np.arange(100) / 1000, "key": [7] * 100})


def test_requests_wait_for_the_fetch_that_is_under_way():
    flattered, true = (stampede(each, ts.Station(service="1s")) for each in (False, True))
    assert (flattered["response.mean"].value, true["response.mean"].value) == pytest.approx((0.01, 1 - 0.0495))
    assert "cache_early_hits" in codes(flattered) - codes(true)
    assert true["c.coalesced_ratio"].value == 0.99


def test_those_that_wait_are_lost_with_the_fetch():
    assert stampede(True, ts.Station(service="1s", timeout="500ms")).counts["done"] == 0


def test_a_capacity_may_be_a_share_of_the_working_set():
    rows = {"key": list("abcdabcdaa"), "size": [10, 10, 10, 70] * 2 + [10, 10]}
    for share, same in (("30%", "30B"), ("75% objects", 3), ("100%", "100B")):
        assert counts(run(rows, capacity=share)) == counts(run(rows, capacity=same))


@pytest.mark.parametrize("name", ["keys.oracleGeneral.bin", "keys.gz"])
def test_the_binary_format_of_libcachesim(tmp_path, name):
    rows = [(5 + row // 4, row % 3 + 2**63 + 1, 100, row + 4) for row in range(30)]
    content = np.array(rows, "<u4, <u8, <u4, <i8").tobytes()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert [counts(run(tmp_path / name, capacity=size))["misses"] for size in ("299B", "300B")] == [30, 3]


@pytest.mark.parametrize("unit", ["", "kB"])
def test_a_curve_in_one_pass_equals_a_run_for_each_size(unit):
    keys = np.random.default_rng(2).zipf(1.2, 5000) % 700
    trace = ts.read_trace({"key": keys, "size": 100 + keys % 9 * 150})
    sizes = [f"{size}{unit}" for size in (1, 2, 5, 20, 70, 200, 900)]
    curve = ts.compare(ts.Model(c=ts.Cache(capacity=1)), trace, vary={"capacity": sizes})
    assert any("stack distances" in key for key in trace._data.derived)
    assert [curve[name].metrics["c.miss_ratio"].value for name in curve] == [
        run(trace, capacity=size)["c.miss_ratio"].value for size in sizes
    ]
