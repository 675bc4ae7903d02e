"""Reading speed beside bare pyarrow and scapy, and how time and memory grow with a trace's length.

    python tools/bench_reading.py [--rows 5000000] [--long 100000000]

A reading counts up to the point where a replay could use every row: a trace too large to keep is read twice.
"""

import argparse
import json
import os
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from timing import race, table

import tracesim as ts


def rows(count: int) -> Iterator[pa.Table]:
    """Eight servers' worth of jobs at load 0.9, in epoch nanoseconds."""
    rng, now = np.random.default_rng(1), 17 * 10**17
    for start in range(0, count, 2**20):
        size = min(2**20, count - start)
        times = now + np.cumsum(rng.exponential(1e7 / 7.2, size).astype(np.int64))
        now = int(times[-1])
        yield pa.table(
            {
                "time": times.view("M8[ns]"),
                "service": rng.exponential(0.01, size).round(9),
                "note": rng.integers(0, 999, size),
            }
        )


def write_parquet(path: Path, count: int) -> Path:
    with parquet.ParquetWriter(path, next(rows(1)).schema) as writer:
        for part in rows(count):
            writer.write_table(part)
    return path


def read(path: Path) -> int:
    return sum(map(len, ts.read_trace(path)._data.rows.batches(False)))


def tables(folder: Path, count: int) -> None:
    whole, wanted, results = pa.concat_tables(rows(count)), ["time", "service"], []
    epoch = whole.set_column(
        0, "time", whole["time"].cast(pa.int64()).cast(pa.decimal128(19, 0)).combine_chunks().view(pa.decimal128(19, 9))
    )
    for name, content in (("CSV, ISO times", whole), ("CSV, epoch decimals", epoch)):
        csv.write_csv(content, folder / "a.csv", csv.WriteOptions(quoting_style="none"))
        times = race(
            {
                "bare": lambda: csv.read_csv(
                    folder / "a.csv", convert_options=csv.ConvertOptions(include_columns=wanted)
                ),
                "ours": lambda: read(folder / "a.csv"),
            }
        )
        results.append((name, times))
    path = write_parquet(folder / "a.parquet", count)
    results.append(
        ("Parquet", race({"bare": lambda: parquet.read_table(path, columns=wanted), "ours": lambda: read(path)}, 11))
    )
    table(
        f"{count:,} rows | rows a second | time over bare pyarrow's",
        [[name, f"{count / t['ours']:,.0f}", f"{t['ours'] / t['bare']:.2f}"] for name, t in results],
    )


def captures(folder: Path, count: int = 1_000_000, for_scapy: int = 10_000) -> None:
    from scapy.layers.inet import IP, TCP
    from scapy.layers.inet6 import IPv6
    from scapy.layers.l2 import Ether
    from scapy.utils import PcapReader

    link = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    ips = [
        IP(src=f"192.0.2.{n}", dst="198.51.100.7") if n % 5 else IPv6(src=f"2001:db8::{n}", dst="2001:db8:5::1")
        for n in range(200)
    ]
    frames = [bytes(link / ip / TCP(sport=40_000 + n, dport=443) / bytes(30)) for n, ip in enumerate(ips)]
    picks = np.random.default_rng(1).integers(0, len(frames), count).tolist()
    records = (
        struct.pack("<4I", 17 * 10**8 + n // 10**5, n % 10**5 * 10, len(frames[pick]), 1500) + frames[pick]
        for n, pick in enumerate(picks)
    )
    path = folder / "a.pcap"
    path.write_bytes(struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(records))

    def with_scapy() -> None:
        with PcapReader(str(path)) as packets:
            for _, packet in zip(range(for_scapy), packets, strict=False):
                ip = packet.payload
                _ = packet.time, packet.wirelen, ip.src, ip.dst, ip.sport, ip.dport

    times = race({"scapy": with_scapy, "ours": lambda: read(path)})
    rates = {"tracesim": count / times["ours"], "scapy's PcapReader": for_scapy / times["scapy"]}
    table(
        "capture | packets a second | over scapy's",
        [[name, f"{rate:,.0f}", f"{rate / min(rates.values()):,.0f}"] for name, rate in rates.items()],
    )


def growth(folder: Path, count: int) -> None:
    # The peak is the child's own: the one that wait4 reports starts from its parent's.
    script = (
        "import json, sys, time, tracesim as ts; model = ts.Model(pool=ts.Station(servers=8)); "
        "ts.run(model, {'time': [0], 'service': [1]}); start = time.perf_counter(); ts.run(model, sys.argv[1]); "
        "peak = [line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line]; "
        "print(json.dumps([time.perf_counter() - start, int(peak[0]) * 1024]))"
    )
    results = []
    for length in (count // 10, count):
        path = write_parquet(folder / "long.parquet", length)
        os.sync()
        time, peak = json.loads(
            subprocess.run([sys.executable, "-c", script, path], check=True, capture_output=True).stdout
        )
        results.append([f"{length:,}", f"{time:.1f}", f"{peak / 1e6:.0f}"])
    table("rows replayed from Parquet | seconds | peak MB", results)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--long", type=int, default=100_000_000, help="0 skips it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        tables(Path(scratch), arguments.rows)
        captures(Path(scratch))
        if arguments.long:
            growth(Path(scratch), arguments.long)
