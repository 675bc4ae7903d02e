"""No command destroys what it was given, and each writes its files whatever becomes of standard output."""

import gzip
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from scapy.all import IP, UDP, Ether, wrpcap, wrpcapng
from test_checkpoints import rows

import tracesim as ts


@pytest.fixture
def files(cli):
    """Recordings of three days in several formats, and the other things that a command can read."""
    log = rows(300).assign(measured_response=lambda log: log.service + 0.5)
    for day, name in enumerate(("mon", "tue", "wed")):
        log.assign(time=log.time + 1000 * day).to_csv(f"{name}.csv", index=False)
    log.to_csv("quoted.csv", index=False, quoting=2)
    log.to_csv("real.csv.gz", index=False)
    log.to_parquet("real.parquet")
    log.to_json("real.json", orient="records", lines=True)
    packets = [Ether(src="02:00:00:00:00:07", dst="02:00:00:00:00:08") / IP() / UDP() for _ in range(5)]
    wrpcap("in.pcap", packets)
    wrpcap("real.pcap", packets, nano=True, snaplen=262144)
    wrpcapng("real.pcapng", packets)
    ts.read_trace("mon.csv").write("converted.csv")
    ts.fit("mon.csv", families=["poisson"]).model.write("model.json")
    ts.run(ts.Model(server=ts.Station()), "mon.csv", checkpoint="state", checkpoint_at="9s")
    Path("staff.csv").write_text("time,servers\n0,2\n100,3\n")
    Path("figures.csv").write_text("metric,value\nresponse.mean,3s\n")
    Path("link.trace").write_text("1\n2\n")
    Path("mine.py").write_text("def send(row):\n    pass\n")
    Path("s.toml").write_text('version = 1\n[trace]\npath = "converted.csv"\n[model.web]\nschedule = "staff.csv"\n')
    Path("alias.csv").symlink_to("converted.csv")
    Path("folder").mkdir()
    shutil.copy("converted.csv", "folder/all.csv")


@pytest.mark.parametrize(
    "command",
    [
        "convert mon.csv tue.csv wed.csv",
        "convert mon.csv quoted.csv",
        "convert mon.csv real.csv.gz",
        "convert mon.csv -o real.parquet",
        "convert converted.csv alias.csv",
        "convert s.toml converted.csv",
        "convert folder folder/all.csv",
        "fill mon.csv tue.csv",
        "generate model.json --until 9jobs mon.csv",
        "generate model.json --until 9jobs converted.csv",
        "generate model.json --until 9jobs real.pcap",
        "fit mon.csv --family poisson --out real.json",
        "run mon.csv --schedule staff.csv --jobs staff.csv",
        "run s.toml --events staff.csv",
        "run mon.csv --jobs tue.csv",
        "run mon.csv --checkpoint tue.csv",
        "run mon.csv --start-from state --checkpoint state",
        "run mon.csv --policies mine.py --checkpoint mine.py",
        "run in.pcap --rate link.trace --checkpoint link.trace",
        "run in.pcap --rate 1Mbit/s --flows mon.csv",
        "run in.pcap --rate 1Mbit/s --packets real.pcap",
        "run in.pcap --rate 1Mbit/s --packets real.pcapng",
        "calibrate s.toml --free speed=1,2 --out s.toml",
        "emulate drive mon.csv --function mine.py:send --speedup 1e5 --out converted.csv",
    ],
)
def test_an_input_or_a_recording_is_replaced_only_by_force(cli, files, command):
    target = Path(command.split()[-1])
    before, refused = target.read_bytes(), cli(*command.split())
    assert (refused.status, target.read_bytes()) == (2, before)
    assert "would be lost" in refused.err
    assert "--force" in refused.err
    inode = target.stat().st_ino
    assert cli(*command.split(), "--force").status != 2
    assert target.stat().st_ino != inode


@pytest.mark.parametrize(
    "command",
    [
        "convert mon.csv tue.csv out.csv",
        "convert mon.csv out.csv.zst",
        "convert converted.csv out.csv --from 100s",
        "convert mon.csv out.parquet",
        "convert in.pcap out.csv --flows",
        "fill mon.csv out.csv",
        "generate model.json out.csv.gz --until 9jobs",
        "generate model.json out.parquet --until 9jobs",
        "generate model.json out.pcap --until 9jobs",
        "fit mon.csv --family poisson --out out.json",
        "run mon.csv --jobs j.csv --events e.csv --checkpoint c",
        "run mon.csv --resume state --checkpoint state --checkpoint-at 20s",
        "run in.pcap --rate 1Mbit/s --jobs j.parquet --flows f.csv --packets p.pcap",
        "run in.pcap --rate 1Mbit/s --packets p.pcapng",
        "calibrate mon.csv --free speed=1,2 --out out.toml",
        "emulate drive mon.csv --function mine.py:send --speedup 1e5 --out out.csv",
    ],
)
def test_a_command_can_be_run_twice(cli, files, command):
    for _ in range(2):
        outcome = cli(*command.split())
        assert outcome.status != 2, outcome.err


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_glob_of_converted_traces_keeps_its_last(cli, files, suffix):
    days = [f"day{number}{suffix}" for number in range(3)]
    for name, day in zip(("mon", "tue", "wed"), days, strict=True):
        assert cli("convert", f"{name}.csv", day).status == 0
    assert "would be lost" in cli("convert", *days).err
    assert cli("convert", *days[:2], "--out", days[2]).status == 0


def test_an_output_is_replaced_with_the_result_of_other_input(cli, files):
    Path("latest.csv").touch()
    assert [cli("convert", name, "latest.csv").status for name in ("mon.csv", "wed.csv")] == [0, 0]


@pytest.mark.parametrize("suffix", [".gz", ".zst", ".bz2", ".xz"])
def test_compressed_csv(cli, files, suffix):
    assert cli("convert", "mon.csv", f"out.csv{suffix}").status == 0
    assert Path(f"out.csv{suffix}").stat().st_size < Path("converted.csv").stat().st_size / 2
    assert ts.read_trace(f"out.csv{suffix}").to_arrow() == ts.read_trace("converted.csv").to_arrow()
    if suffix == ".gz":
        assert gzip.decompress(Path("out.csv.gz").read_bytes()) == Path("converted.csv").read_bytes()


def test_text_comes_back_from_csv_as_it_was(tmp_path):
    labels = ["-batch", "=1+1", "@home", "'-quoted", "''+twice", "'plain", "-5", "'-5"]
    log = pd.DataFrame({"time": range(8), "job_class": labels, "key": labels, "-note": labels})
    ts.read_trace(log).write(tmp_path / "once.csv")
    ts.read_trace(tmp_path / "once.csv").write(tmp_path / "twice.csv")
    back = ts.read_trace(tmp_path / "twice.csv").to_pandas()
    assert [back[name].tolist() for name in ("job_class", "key", "-note")] == [labels] * 3
    assert pd.read_csv(tmp_path / "twice.csv").job_class.tolist()[:3] == ["'-batch", "'=1+1", "'@home"]


def test_an_apostrophe_in_a_file_from_elsewhere_stays(write):
    assert ts.read_trace(write('"time","class"\n1,"\'-a"\n')).to_pandas().job_class.tolist() == ["'-a"]


def with_output(stdout, *arguments, stderr=subprocess.PIPE):
    command = [sys.executable, "-m", "tracesim", *arguments]
    return subprocess.run(command, stdout=stdout, stderr=stderr, text=True, timeout=120)


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


def test_a_closed_pipe_is_no_verdict(files, closed_pipe):
    done = with_output(closed_pipe, "validate", "mon.csv", "--report", "p.html", stderr=closed_pipe)
    assert done.returncode == 141
    assert Path("p.html").read_text().rstrip().endswith("</html>")
    done = with_output(closed_pipe, "--help")
    assert (done.returncode, done.stderr) == (141, "")
    assert with_output(closed_pipe, "run", "nothing.csv").returncode == 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
def test_a_full_disk_gets_a_message(files):
    with Path("/dev/full").open("w") as full:
        done = with_output(full, "run", "mon.csv", "--jobs", "jobs.csv", "--json")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: standard output cannot be written: No space left")
    assert len(pd.read_csv("jobs.csv")) == 300
