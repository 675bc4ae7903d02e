"""Links, against traces worked by hand from the specifications, and against Ciw and scapy."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from helpers import S, near
from hypothesis import given
from hypothesis import strategies as st

import tracesim as ts

MS = 10**6
POLICIES = ["tail_drop", "red", "codel", "fq_codel", "drr", "priority", "shape", "police"]


def link(rate="8Mbit/s", **settings):
    """At this rate a byte takes a microsecond."""
    return ts.Model(link=ts.Link(rate=rate, **settings))


def packets(times, sizes, **columns):
    """Times in milliseconds."""
    return pd.DataFrame({"time": pd.to_timedelta(np.rint(np.array(times) * MS), "ns"), "size": sizes, **columns})


def ends(model, times, sizes, **columns):
    """When each packet got through, in milliseconds, or None."""
    jobs = ts.run(model, packets(times, sizes, **columns)).jobs()
    return [None if pd.isna(left) else left / MS + times[0] for left in jobs.arrival_ns + jobs.response_ns]


def dropped(left):
    return [number for number, end in enumerate(left) if end is None]


def test_tail_drop_in_packets_and_in_bytes():
    times, sizes = [0, 0, 0, 0, 1], [1000, 1500, 600, 400, 1000]
    assert ends(link(buffer=2, delay="10ms"), times, sizes) == [11, 12.5, 13.1, None, 14.1]
    assert ends(link(buffer="2000B"), times, sizes) == [1, 2.5, None, 2.9, 3.9]
    assert ends(link(buffer=0), times, sizes) == [1, None, None, None, 2]
    assert ends(link(buffer="10B"), [0], [1000]) == [1]


def test_a_wait_leaves_out_sending_and_propagation():
    result = ts.run(link(delay="3ms"), packets([0, 0], [1000, 1000]))
    figures = ["wait.mean", "link.utilization", "link.bit_rate", "link.population.mean"]
    assert [result[name].value for name in figures] == pytest.approx([0.0005, 2 / 5, 16_000 / 0.005, 9 / 5])


@pytest.mark.parametrize("rate", ["100Gbit/s", "1234567891bit/s"])
@pytest.mark.parametrize("spacing", [0, 5])
def test_fractions_of_a_nanosecond_carry_over(rate, spacing):
    """64 bytes take 5.12 ns at 100 Gbit/s, so packets that come every 5 ns queue up too."""
    count, each = 100_000, Fraction(64 * 8 * S, 10**11 if "G" in rate else 1234567891)
    rows = {"time": (np.arange(count) * spacing).astype("m8[ns]"), "size": np.full(count, 64)}
    jobs = ts.run(link(rate), rows).jobs()
    left = (jobs.arrival_ns + jobs.response_ns).tolist()
    assert [left[at] for at in (0, 6, 77, count - 1)] == [round(each * (at + 1)) for at in (0, 6, 77, count - 1)]


def test_tail_drop_agrees_with_ciw():
    import ciw

    rng = np.random.default_rng(1)
    gaps, sizes = rng.integers(1, 1800_000, 2000), rng.integers(60, 1500, 2000)

    class BySize(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return float(sizes[ind.id_number - 1] * 1000)

    arrivals = ciw.dists.Sequential([*gaps.astype(float).tolist(), float("inf")])
    network = ciw.create_network(
        [arrivals], service_distributions=[BySize()], number_of_servers=[1], queue_capacities=[3]
    )
    (simulation := ciw.Simulation(network)).simulate_until_max_time(1e12)
    theirs = {each.id_number: each.exit_date for each in simulation.get_all_records() if each.record_type == "service"}
    assert ends(link(buffer=3), np.cumsum(gaps) / MS, sizes) == pytest.approx(
        [theirs[number] / MS if number in theirs else None for number in range(1, 2001)]
    )


def test_poisson_packets_make_an_md1_queue_and_random_loss_has_its_chance():
    result = ts.run(link(loss="10%"), ts.Source(arrivals="exponential(mean=2ms)", size="1kB"))
    assert near(result["wait.mean"], 0.0005) and near(result["loss"], 0.1) and near(result["link.bit_rate"], 3.6e6)


def test_codel_drops_by_its_control_law():
    """A packet takes 1 ms. The one sent at 5 has waited 5 ms, so the first drop is due at 105.

    The next are due 100 ms / sqrt(1, 2, 3, 4) apart: at 205, 275.7, 333.4 and 383.4, so at the sendings of 205, 276,
    334 and 384. Each drop moves the later packets up by one.
    """
    left = ends(link(policy="codel"), [0] * 400, [1000] * 400)
    assert dropped(left) == [105, 205 + 1, 276 + 2, 334 + 3, 384 + 4]
    assert left[-1] == 395


def test_codel_spares_a_short_burst_and_the_last_packets():
    assert dropped(ends(link(policy="codel"), [0] * 105 + [200] * 105, [1000] * 210)) == []
    assert dropped(ends(link(policy="codel"), [0] * 107, [1000] * 107)) == []  # only an MTU is left behind the 106th
    assert dropped(ends(link(policy="codel"), [0] * 108, [1000] * 108)) == [105]


@pytest.mark.parametrize(("pause", "spacings"), [(1000, [50, 45]), (3000, [100, 71])])
def test_codel_resumes_its_last_rate_within_16_intervals(pause, spacings):
    """The first burst takes the count from 1 to 5, so the second starts at 4 if it comes soon, and else at 1."""
    drops = dropped(ends(link(policy="codel"), [0] * 400 + [pause] * 400, [1000] * 800))[5:]
    assert drops[0] == 400 + 105
    assert (np.diff(drops[:3]) - 1).tolist() == spacings


def test_fq_codel_serves_new_flows_first_and_by_bytes():
    """Flow 1 spends its quantum on two packets, and flow 2 on three. Flow 3 is new, and so goes before the old."""
    times, sizes, flows = [0] * 8 + [3.7], [1000] * 4 + [500] * 4 + [100], [1] * 4 + [2] * 4 + [3]
    left = ends(link(policy="fq_codel", quantum=1500), times, sizes, flow=flows)
    assert left == [1, 2, 4.5, 6.1, 2.5, 3, 3.5, 5.1, 4.6]


def test_fq_codel_does_not_let_a_flow_stay_new_by_emptying():
    """Flow 2 empties at 2.1 and moves to the end of the old list, so its packet of 2.5 waits out flow 1's turn."""
    times, sizes, flows = [0] * 6 + [1.5, 2.5], [1000] * 6 + [100, 100], [1] * 6 + [2, 2]
    assert ends(link(policy="fq_codel", quantum=2000), times, sizes, flow=flows)[6:] == [2.1, 4.2]


def test_fq_codel_halves_the_fattest_queue_from_its_head():
    left = ends(link(policy="fq_codel", buffer=8), [0] * 10, [1000] * 7 + [100] * 3, flow=[1] * 7 + [2] * 3)
    assert dropped(left) == [1, 2, 3]


def test_fq_codel_with_one_queue_is_codel_and_with_many_it_shields_a_thin_flow():
    times = np.sort(np.concatenate([np.arange(0, 2000, 0.8), np.arange(0.1, 2000, 20)]))
    is_thin = np.isclose(times % 20, 0.1)
    rows = (times, np.where(is_thin, 200, 1000))
    assert ends(link(policy="fq_codel", queues=1), *rows, flow=is_thin * 1) == ends(link(policy="codel"), *rows)
    fat, thin = ts.run(link(policy="fq_codel"), packets(*rows, flow=is_thin * 1)).flows().itertuples()
    assert thin.loss == 0 and thin.delay < 0.001 and fat.loss > 0.01


def test_deficit_round_robin():
    """With a quantum of 500, flow 1 saves up two rounds for 750 bytes. The first packet only keeps the link busy."""
    sizes, flows = [100, 200, 750, 20, 500, 500, 100, 600], [9, 1, 1, 1, 2, 2, 3, 3]
    left = ends(link(policy="drr", quantum=500), [0] * 8, sizes, flow=flows)
    assert np.argsort(left).tolist() == [0, 1, 4, 6, 2, 3, 5, 7]


def test_round_robin_shares_an_overloaded_link_fairly_and_fifo_does_not():
    flows = {
        "big": ts.Source(arrivals="exponential(mean=0.5ms)", size=1500),
        "small": ts.Source(arrivals="exponential(mean=0.5ms)", size=500),
    }
    fair, plain = (ts.run(link(policy=policy, buffer=50), flows) for policy in ("drr", "tail_drop"))
    assert fair["fairness"].value == pytest.approx(1, abs=0.001)
    assert plain["fairness"].value == pytest.approx(4**2 / (2 * (3**2 + 1)), abs=0.02)
    assert fair.flows().set_index("job_class").throughput.to_dict() == pytest.approx(
        {"big": 4e6, "small": 4e6}, rel=0.02
    )


def test_strict_priority_by_dscp_with_a_buffer_for_each():
    left = ends(link(policy="priority", buffer=2), [0] * 4 + [0.5, 0.6], [1000] * 6, dscp=[0, 0, 0, 0, 10, 46])
    assert left == [1, 4, 5, None, 3, 2]


def test_a_token_bucket_shapes_or_polices():
    """It holds 2,500 bytes and gains 1,000 a millisecond. By 10 ms it is full again, and no fuller."""
    times, sizes = [0, 0, 0, 0, 0.25, 10, 10, 10], [1000, 1000, 1000, 400, 1000, 2600, 2500, 100]
    assert ends(link(policy="shape", burst="2500B"), times, sizes) == [0, 0, 0.5, 0.9, 1.9, None, 10, 10.1]
    assert ends(link(policy="shape", burst="2500B", buffer=1), times, sizes) == [0, 0, 0.5, None, None, None, 10, 10.1]
    assert ends(link(policy="police", burst="2500B"), times, sizes) == [0, 0, None, 0, None, None, 10, None]
    result = ts.run(link(policy="shape", burst="2500B"), packets(times, sizes))
    assert result.to_dict()["components"]["link"]["too_large"] == 1
    assert "1 packet larger than its bucket" in result.warnings[0]


def test_a_shaper_keeps_an_odd_rate_exactly():
    left = ends(link("100Gbit/s", policy="shape", burst=64), [0] * 10_001, [64] * 10_001)
    assert left[-1] * MS == pytest.approx(51_200, abs=1e-6)


def test_red_drops_nothing_below_its_band_evenly_within_it_and_all_above():
    settings = {"policy": "red", "red_weight": 0.999, "red_chance": 0.2}
    assert dropped(ends(link(red_min=20, **settings), [0] * 20, [1000] * 20)) == []
    assert dropped(ends(link(red_min=4.9, red_max=4.91, **settings), [0] * 9, [1000] * 9)) == [6, 7, 8]
    steady = ts.run(link(policy="red", red_weight=0.002), ts.Source(arrivals="0.95ms", size=1000), warmup="10s")
    # One in 20 must go, and the drops are 1 to 1/p - 1 packets apart, so p is 1/40: a mean queue of 7.5.
    assert steady["loss"].value == pytest.approx(0.05, rel=0.01)
    # An arrival finds half a packet fewer than there are on average.
    assert steady["link.queue.mean"].value == pytest.approx(7.5 + 0.5, abs=0.4)


def test_a_mahimahi_trace_gives_the_capacity(write):
    """1,500 bytes at 2, 2, 5 and 10 ms, and so on every 10 ms. What a chance has left over serves those that wait."""
    model = link(write("2\n2\n5\n10\n", "cell.down"))
    assert ends(model, [0, 0, 0, 0, 3, 5, 31], [1000, 1000, 1500, 100, 100, 100, 4000]) == [2, 2, 5, 5, 5, 10, 35]
    result = ts.run(model, packets([0] * 400, [1500] * 400))
    assert (result["link.utilization"].value, result["link.bit_rate"].value) == pytest.approx((1, 4.8e6))


@pytest.mark.parametrize(
    ("content", "message"), [("1\n2.5\n", "line 2"), ("5\n3\n", "3 follows 5"), ("0\n", "lasts no time")]
)
def test_a_wrong_mahimahi_trace(write, content, message):
    with pytest.raises(ts.ModelError, match=message):
        ts.Link(rate=write(content, "cell.down"))


@given(
    st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 3000), st.integers(0, 3)), min_size=1, max_size=60),
    st.sampled_from(POLICIES),
    st.sampled_from([None, 0, 3, "2500B"]),
)
def test_no_policy_loses_track_of_a_packet_reorders_a_flow_or_beats_the_rate(rows, policy, buffer):
    gaps, sizes, flows = np.array(rows).T
    times = np.cumsum(gaps) / 1000
    model = link(policy=policy, buffer=buffer, burst=2000, target="1ms", interval="2ms", red_min=1, red_weight=0.5)
    left = pd.Series(ends(model, times, sizes, flow=flows, dscp=flows), dtype=float).dropna()
    assert all(own.is_monotonic_increasing for _, own in left.groupby(flows[left.index]))
    order = left.sort_values(kind="stable")
    credit = 2000 * (policy in ("shape", "police"))
    assert (np.cumsum(sizes[order.index]) - credit <= (order - times[0]) * 1000 + 1e-6).all()


@pytest.mark.parametrize("policy", POLICIES)
def test_drops_at_a_link_may_bring_retries_and_new_requests_at_once(policy):
    model = ts.Model(
        again=ts.Retry(to="fork", attempts=2, timeout="50ms"),
        fork=ts.FanOut(to=["link", "link"]),
        link=ts.Link(rate="1Mbit/s", policy=policy, buffer=5, burst=3000, interval="5ms", red_min=1),
    )
    rng = np.random.default_rng(1)
    rows = packets(
        np.sort(rng.uniform(0, 3000, 2000)), 500, flow=rng.integers(0, 5, 2000), dscp=rng.integers(0, 3, 2000)
    )
    counts = ts.run(model, rows).counts
    assert counts["dropped"] and counts["done"] and not counts["unfinished"]


def test_results_by_flow_by_hand():
    rows = packets([0, 0, 0, 0, 9], [1000, 2000, 1000, 1000, 1000], flow=list("ababa"))
    result = ts.run(link(buffer=2), rows)
    expected = {
        "flow": ["a", "b"], "packets": [3, 2], "bytes": [3000, 3000], "loss": [0, 0.5], "delay": [0.002, 0.003],
        "delay_max": [0.004, 0.003], "jitter": [0.003, np.nan], "throughput": [2.4e6, 1.6e6],
    }  # fmt: skip
    pd.testing.assert_frame_equal(
        result.flows().sort_values("flow", ignore_index=True), pd.DataFrame(expected), check_dtype=False
    )
    assert result["fairness"].value == pytest.approx(25 / 26)


@pytest.mark.parametrize(("protocol", "port", "warns"), [(6, 80, True), (17, 443, True), (17, 5004, False)])
def test_senders_that_would_have_slowed_down(protocol, port, warns):
    rows = packets(np.arange(300) / 2, 1000, protocol=protocol, dst_port=port)
    assert any("would have slowed down" in text for text in ts.run(link(buffer=5), rows).warnings) == warns
    assert not ts.run(link("1Gbit/s"), rows).warnings


@pytest.mark.parametrize("suffix", ["pcap", "pcapng"])
def test_the_packets_that_got_through_are_written_with_their_new_times(cli, suffix):
    from scapy.layers.inet import IP, UDP
    from scapy.layers.l2 import Ether
    from scapy.utils import rdpcap, wrpcap

    frame = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    sent = [
        frame / IP(src="10.0.0.1", dst="10.0.0.2", tos=tos << 2) / UDP() / (bytes([n]) * 957)
        for n, tos in enumerate([0, 0, 0, 46])
    ]
    for packet in sent:
        packet.time = 1_700_000_000
    wrpcap("in.pcap", sent)
    flags = ["--rate", "7992kbit/s", "--policy", "priority", "--buffer", "1", "--delay", "1s"]
    assert cli("run", "in.pcap", *flags, "--packets", f"out.{suffix}", "--flows", "flows.csv").status == 0
    through = rdpcap(f"out.{suffix}")
    assert [bytes(packet) for packet in through] == [bytes(sent[n]) for n in (0, 3, 1)]
    assert [round((packet.time - 1_700_000_000) * 1000) for packet in through] == [1001, 1002, 1003]
    assert pd.read_csv("flows.csv")[["src", "packets", "loss"]].to_numpy().tolist() == [["10.0.0.1", 4, 0.25]]


def test_packets_from_a_table_get_headers(tmp_path):
    ts.run(link(), packets([5, 5], [1000, 500], flow=["a", "b"]), packets=tmp_path / "out.pcap")
    rows = ts.read_trace(tmp_path / "out.pcap").to_pandas()
    assert (rows.time.astype("int64").tolist(), rows["size"].tolist(), rows.flow.nunique()) == (
        [6 * MS, 6.5 * MS],
        [1000, 500],
        2,
    )


def test_whole_flows_share_a_link(cli):
    """Alone, a has sent 1,000 of its 3,000 bytes by 1 ms. Then b's 500 take 1 ms at half the rate."""
    ts.read_trace(packets([0, 1, 1.5, 7], [1000, 500, 1500, 500], flow=list("abaa"))).write("packets.csv")
    assert "Wrote 2 rows" in cli("convert", "--flows", "packets.csv", "flows.parquet").out
    flows = ts.read_trace("flows.parquet").to_pandas()
    assert flows[["size", "flow", "packets", "span_s"]].to_numpy().tolist() == [[3000, "a", 3, 0.007], [500, "b", 1, 0]]
    jobs = ts.run(link(policy="fair_share", delay="1ms"), "flows.parquet").jobs()
    assert (jobs.response_ns / MS).tolist() == [4.5, 2]


def test_the_commands(cli, write):
    ts.generate(ts.Source(arrivals="exponential(mean=2ms)", size="uniform(64, 1500)"), until="20000jobs", out="in.pcap")
    flags = ["--vary", "rate=4Mbit/s..8Mbit/s:2", "--require", "response.p99<6ms", "--json"]
    assert cli("compare", "in.pcap", *flags).json["smallest"] == "rate=8Mbit/s"
    log = ts.read_trace("in.pcap").to_pandas()[["time", "size"]]
    measured = ts.run(link("6Mbit/s", delay="2ms"), log).jobs().response_ns
    ts.read_trace(log.assign(measured_response=(measured + 1000).astype("m8[ns]"))).write("log.parquet")
    fitted = cli("calibrate", "log.parquet", "--free", "rate=4Mbit/s..20Mbit/s", "--delay", "2ms", "--json").json
    assert fitted["parameters"]["link.rate"] == pytest.approx(6e6, rel=0.01)
    write("1\n", "in/cell.down")
    scenario = write(
        'version = 1\n[trace]\npath = "../in.pcap"\n[model.cell]\ntype = "link"\nrate = "cell.down"\n', "in/s.toml"
    )
    assert cli("run", scenario, "--json").json["provenance"]["settings"]["model"]["cell"]["rate"].endswith("cell.down")
    for flags, message in [
        (["--policy", "codel"], "Pass --rate or --capacity or --processors or --nodes too"),
        (["--rate", "10MHz"], "is not a rate"),
        (["--rate", "1Mbps", "--policy", "shape"], "needs the size of its bucket"),
        (["--rate", "1Mbps", "--packets", "a.txt"], "End the name with .pcap"),
    ]:
        assert message in cli("run", "in.pcap", *flags).err


@pytest.mark.parametrize(
    ("name", "rate", "buffer", "drops", "response"),
    [("real_udp_video_call", "500kbit/s", 20, 204, 0.126228441), ("real_tcp_web", "4Mbit/s", 50, 2062, 0.058337421)],
)
def test_public_captures(public, name, rate, buffer, drops, response):
    result = ts.run(link(rate, buffer=buffer), public / "captures" / f"{name}.pcap")
    assert (result.counts["dropped"], round(result["response.mean"].value, 9)) == (drops, response)
    assert ["slowed down" in warning for warning in result.warnings] == [True] * ("tcp" in name)


def test_every_public_capture_comes_out_as_it_went_in(public, tmp_path):
    for path in itertools.chain(
        *((public / "captures").glob(pattern) for pattern in ("ng_many*", "wifi*", "real_udp*"))
    ):
        ts.run(link("1000Tbit/s"), path, packets=tmp_path / "out.pcapng")
        before, after = (
            ts.read_trace(each).to_pandas().drop(columns="time") for each in (path, tmp_path / "out.pcapng")
        )
        pd.testing.assert_frame_equal(before, after)


@pytest.mark.parametrize("policy", ["tail_drop", "priority", "fair_share"])
def test_packets_from_a_table_keep_their_headers(tmp_path, policy):
    headers = {
        "src": ["10.0.0.1", "10.0.0.2"],
        "dst": ["10.9.9.9", "10.8.8.8"],
        "protocol": [6, 17],
        "src_port": [1234, 53],
        "dst_port": [443, 5353],
        "dscp": [46, 10],
    }
    model = ts.Model(link=ts.Link(rate="1Mbit/s", policy=policy))
    ts.run(model, {"time": [0, 1], "size": [100, 200], **headers}, packets=tmp_path / "out.pcap")
    from scapy.all import rdpcap

    layers = [packet["IP"] for packet in rdpcap(str(tmp_path / "out.pcap"))]
    found = [(ip.src, ip.dst, ip.proto, ip.sport, ip.dport, ip.tos >> 2) for ip in layers]
    assert found == list(zip(*headers.values(), strict=True))
