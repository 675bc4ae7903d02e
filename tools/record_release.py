"""Record what a release offers and stores, for tests/test_promises.py: python tools/record_release.py COMMIT

The commit's own code makes everything in tests/releases/COMMIT. When a release brings a component or a kind of file,
add it to the tables below first. A folder that was recorded is never changed.
"""

import gzip
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]
TRACE = '[trace]\npath = "log.csv"\n'
POISSON = '[source.web]\narrivals = "exponential(mean=1s)"\nservice = "lognormal(mean=1.5s, cv=1)"\n'
POOL = "[model.web]\nservers = 2\n"
UNTIL = '[run]\nuntil = "300s"\n'

# Each gets a checkpoint. Together they have every component, and every policy that keeps a state of its own.
SCENARIOS = {
    "station": TRACE + POOL + '[variant.more]\nweb.servers = 3\n[run]\nmetrics = ["P(web.queue > 1)"]\n',
    "sharing": TRACE + '[model.web]\ndiscipline = "ps"\nautoscale = "60%"\n',
    "staffed": TRACE + '[model.web]\nschedule = "schedule.csv"\ndiscipline = "priority"\npreempt = "resume"\n',
    "failing": TRACE + POOL + 'uptime = "exponential(mean=60s)"\ndowntime = "5s"\npatience = "9s"\n',
    "delay": TRACE + '[model.wire]\ntype = "delay"\ntime = "exponential(mean=4s)"\n',
    "router": TRACE + '[model.spread]\ntype = "router"\nto = "web"\npolicy = "round_robin"\n[model.web]\ncount = 2\n',
    "fan_out": TRACE + '[model.ask]\ntype = "fan_out"\nto = ["web"]\n[model.web]\ncount = 2\nspeed = 2\n',
    "retry": TRACE + '[model.client]\ntype = "retry"\nto = "web"\ntimeout = "4s"\n[model.web]\nservers = 4\n',
    "limiter": TRACE + '[model.gate]\ntype = "limiter"\nrate = "1/s"\nbuffer = 3\n',
    "part": TRACE + POOL + '[model.back]\ntype = "part"\nof = ["web"]\n',
    "cluster": TRACE + '[model.machine]\ntype = "cluster"\nprocessors = 6\n',
    **{
        f"link_{policy}": TRACE + f'[model.wire]\ntype = "link"\nrate = "7kbit/s"\npolicy = "{policy}"\n{more}\n'
        for policy, more in {"red": 'delay = "1s"', "fq_codel": "queues = 8", "shape": 'burst = "3kB"'}.items()
    },
    **{
        f"cache_{policy}": TRACE + f'[model.edge]\ntype = "cache"\ncapacity = 20\npolicy = "{policy}"\n'
        for policy in ("lru", "sieve", "s3fifo", "belady")
    },
    "source": POISSON + POOL + UNTIL,
    "clients": '[source.users]\npopulation = 5\nthink = "exponential(mean=4s)"\nservice = "1s"\n' + POOL + UNTIL,
    "modelled": '[source.web]\nmodel = "poisson.json"\nload = 0.9\n' + POOL + UNTIL,
}
FAMILIES = ("poisson", "renewal", "mmpp", "on_off", "blocks")
STEADY = "--arrivals 1s --service 1.5s --until 300jobs"
KEEPING = ["compare station.toml --out kept", f"compare {STEADY} --vary servers=2,3 --out kept"]
STORING = [
    "convert log.csv converted.parquet",
    "convert log.csv converted.csv",
    "convert log.csv gapped.parquet --gaps 200s..260s --where time<200||time>260",
    "fill gapped.parquet filled.parquet",
    *(f"fit log.csv --family {family} --out {family}.json" for family in FAMILIES),
    "generate poisson.json generated.parquet --until 200jobs",
    "calibrate log.csv --free servers=1..3 --out fitted.toml",
    "run link_red.toml --jobs jobs.parquet --flows flows.parquet --events events.parquet --until 50s",
    "run station.toml --jobs jobs.csv --until 50s",
    *(f"run {name}.toml --checkpoint {name}.checkpoint --checkpoint-at 100s" for name in SCENARIOS),
    *KEEPING,
]
OPENING = [
    *(f"inspect {name}.parquet" for name in ("converted", "gapped", "filled", "generated")),
    *(f"run {name} --servers 2" for name in ("converted.parquet", "converted.csv", "gapped.parquet", "filled.parquet")),
    *(f"run {family}.json --servers 2 --until 500jobs" for family in FAMILIES),
    *(f"run {name}.toml --resume {name}.checkpoint" for name in SCENARIOS),
    "run station.toml --start-from station.checkpoint --servers 3",
    "run fitted.toml",
    "run source.toml --replications 5 --trajectory web.queue",
    "analyze jobs.parquet --column wait_ns",
    "analyze flows.parquet --column bytes",
    "analyze events.parquet --column job",
    "compare station.toml --require response.mean<9s",
    "compare source.toml --vary servers=2,3 --indifference 1s",
    "validate station.toml",
    "validate station.toml --measured figures.toml",
    "verify station.toml",
    "emulate drive log.csv --function nothing.py:send --to 2s --speedup 100",
    "emulate serve station.toml --for 1ms",
    "emulate relay --rate 1Mbit/s --to 127.0.0.1:9 --for 1ms",
]


def write_inputs() -> None:
    """A log of two servers under bursts, and the files that a user would write beside it."""
    random, count = np.random.default_rng(1), 600
    times = np.cumsum(random.exponential(np.where(np.arange(count) % 100 < 50, 0.6, 1.4))).round(3)
    services, free = random.exponential(1.2, count).round(3), [0.0, 0.0]
    lines = ["time,service,response_ms,class,key,size,width,priority"]
    for time, service in zip(times, services, strict=True):
        free = sorted([end := max(time, free[0]) + service, free[1]])
        key, size, width, priority = random.integers([0, 60, 1, 0], [60, 1400, 5, 3])
        label = "gold" if priority == 0 else "plain"
        lines.append(f"{time},{service},{1000 * (end - time) + 1:.0f},{label},{key},{size},{width},{priority}")
    files = {f"{name}.toml": "version = 1\n" + text for name, text in SCENARIOS.items()} | {
        "log.csv": "\n".join(lines) + "\n",
        "schedule.csv": "time,servers\n0,2\n150,3\n",
        "figures.toml": 'version = 1\nresponse.mean = "3s"\n',
        "nothing.py": "def send(row):\n    pass\n",
    }
    for name, text in files.items():
        Path(name).write_text(text)


def record() -> None:
    """In the folder to fill, with the release's code first on the path."""
    import pydantic
    import release_surface as surface

    write_inputs()
    commands: dict[str, Any] = {}
    for command in dict.fromkeys([*STORING, *OPENING]):
        status, document = surface.call(command)
        is_timed = command.startswith("emulate")
        commands[command] = {
            "stores": command in STORING and command not in KEEPING,
            "status": status,
            "keys": surface.keys(document),
            "values": {} if is_timed else surface.exact_values(document),
        }
    objects, flags = surface.samples(), surface.flags()
    candidates = {flag[2:].replace("-", "_") for each in flags.values() for flag in each if flag.startswith("--")}
    pending = [pydantic.BaseModel]
    for kind in pending:
        pending += kind.__subclasses__()
        candidates.update(kind.model_fields if kind.__module__.startswith("tracesim") else ())
    found = {
        "names": surface.names(objects),
        "keywords": {
            name: [keyword for keyword in sorted(candidates) if surface.takes(call, keyword)]
            for name, call in surface.callers(objects).items()
        },
        "flags": flags,
    }
    Path("surface.json").write_text(_a_line_each(found))
    Path("commands.json.gz").write_bytes(gzip.compress(json.dumps(commands, indent=1).encode(), mtime=0))


def _a_line_each(sections: dict[str, dict[str, Any]]) -> str:
    def lines(entries: dict[str, Any]) -> str:
        return ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())

    return "{\n" + ",\n".join(f' "{name}": {{\n{lines(entries)}\n }}' for name, entries in sections.items()) + "\n}\n"


def main(commit: str) -> None:
    name = subprocess.check_output(["git", "rev-parse", "--short=7", commit], cwd=ROOT, text=True).strip()
    target = ROOT / "tests" / "releases" / name
    if target.exists():
        sys.exit(f"{target.relative_to(ROOT)} is recorded already.")
    target.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        code, folder = Path(scratch, "code"), Path(scratch, "files")
        code.mkdir()
        folder.mkdir()
        archive = subprocess.check_output(["git", "archive", name, "tracesim"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", code], input=archive, check=True)
        paths = {"PYTHONPATH": os.pathsep.join([str(code), str(ROOT / "tools")])}
        program = "import record_release; record_release.record()"
        subprocess.run([sys.executable, "-B", "-c", program], cwd=folder, env=os.environ | paths, check=True)
        folder.rename(target)
    print(f"Recorded {name} in {target.relative_to(ROOT)}.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
