"""Caches, against plain models of each policy and against the published figures."""

import collections

import numpy as np
import pandas as pd
import pytest
from helpers import near
from hypothesis import given
from hypothesis import strategies as st

import tracesim as ts

POLICIES = ["fifo", "lru", "sieve", "s3fifo", "belady"]


def hits(keys, sizes=None, times=None, **settings):
    """A miss takes a second, so that the table of jobs tells it."""
    model = ts.Model(cache=ts.Cache(next="origin", **settings), origin=ts.Delay(time="1s"))
    rows = {"time": times or list(range(len(keys))), "key": list(keys)} | (
        {"size": list(sizes)} if sizes is not None else {}
    )
    return (ts.run(model, rows).jobs().response_ns == 0).tolist()


def shown(flags):
    return "".join(".H"[flag] for flag in flags)


def plain(policy, keys, sizes, capacity):
    """Each policy on a list of [key, size, mark], the oldest first."""
    held, hand, found = [], 0, []
    for now, (key, size) in enumerate(zip(keys, sizes, strict=True)):
        entry = next((each for each in held if each[0] == key), None)
        found.append(entry is not None)
        if entry:
            entry[2] = 1
            held.sort(key=lambda each: policy == "lru" and each is entry)
        elif size <= capacity:
            while sum(each[1] for each in held) + size > capacity:
                if policy == "belady":
                    hand = np.argmax([[*keys[now:], each[0]].index(each[0]) for each in held])
                while policy == "sieve" and held[hand := hand % len(held)][2]:
                    held[hand][2], hand = 0, hand + 1
                del held[hand]
                hand = hand if hand < len(held) else 0
            held.append([key, size, 0])
    return found


@given(
    st.lists(st.tuples(st.integers(0, 12), st.integers(0, 9)), min_size=1, max_size=120),
    st.integers(0, 25),
    st.sampled_from(["fifo", "lru", "sieve"]),
)
def test_policies_agree_with_plain_lists(requests, capacity, policy):
    keys, sizes = zip(*requests, strict=True)
    assert hits(keys, sizes, capacity=f"{capacity}B", policy=policy) == plain(policy, keys, sizes, capacity)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=120), st.integers(1, 8))
def test_belady_agrees_with_a_plain_list_and_no_policy_beats_it(keys, capacity):
    best = hits(keys, capacity=capacity, policy="belady")
    assert best == plain("belady", keys, [1] * len(keys), capacity)
    assert all(sum(hits(keys, capacity=capacity, policy=policy)) <= sum(best) for policy in POLICIES[:4])


def test_beladys_anomaly():
    keys = "123412512345"
    assert [hits(keys, capacity=size, policy="fifo").count(False) for size in (3, 4)] == [9, 10]


def test_s3fifo_by_hand():
    """Ten places. a has two hits and moves to the main queue when k comes; b, with one, becomes a ghost.

    b's return then goes to the main queue too. Both outlast a scan, which c and k do not.
    """
    keys = "abcdefghij" + "aab" + "kb" + "lmnopqrstuvw" + "abck"
    assert shown(hits(keys, capacity=10, policy="s3fifo")) == "." * 10 + "HHH" + ".." + "." * 12 + "HH.."


@pytest.mark.parametrize("policy", POLICIES)
def test_an_object_expires_from_when_it_was_stored(policy):
    assert shown(hits("aaabab", times=[0, 9, 10, 11, 19, 21], capacity=2, ttl="10s", policy=policy)) == ".H..H."


@pytest.mark.parametrize("policy", POLICIES)
def test_a_table_that_grows_loses_nothing_and_expiry_breaks_nothing(policy):
    keys = np.random.default_rng(1).integers(0, 30_000, 100_000) * 2**33
    rows = {"time": np.arange(len(keys)), "key": keys}

    def misses(**settings):
        return ts.run(ts.Model(c=ts.Cache(policy=policy, **settings)), rows).to_dict()["components"]["c"]["misses"]

    stored, expected = {}, 0
    for now, key in enumerate(keys.tolist()):
        if now >= stored.get(key, -1):
            stored[key], expected = now + 20_000, expected + 1
    assert (misses(capacity=10**6), misses(capacity=10**6, ttl=20_000)) == (len(stored), expected)
    assert expected < misses(capacity=2000, ttl=20_000) < len(keys)


def test_lru_over_many_slices_agrees_with_an_ordered_dict():
    keys, held, misses = np.random.default_rng(1).zipf(1.2, 100_000).tolist(), collections.OrderedDict(), 0
    for key in keys:
        misses += held.pop(key, 1)
        held[key] = 0
        if len(held) > 3000:
            held.popitem(last=False)
    assert ts.run(ts.Model(c=ts.Cache(capacity=3000)), {"key": keys})["c.miss_ratio"].value == misses / len(keys)


def test_ratios_by_requests_and_bytes_and_what_cannot_be_stored():
    rows = pd.DataFrame({"key": ["a", "a", "big", "big", None, "x"], "size": pd.array([10, 10, 500, 500, 5, None])})
    result = ts.run(ts.Model(c=ts.Cache(capacity="100B")), rows)
    assert (result["c.miss_ratio"].value, result["c.byte_miss_ratio"].value) == (5 / 6, 1015 / 1025)
    assert {name: count for name, count in result.to_dict()["components"]["c"].items() if count} == {
        "requests": 6,
        "misses": 5,
        "too_large": 2,
        "keyless": 1,
        "unsized": 1,
    }
    assert "2 requests for objects larger than itself" in result.warnings[0] and len(result.warnings) == 3


def test_equally_popular_keys_miss_in_proportion_and_the_misses_load_the_back_end():
    keys = {"count": 1000, "exponent": 0}
    model = ts.read_workload(
        {"version": 1, "kind": "workload model", "arrivals": {"family": "poisson", "rate": 100}, "keys": keys}
    )
    system = ts.Model(
        edge=ts.Cache(capacity=400, next="origin", hit="quick"),
        origin=ts.Station(service="10ms"),
        quick=ts.Delay(time="1ms"),
    )
    result = ts.run(system, model, warmup="5000jobs")
    assert near(result["edge.miss_ratio"], 0.6) and near(result["origin.utilization"], 0.6)
    assert result["response.p25"].value == 0.001


def test_keys_alone_need_no_times(cli, write):
    write("url\n" + "/a\n/b\n/a\n/c\n" * 50, "keys.csv")
    outcome = cli("run", "keys.csv", "--capacity", "2")
    assert "101 of 200 requests missed" in outcome.out and "throughput" not in outcome.out and "wait" not in outcome.out
    curve = cli("compare", "keys.csv", "--vary", "capacity=1..4:x2", "--json").json
    assert {name: each["metrics"]["cache.miss_ratio"]["value"] for name, each in curve["policies"].items()} == {
        "capacity=1": 1, "capacity=2": 101 / 200, "capacity=4": 3 / 200,
    }  # fmt: skip
    assert cli("convert", "keys.csv", "keys.parquet").status == cli("inspect", "keys.parquet").status == 0
    assert "101 of 200" in cli("run", "keys.parquet", "--capacity", "2").out
    for flags in (["--ttl", "1s"], ["--servers", "1", "--service", "1ms"], ["--warmup", "1s"]):
        assert "give a pace like --gap 1ms" in cli("run", "keys.csv", "--capacity", "2", *flags).err
    paced = cli("run", "keys.csv", "--capacity", "2", "--servers", "1", "--service", "1ms", "--gap", "2ms", "--json")
    assert paced.json["metrics"]["server.utilization"]["value"] == pytest.approx(0.25, abs=0.01)


def test_a_measured_miss_ratio_can_be_validated():
    rows = {"key": np.random.default_rng(1).integers(0, 100, 50_000)}
    verdicts = [
        ts.validate(ts.Model(c=ts.Cache(capacity=size)), rows, measured={"c.miss_ratio": "50%"}).verdict
        for size in (50, 80)
    ]
    assert verdicts == ["matches", "differs"]


def test_what_a_cache_refuses():
    rows = {"time": [0], "key": ["a"]}
    for model, message in [
        (lambda: ts.Model(c=ts.Cache(capacity="1MiB")), "in bytes, needs each job's size"),
        (lambda: ts.Model(c=ts.Cache(capacity=1.5)), "neither a whole count nor a size"),
        (
            lambda: ts.Model(a=ts.Cache(capacity=1, next="b"), b=ts.Cache(capacity=1, policy="belady")),
            "must be the first",
        ),
    ]:
        with pytest.raises(ts.ModelError, match=message):
            ts.run(model(), rows)


@pytest.mark.parametrize(
    ("policy", "unit", "misses"),
    [("fifo", "MiB", [93403, 84025, 72140]), ("lru", "MiB", [93374, 81722, 71704]), ("lru", "", [99411, 95370, 94816]),
     ("sieve", "MiB", [91699, 76707, 64376]), ("s3fifo", "MiB", [89307, 76791, 70355]),
     ("belady", "MiB", [79256, 61594, 48974])],
)  # fmt: skip
def test_the_published_misses(public, policy, unit, misses):
    trace = ts.read_trace(public / "tables/cloudphysics.csv.gz")
    results = (
        ts.run(ts.Model(c=ts.Cache(policy=policy, capacity=f"{size}{unit}")), trace) for size in (128, 512, 1024)
    )
    assert [result.to_dict()["components"]["c"]["misses"] for result in results] == misses


def test_files_of_keys_follow_each_other_and_names_are_not_numbers(write):
    days = [write("key\n" + "".join(f"{key}\n" for key in keys), f"{keys}.csv") for keys in ("aaa", "bbb")]
    assert ts.run(ts.Model(edge=ts.Cache(capacity=1)), days)["edge.miss_ratio"].value == 2 / 6
    names = write("key\n1e3\n1000\nabc\n007\n7\n7.0\n")
    assert ts.run(ts.Model(edge=ts.Cache(capacity=9)), names)["edge.miss_ratio"].value == 5 / 6
