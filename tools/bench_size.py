"""How long the command size takes on a long log, beside the command inspect, which only reads and describes it.

python tools/bench_size.py [LINES]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from simulated_logs import Servers
from timing import race, table


def write_log(path: Path, lines: int) -> None:
    """As nginx would, for 3 back ends of 2 workers."""
    log = Servers("pool", 2, 1.0, 3, "round_robin", 0.7, False).log(1, lines, 0.55)
    log = log.assign(end=1.8e9 + log.time_s + log.latency_s).sort_values("end")
    stamps = pd.to_datetime(log.end, unit="s").dt.strftime("%d/%b/%Y:%H:%M:%S +0000")
    with path.open("w") as file:
        for stamp, backend, latency, end in zip(stamps, log.backend, log.latency_s, log.end, strict=True):
            file.write(f'10.0.0.1 - - [{stamp}] "GET / HTTP/1.1" 200 2 10.0.1.{backend}:80 {latency:.3f} {end:.3f}\n')


def main(lines: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_log(path := Path(folder, "access.log"), lines)

        def command(verb: str, *flags: str) -> None:
            subprocess.run([sys.executable, "-m", "tracesim", verb, path, *flags], check=True, capture_output=True)

        times = race(
            {
                "size": lambda: command("size", "--growth", "1.5", "--require", "response.p95<700ms"),
                "inspect": lambda: command("inspect"),
            },
            rounds=3,
        )
    rows = [[name, f"{each:.1f}", f"{each / times['inspect']:.1f}"] for name, each in times.items()]
    table(f"on {lines:,} lines | seconds | over inspect's", rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
