"""A cache beside libCacheSim, a link beside scapy and SimPy, and what their policies cost. Needs the `bench` extra.

python tools/bench_domains.py
"""

import argparse
import functools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import on_one_core, race, table

import tracesim as ts

RATE, BUFFER = 10**8, 50


def users_lfu(entry: Any) -> float:
    return entry.hits * 1e9 + entry.last_request


def caches(folder: Path, count: int = 5_000_000) -> None:
    import libcachesim

    rng, weights = np.random.default_rng(1), np.arange(1, 1_000_001) ** -0.9
    keys = rng.permutation(len(weights))[rng.choice(len(weights), count, p=weights / weights.sum())] + 1
    rows = pd.DataFrame({"time": np.arange(count), "key": keys, "size": 512 + keys % 64 * 512})
    rows.to_csv(folder / "keys.csv", index=False)
    rows.to_parquet(folder / "keys.parquet")
    records = np.zeros(count, [("time", "<u4"), ("key", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["time"], records["key"], records["size"] = rows.to_numpy().T
    records.tofile(folder / "keys.bin")
    capacity, trace, ratios = 2**30, ts.read_trace(rows), {}

    def ours(source: object, policy: object = "lru") -> float:
        return ts.run(ts.Model(cache=ts.Cache(capacity=f"{capacity}B", policy=policy)), source)[
            "cache.miss_ratio"
        ].value

    def theirs(name: str, kind: object) -> float:
        layout = libcachesim.ReaderInitParam(has_header=True, has_header_set=True, obj_id_is_num_set=True)
        layout.time_field, layout.obj_id_field, layout.obj_size_field = 1, 2, 3
        reader = libcachesim.TraceReader(str(folder / name), kind, layout)
        return libcachesim.LRU(cache_size=capacity).process_trace(reader)[0]

    contenders = {
        "libCacheSim, from CSV": lambda: theirs("keys.csv", libcachesim.TraceType.CSV_TRACE),
        "tracesim, from CSV": lambda: ours(folder / "keys.csv"),
        "libCacheSim, from its binary format": lambda: theirs("keys.bin", libcachesim.TraceType.ORACLE_GENERAL_TRACE),
        "tracesim, from Parquet": lambda: ours(folder / "keys.parquet"),
    } | {
        f"tracesim, {policy}, in memory": functools.partial(ours, trace, policy)
        for policy in ("lru", "fifo", "clock", "sieve", "s3fifo", "2q", "arc", "lfu", "gdsf", "tinylfu", "belady")
    }
    contenders["tracesim, a user's LFU, in memory"] = lambda: ours(trace, users_lfu)
    times = race({name: lambda name=name: ratios.update({name: contenders[name]()}) for name in contenders}, 3)
    table(
        "LRU unless named | million requests a second | miss ratio",
        [[name, f"{count / time / 1e6:.1f}", f"{ratios[name]:.6f}"] for name, time in times.items()],
    )
    records[:2_000_000].tofile(folder / "curve.oracleGeneral")
    curve(folder / "curve.oracleGeneral")


def curve(path: Path) -> None:
    import libcachesim

    sizes, found = np.geomspace(2**22, 2**33, 32).astype(int).tolist(), {}

    def ours() -> None:
        vary = {"capacity": [f"{size}B" for size in sizes]}
        curve = ts.compare(ts.Model(cache=ts.Cache(capacity=1)), path, vary=vary, cores=1)
        found["ours"] = [curve[name].metrics["cache.miss_ratio"].value for name in curve]

    def theirs() -> None:
        readers = (libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE) for _ in sizes)
        found["theirs"] = [libcachesim.LRU(cache_size=size).process_trace(next(readers))[0] for size in sizes]

    times = race({"libCacheSim": theirs, "tracesim": ours}, 1)
    table("32 sizes of LRU | seconds", [[name, f"{time:.2f}"] for name, time in times.items()])
    print("The largest difference in miss ratio:", np.abs(np.subtract(found["ours"], found["theirs"])).max())


def with_scapy_and_simpy(path: Path) -> tuple[int, float]:
    """The packets that a tail-drop link loses, and the mean delay of the others."""
    import simpy
    from scapy.layers import inet  # noqa: F401 - it registers the layers
    from scapy.utils import PcapReader

    env, delays, lost = simpy.Environment(), [], []
    line = simpy.Resource(env)

    def send(size: int) -> object:
        arrived = env.now
        with line.request() as turn:
            yield turn
            yield env.timeout(8 * size / RATE)
        delays.append(env.now - arrived)

    def replay() -> object:
        for packet in PcapReader(str(path)):
            yield env.timeout(max(float(packet.time) - env.now, 0))
            lost.append(1) if len(line.queue) >= BUFFER else env.process(send(packet.wirelen))

    env.process(replay())
    env.run()
    return len(lost), float(np.mean(delays))


def links(folder: Path, count: int = 2_000_000, for_scapy: int = 20_000) -> None:
    sizes = {"levels": [0, 0.4, 0.4, 1], "values": [64, 64, 1000, 1500]}
    model = {"version": 1, "kind": "workload model", "arrivals": {"family": "poisson", "rate": 15_700}}
    classes = [{"name": str(flow), "share": 1 / (1 + flow), "size": sizes} for flow in range(1000)]
    for name, packets in (("long.pcap", count), ("short.pcap", for_scapy)):
        ts.generate(ts.read_workload(model | {"classes": classes}), until=f"{packets}jobs", out=folder / name)

    def ours(source: object, policy: str = "tail_drop") -> ts.RunResult:
        return ts.run(ts.Model(link=ts.Link(rate=RATE, buffer=BUFFER, policy=policy, burst="15kB")), source)

    short, trace = ours(folder / "short.pcap"), ts.read_trace(folder / "long.pcap")
    print(
        "\nLost, and the mean delay:",
        (short.counts["dropped"], short["response.mean"].value),
        with_scapy_and_simpy(folder / "short.pcap"),
    )
    policies = ("tail_drop", "red", "codel", "fq_codel", "drr", "priority", "shape")
    times = race(
        {
            "scapy and SimPy": lambda: with_scapy_and_simpy(folder / "short.pcap"),
            "tracesim, from the file": lambda: ours(folder / "long.pcap"),
        }
        | {f"{policy}, in memory": functools.partial(ours, trace, policy) for policy in policies},
        3,
    )
    rates = {name: (for_scapy if "scapy" in name else count) / time for name, time in times.items()}
    table(
        "tail drop unless named | packets a second | over the script's",
        [[name, f"{rate:,.0f}", f"{rate / rates['scapy and SimPy']:.0f}"] for name, rate in rates.items()],
    )


def tcp(_: Path) -> None:
    """Beside the open replay of as many packets, which a link alone has to handle."""
    link, count = ts.Link(rate="10Mbit/s", buffer=50, delay="20ms"), 2_000_000
    packets = ts.read_trace({"time": np.arange(count) * 0.0012, "size": np.full(count, 1500)})
    contenders = {"the link alone": lambda: ts.run(ts.Model(link=link), packets)}
    for congestion in ("reno", "cubic"):
        model = ts.Model(tcp=ts.Tcp(congestion=congestion, to="link", return_delay="20ms"), link=link)
        for flows, gap in ((4, 0.1), (100_000, 0.04)):
            jobs = ts.read_trace({"time": np.arange(flows) * gap, "size": np.full(flows, 1448 * count // flows)})
            contenders[f"{congestion}, {flows:,} flows"] = functools.partial(ts.run, model, jobs)
    times = race(contenders, 3)
    table("TCP | million data packets a second", [[name, f"{count / time / 1e6:.1f}"] for name, time in times.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {"links": links, "tcp": tcp, "caches": caches}
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    on_one_core()
    with tempfile.TemporaryDirectory() as scratch:
        for name in [only] if only else parts:
            parts[name](Path(scratch))
