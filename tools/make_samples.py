"""Make up the samples for the guides to links, TCP, caches, clusters and LLM servers. None of them was recorded.

python tools/make_samples.py traces
"""

import argparse
import gzip
import struct
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import tracesim as ts


def uplink() -> bytes:
    """30 s of a home's uplink, all UDP: a call, a video stream, and a back-up that sends in bursts."""
    bursts = {"family": "mmpp", "rates": [0, 400], "switches": [[0, 1.5], [6, 0]]}
    flows = {
        "call": ts.Source(arrivals="20ms", size="214B", dscp=46),
        "video": ts.Source(arrivals="gamma(mean=14ms, cv=1.5)", size="uniform(600, 1300)", dscp=34),
        "back-up": ts.Source(model={"version": 1, "kind": "workload model", "arrivals": bursts}, size="1514B"),
    }
    with tempfile.TemporaryDirectory() as folder:
        ts.generate(flows, until="30s", out=Path(folder, "a.pcap"))
        return Path(folder, "a.pcap").read_bytes()


def objects(rng: np.random.Generator, count: int = 30_000) -> bytes:
    """Requests to a web site: pages by Zipf's law, and a crawler that asks for each of its pages once."""
    weights = np.arange(1, 4001) ** -0.9
    pages = np.where(
        rng.random(count) < 0.15, 4000 + np.arange(count), rng.choice(4000, count, p=weights / weights.sum())
    )
    sizes = rng.lognormal(9, 1, pages.max() + 1).astype(int) // 100 * 100 + 100
    columns = {
        "time_ms": rng.exponential(5, count).cumsum().round(1),
        "url": [f"/p/{page}" for page in pages],
        "bytes": sizes[pages],
    }
    return pd.DataFrame(columns).to_csv(index=False).encode()


def batch(rng: np.random.Generator, count: int = 12_000) -> bytes:
    """Jobs for 64 processors at a load near 0.6, whose owners ask for up to five times the time that they need."""
    widths = 2 ** rng.choice(7, count, p=[0.3, 0.15, 0.15, 0.15, 0.13, 0.09, 0.03])
    runs = np.clip(rng.lognormal(6.5, 1.4, count), 5, 14_400).astype(int)
    gaps = rng.exponential((widths * runs).mean() / 64 / 0.6, count)
    limits = np.ceil(runs * rng.uniform(1, 5, count) / 900).astype(int) * 900
    columns = {"submit_s": gaps.cumsum().astype(int), "runtime_s": runs, "processors": widths, "timelimit_s": limits}
    return pd.DataFrame(columns).to_csv(index=False).encode()


def llm(rng: np.random.Generator, count: int = 600) -> bytes:
    """A load test of an LLM server at three rates in turn, five times over, with noise of 2% in its measurements."""
    rates = np.tile(np.repeat([0.5, 2.5, 4.5], [count // 30, count // 15, count // 10]), 5)
    log = pd.DataFrame({"time_s": rng.exponential(1 / rates).cumsum().round(4)})
    log["prompt_tokens"] = np.clip(rng.lognormal(6.6, 0.8, count), 20, 6000).astype(int)
    log["output_tokens"] = np.clip(rng.lognormal(4.9, 0.7, count), 2, 1000).astype(int)
    step = "base=9ms, prefill_token=70us, decode_request=0.15ms, context_token=0.3us, attention=5ns, delay=4ms"
    jobs = ts.run(ts.Model(llm=ts.LLM(kv_tokens=60_000, step=step)), log).jobs().sort_values("row")
    noise = rng.normal(1, 0.02, count) / 1e6
    log["ttft_ms"], log["latency_ms"] = (
        (jobs[name].to_numpy(float) * noise).round(1) for name in ("ttft_ns", "response_ns")
    )
    return log.to_csv(index=False).encode()


def office(rng: np.random.Generator, seconds: int = 40) -> bytes:
    """The headers of a call and of six clients that fetch files from a web server, captured on that server."""
    packets = []

    def add(time: float, ends: tuple[int, int], ports: tuple[int, int], header: bytes, size: int) -> None:
        protocol, length = (17, 28 + size) if len(header) == 4 else (6, 40 + size)
        addresses = b"".join(bytes([192, 0, 2, end]) for end in ends)
        ip = struct.pack(">BBHIBBH", 0x45, 0, length, 0, 64, protocol, 0) + addresses
        packets.append((round(time * 1e6), length, ip + struct.pack(">HH", *ports) + header))

    for tick in range(50 * seconds):
        add(tick / 50, (1, 9), (5004, 5004), struct.pack(">HH", 180, 0), 172)
    for client in range(10, 16):
        now, trip, seqs = rng.uniform(0, 2), rng.uniform(0.01, 0.04), [0, 0]

        def tcp(time: float, side: int, flags: int, size: int, client: int = client, seqs: list[int] = seqs) -> None:
            header, way = struct.pack(">IIBBHI", seqs[side], seqs[1 - side], 0x50, flags, 65535, 0), 1 - 2 * side
            add(time, (client, 1)[::way], (40_000 + client, 443)[::way], header, size)
            seqs[side] += size + (flags & 2) // 2

        for time, side, flags in ((now, 0, 2), (now + 0.0001, 1, 18), (now + trip, 0, 16)):
            tcp(time, side, flags, 0)
        while (now := now + 2 * trip + rng.exponential(1.0)) < seconds:
            tcp(now, 0, 16, 400)
            tcp(now + 0.0001, 1, 16, 0)
            now += rng.gamma(4, 0.005)
            for segment in range(int(min(rng.lognormal(2.5, 1.2), 400)) + 1):
                tcp(now := now + (trip if segment in (10, 30, 70, 150) else 0.0001), 1, 16, 1448)
            tcp(now + trip, 0, 16, 0)
    records = (
        struct.pack("<IIII", 1_772_442_000 + time // 10**6, time % 10**6, len(start), length) + start
        for time, length, start in sorted(packets, key=lambda packet: packet[0])
    )
    return struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 40, 101) + b"".join(records)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder, rng = parser.parse_args().folder, np.random.default_rng(1)
    samples = {"uplink.pcap": uplink(), "objects.csv": objects(rng), "batch.csv": batch(rng), "llm.csv": llm(rng)}
    samples["office.pcap"] = office(rng)
    for name, content in samples.items():
        (folder / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))
