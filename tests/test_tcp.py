"""TCP, against times worked by hand, the figures of ns-3 and ns-2, and the law of Mathis."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tracesim as ts


def path(congestion="reno", tcp=None, **link):
    return ts.Model(
        sender=ts.Tcp(congestion=congestion, to="link", return_delay="20ms", **(tcp or {})),
        link=ts.Link(**{"rate": "10Mbit/s", "buffer": 50, "delay": "20ms"} | link),
    )


def seconds(model, size):
    return ts.run(model, {"time": [0], "size": [size]})["response.mean"].value


def long_flows(model, count, until="60s"):
    return ts.run(model, {"time": np.arange(count) / 10, "size": [10**10] * count}, warmup="10s", until=until)


def test_a_handshake_and_rounds_of_slow_start():
    fast = path(rate="100Gbit/s", buffer=None)
    assert [seconds(fast, 1448 * count) for count in (1, 10, 11, 30, 31, 70, 71)] == pytest.approx(
        [0.06, 0.06, 0.1, 0.1, 0.14, 0.14, 0.18], abs=1e-4
    )
    assert seconds(path(), 10_000) == pytest.approx(0.06 + 8 * (52 + 10_000 + 7 * 52) / 1e7)


def test_a_lost_tail_waits_for_the_time_out():
    """The link takes one packet and queues one. The last acknowledgement comes 42.4 ms after the data left."""
    result = ts.run(path(buffer=1), {"time": [0], "size": [3 * 1448]})
    assert result["response.mean"].value == pytest.approx(0.0400416 + 0.0424 + 0.2 + 0.0212)
    assert result.to_dict()["components"]["sender"]["timeouts"] == 1


def test_the_receivers_window_limits_the_rate():
    result = long_flows(path(tcp={"receive_window": 10 * 1448}), 1)
    assert result["sender.goodput"].value == pytest.approx(8 * 14_480 / 0.0412, rel=0.002)


@pytest.mark.parametrize(("congestion", "megabyte"), [("reno", 0.975), ("cubic", 0.937)])
def test_completion_times_are_those_of_ns3(congestion, megabyte):
    found = [seconds(path(congestion), 10**power) for power in (4, 5, 6, 7)]
    assert found == pytest.approx([0.0684, 0.1896, megabyte, 8.405], rel=0.05)


@pytest.mark.parametrize(
    ("congestion", "count", "losses", "delays"),
    [
        ("reno", 1, (0.034, 0.036), (37.7, 38.3)),
        ("reno", 4, (0.41, 0.47), (37.9, 42.5)),
        ("cubic", 1, None, (46.7, 53.4)),
        ("cubic", 4, None, (55.4, 56.9)),
    ],
)
def test_long_flows_are_like_those_of_ns3_and_ns2(congestion, count, losses, delays):
    result = long_flows(path(congestion), count)
    assert result["sender.goodput"].value == pytest.approx(9.64e6, rel=0.01)
    assert 0.8 * delays[0] < 1000 * result["sender.queueing_delay"].value < 1.2 * delays[1]
    assert not losses or 0.8 * losses[0] < 100 * result["link.loss"].value < 1.2 * losses[1]
    assert result["fairness"].value > 0.9 and len(result.flows()) == count


def test_reno_under_random_loss_follows_the_square_root_law():
    result = long_flows(path(rate="1Gbit/s", buffer=None, loss=0.001), 1, "1000s")
    assert result["sender.goodput"].value == pytest.approx(8 * 1448 / 0.04 * (1.5 / 0.001) ** 0.5, rel=0.15)


@settings(max_examples=30)
@given(
    st.lists(st.integers(0, 300_000), min_size=1, max_size=8),
    st.sampled_from(["tail_drop", "red", "codel", "fq_codel", "drr", "shape", "police"]),
    st.sampled_from(["reno", "cubic"]),
    st.integers(1, 30),
    st.sampled_from([0, 0.05]),
    st.sampled_from(["0ms", "exponential(mean=10ms)"]),
)
def test_every_byte_arrives_once_whatever_the_link_does(sizes, policy, congestion, buffer, loss, delay):
    model = path(congestion, policy=policy, buffer=buffer, loss=loss, delay=delay, burst="15kB")
    result = ts.run(model, {"time": [0] * len(sizes), "size": sizes})
    counts = result.to_dict()["components"]["sender"]
    assert result.counts["done"] == len(sizes)
    assert counts["packets"] - counts["retransmissions"] == sum(1 + -(-size // 1448) for size in sizes)
    lasted = result.jobs().response_ns.max() / 1e9
    assert result["sender.goodput"].value * lasted == pytest.approx(8 * sum(sizes))


def test_a_path_that_passes_nothing_ends_with_a_warning():
    result = ts.run(path(policy="police", burst=100), {"time": [0], "size": [5000]})
    assert result.counts["dropped"] == 1 and "tcp_given_up" in {each.code for each in result.warnings}


def test_tcp_fills_a_recorded_capacity(write):
    result = long_flows(path(rate=write("2\n", "six.trace")), 1)
    assert result["sender.goodput"].value == pytest.approx(500 * 1448 * 8, rel=0.002)


def test_fq_codel_spares_a_call_beside_a_download():
    rows = {"time": [0, *np.arange(1, 1000) / 50], "size": [30_000_000] + [200] * 999}
    rows |= {"protocol": [6] + [17] * 999, "job_class": ["download"] + ["call"] * 999}
    waits = [
        ts.run(path(policy=policy), rows).jobs().query("job_class == 'call'").wait_ns
        for policy in ("tail_drop", "fq_codel")
    ]
    assert waits[0].mean() > 25e6 and waits[1].max() <= 2.4e6  # a turn of the download is at most two packets


def test_a_run_goes_on_from_a_checkpoint(tmp_path):
    source, options = ts.Source(arrivals="exponential(mean=0.2s)", size=200_000), {"until": "30s"}
    whole = ts.run(path("cubic"), source, checkpoint=tmp_path / "half", checkpoint_at="12s", **options)
    resumed = ts.run(path("cubic"), source, resume=tmp_path / "half", **options)
    assert resumed.to_dict()["metrics"] == whole.to_dict()["metrics"]
