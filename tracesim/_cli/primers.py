"""What --help leads with: for each command some examples, and the few flags that most people need."""

from typing import NamedTuple


class Primer(NamedTuple):
    examples: tuple[str, ...]
    flags: str


_ROWS = "--time --service --class --unit --where"
PRIMERS = {
    "size": Primer(
        (
            "access.log --growth 1.5 --require 'response.p95<2s'",
            "access.log --workers 8 --require 'response.p99<1s' --per hour --report sizing.html",
            "vllm.json --kv-tokens 60000 --growth 2 --require 'ttft.p95<2s'",
        ),
        "--growth --require --per --workers --cpus --kv-tokens --where --from --to --out --report --json",
    ),
    "run": Primer(
        (
            "log.csv --servers 4 --report page.html",
            "--arrivals 'exponential(mean=10ms)' --service 'exponential(mean=25ms)' --servers 3",
            "capture.pcap --closed --rate 10Mbit/s --buffer 100",
        ),
        f"--servers --discipline --buffer --rate --capacity --processors --policy --arrivals {_ROWS} --speedup "
        "--closed --warmup --until --metric --require --jobs --report --json --all",
    ),
    "compare": Primer(
        (
            "log.csv --vary servers=3..6 --require 'response.p99<250ms'",
            "log.csv --servers 4 --vary discipline=fifo,sjf --metric wait.p95",
            "keys.csv --vary capacity=1MiB..1GiB:x2 --vary policy=lru,s3fifo --report curves.html",
        ),
        f"--vary --metric --require --servers --rate --capacity --processors {_ROWS} --warmup --report --json --all",
    ),
    "validate": Primer(
        ("log.csv --servers 4", "model.toml other_day.csv --tolerance 5% --report check.html"),
        "--servers --tolerance --metric --measured --measured-response --measured-wait --service --report --json",
    ),
    "calibrate": Primer(
        (
            "log.csv --free servers=1..16 --free overhead --out fitted.toml",
            "vllm.json --kv-tokens 60000 --free step --out llm.toml",
        ),
        "--free --fit-on --tolerance --servers --kv-tokens --out --report --json",
    ),
    "verify": Primer(("model.toml", "log.csv --servers 4 --discipline sjf"), "--servers --discipline --set --json"),
    "inspect": Primer(
        ("access.log.gz", "log.csv --time started --service work --unit service=ms --report trace.html"),
        f"{_ROWS} --measured-response --format --log-format --timezone --bad-rows --report --json",
    ),
    "convert": Primer(
        ("logs/*.gz all.parquet", "log.csv errors.csv --where 'status >= 500'", "--requests capture.pcap requests.csv"),
        f"{_ROWS} --from --to --requests --flows --out --force",
    ),
    "fill": Primer(
        ("log.csv filled.parquet", "log.csv filled.parquet --gaps 10min..25min"), "--gaps --period --model --seed --out"
    ),
    "fit": Primer(
        ("log.csv --out model.json", "log.csv --family mmpp --report fit.html"),
        f"--family {_ROWS} --out --report --json",
    ),
    "generate": Primer(
        ("model.json week.parquet --until 7d", "model.json busy.csv --until 1h --load 2"), "--until --load --seed --out"
    ),
    "analyze": Primer(
        ("results.csv --column latency", "replications.csv --column mean_wait --independent"),
        "--column --metric --warmup --independent --long-memory --confidence --report --json",
    ),
    "demo": Primer(("", "--copy samples"), "--copy --report --json"),
    "drive": Primer(
        (
            "load.csv --url 'http://127.0.0.1:8000/job?s={service}' --out measured.parquet",
            "access.log --url http://127.0.0.1:8000 --path path --speedup 2 --out measured.parquet",
        ),
        "--url --path --method --body --http-header --connections --speedup --allow-remote --out",
    ),
    "serve": Primer(
        ("--servers 4 --service 'exponential(mean=30ms)' --port 8000", "model.toml --port 8000 --for 10min"),
        "--port --servers --buffer --service --for",
    ),
    "relay": Primer(
        (
            "--rate 10Mbit/s --delay 20ms --loss 1% --listen 9000 --to 127.0.0.1:9001",
            "link.toml --listen 9000 --to 9001",
        ),
        "--listen --to --rate --delay --loss --buffer --policy --for",
    ),
}
