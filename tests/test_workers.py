"""A result is the same to the bit wherever it ran, and whatever happened to the study on the way."""

import contextlib
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import frame, mm1, poisson, station

import tracesim as ts
from tracesim._plan import fingerprint
from tracesim._runner import summaries
from tracesim._runner import workers as workers_module
from tracesim._trace import inputs

VARY = {"servers": [1, 2], "discipline": ["fifo", "random"]}


def figures(result):
    return json.dumps(
        {key: value for key, value in result.to_dict().items() if key not in ("notes", "messages", "provenance")}
    )


def studies(**where):
    trace = frame(*poisson(1, 20_000))
    return [
        figures(ts.compare(station(), trace, vary=VARY | {"speedup": [1, 1.1]}, metrics=["P(wait > 1s)"], **where)),
        figures(
            ts.compare(station(), mm1(), vary=VARY, until="1000jobs", replications=12, warmup="truncation", **where)
        ),
        figures(ts.run(station(), mm1(), until="1000jobs", replications=30, **where)),
    ]


@pytest.fixture(scope="module")
def expected():
    return studies(cores=1)


def test_two_cores(expected):
    assert studies(cores=2) == expected


def test_an_executor(expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert studies(scheduler=pool) == expected


@contextlib.contextmanager
def dask_cluster(folder, scheduler_folder, worker_folders):
    """A scheduler on loopback and its workers, as the manual starts them. Each imports first from its own folder."""
    distributed = pytest.importorskip("distributed")
    file = folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    with contextlib.ExitStack() as stack:

        def start(where, *arguments):
            command = [sys.executable, "-m", "dask", *arguments, *common]
            process = stack.enter_context(subprocess.Popen(command, cwd=where, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        def add_worker(where):
            return start(where, "worker", "--nthreads", "1", "--no-nanny")

        start(scheduler_folder, "scheduler", "--port", "0")
        workers = [add_worker(where) for where in worker_folders]
        deadline = time.monotonic() + 60
        while not file.exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        client = stack.enter_context(distributed.Client(scheduler_file=file, set_as_default=False))
        if workers:
            client.wait_for_workers(len(workers), timeout=60)
        yield client, workers, add_worker


@pytest.fixture
def cluster(tmp_path):
    with dask_cluster(tmp_path, tmp_path, [tmp_path] * 2) as (client, workers, _):
        yield client, workers


@pytest.fixture
def unfit(write):
    """Folders whose tracesim hides the real one."""
    sources = {
        "missing": "raise ModuleNotFoundError(\"No module named 'tracesim'\", name='tracesim')",
        "older": "__version__ = '0.0.1'",
        "partial": f"__version__ = {ts.__version__!r}",
    }
    return {name: write(source, f"{name}/tracesim/__init__.py").parents[1] for name, source in sources.items()}


def test_a_cluster_without_this_tracesim_is_told_what_to_install(tmp_path, unfit, cli):
    with dask_cluster(tmp_path, unfit["missing"], [unfit["missing"], unfit["older"]]) as (client, _, _):
        source = ["--arrivals", "exponential(rate=1)", "--service", "0.5", "--until", "100jobs"]
        outcome = cli("run", *source, "--replications", 2, "--scheduler", client.scheduler.address)
    assert outcome.status == 2
    assert "tracesim is not installed on the scheduler, the worker tcp://127.0.0.1:" in outcome.err
    assert "tracesim has version 0.0.1 on the worker tcp://127.0.0.1:" in outcome.err
    assert f"Install tracesim {ts.__version__}" in outcome.err


def test_a_worker_whose_tracesim_cannot_be_imported(tmp_path, unfit):
    with dask_cluster(tmp_path, tmp_path, [unfit["partial"]]) as (client, _, _):
        for scheduler in (client, client.get_executor()):
            with pytest.raises(ts.ModelError, match=r"cannot be imported \(No module named .*\) on the worker"):
                ts.run(station(), mm1(), until="100jobs", replications=2, scheduler=scheduler)


def test_a_first_worker_without_tracesim_that_starts_on_demand(tmp_path, unfit, monkeypatch):
    with dask_cluster(tmp_path, tmp_path, []) as (client, workers, add_worker):
        submit = client.submit

        def submit_then_add_a_worker(*arguments, **options):
            if not workers:
                workers.append(add_worker(unfit["missing"]))
            return submit(*arguments, **options)

        monkeypatch.setattr(client, "submit", submit_then_add_a_worker)
        with pytest.raises(ts.ModelError, match="not installed on the worker"):
            ts.run(station(), mm1(), until="100jobs", replications=2, scheduler=client)


def test_a_task_is_refused_by_another_version_of_tracesim(monkeypatch):
    monkeypatch.setattr("tracesim._runner.workers.__version__", "9.9")
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(ts.ModelError, match=rf"has tracesim {ts.__version__}\. Install tracesim 9\.9"),
    ):
        ts.run(station(), mm1(), until="100jobs", replications=2, scheduler=pool)


def test_workers_that_die_of_a_task_may_lack_tracesim():
    distributed = pytest.importorskip("distributed")

    class Dying:
        def submit(self, *_):
            (future := Future()).set_exception(distributed.KilledWorker("task", None, 3))
            return future

    with pytest.raises(ts.ModelError, match="lacks tracesim or runs out of memory"):
        ts.run(station(), mm1(), until="100jobs", replications=2, scheduler=Dying())


def test_a_dask_cluster_that_loses_a_worker(expected, cluster):
    client, workers = cluster
    assert studies(scheduler=client.scheduler.address) == expected
    trace, vary = ts.read_trace(frame(*poisson(2, 300_000))), {"servers": "1..16"}
    victim = next(address for address, pid in client.run(os.getpid).items() if pid == workers[0].pid)
    finished = threading.Event()

    def kill_at_work():
        while not finished.wait(0.005):
            if any("with_trace" in str(key) for key in client.processing()[victim]):
                workers[0].kill()
                return

    (killer := threading.Thread(target=kill_at_work)).start()
    try:
        result = ts.compare(station(), trace, vary=vary, scheduler=client)
    finally:
        finished.set()
        killer.join()
    assert workers[0].wait(10) == -signal.SIGKILL
    assert figures(result) == figures(ts.compare(station(), trace, vary=vary))


@pytest.fixture
def runs(monkeypatch):
    """The plans that were really run."""
    made, original = [], summaries._run_whole
    monkeypatch.setattr(summaries, "_run_whole", lambda plan, *others: made.append(plan) or original(plan, *others))
    return made


def test_an_interrupted_study_resumes(tmp_path, runs):
    def study(**options):
        return figures(ts.compare(station(), mm1(), vary={"servers": "1..12"}, until="200000jobs", cores=1, **options))

    def interrupt_midway():
        deadline = time.monotonic() + 60
        while len(list(tmp_path.glob("*.json"))) < 2 and time.monotonic() < deadline:
            time.sleep(0.002)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    whole = study()
    if threading.current_thread() is not threading.main_thread():
        pytest.skip("a signal reaches only the main thread")
    threading.Thread(target=interrupt_midway).start()
    with pytest.raises(KeyboardInterrupt):
        study(out=tmp_path)
    kept = len(list(tmp_path.iterdir()))
    runs.clear()
    assert study(out=tmp_path) == whole
    assert 2 <= kept == 12 - len(runs) < 12


def test_a_stored_run_is_reused_only_while_nothing_changed(tmp_path, runs):
    def fresh(model=None, rows=1, **options):
        runs.clear()
        trace = frame(*poisson(rows, 2000))
        result = ts.compare(model or station(), trace, vary={"servers": [1, 2]}, out=tmp_path, **options)
        return len(runs), figures(result)

    first = fresh()
    assert (first[0], fresh()) == (2, (0, first[1]))
    for change in ({"rows": 2}, {"seed": 7}, {"model": station(speed=2)}, {"warmup": "10jobs"}, {"confidence": 0.9}):
        assert fresh(**change)[0] == 2
    for sign, count in ((1, 2), (-1, 2), (1, 0)):
        assert fresh(station(discipline=by_size(sign)))[0] == count
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace("2000", "2001"))
    assert fresh() == first


def by_size(sign):
    return lambda job, station: sign * job.service


SIGN = 1


def with_inner_function(job, station):
    def signed(value):
        return SIGN * value

    return signed(job.service)


def test_a_constant_deep_in_a_policy_counts(monkeypatch):
    before = fingerprint.described(with_inner_function)
    monkeypatch.setitem(globals(), "SIGN", -1)
    assert fingerprint.described(with_inner_function) != before


def test_a_silent_scheduler_is_named_as_it_was_given(cli, write, monkeypatch):
    def silent(*arguments, **keywords):
        raise OSError("timed out")

    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", silent)
    path, address = write("time,service\n0,1\n"), "tcp://127.0.0.1:8786"
    assert "Check --scheduler," in cli("run", path, "--scheduler", address).err
    with pytest.raises(ts.ModelError, match="Check scheduler=,"):
        ts.run(station(), path, scheduler=address)


def long_parquet(path, count):
    """A job each second, for 0.5 s, but every tenth for 2.5 s. It is large once read, and stored plainly."""
    schema = pa.schema({"time": pa.duration("ns"), "service": pa.duration("ns")})
    with pq.ParquetWriter(path, schema, compression="none", use_dictionary=["service"]) as writer:
        for start in range(0, count, 1_000_000):
            numbers = np.arange(start, start + 1_000_000)
            services = np.where(numbers % 10, 5, 25) * 10**8
            writer.write_table(pa.table([(numbers * 10**9).view("m8[ns]"), services.view("m8[ns]")], schema=schema))
    return path


def test_workers_read_a_parquet_trace_that_is_larger_than_their_memory(tmp_path):
    distributed = pytest.importorskip("distributed")
    trace, limit = ts.read_trace(long_parquet(tmp_path / "long.parquet", 30_000_000), gaps="none"), 700e6
    assert len(trace) * 3 * 8 > limit  # its time, service and row
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1, "memory_limit": limit}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        before = client.run(os.getpid)
        result = ts.compare(station(), trace, vary={"servers": [1, 2]}, scheduler=client)
        assert client.run(os.getpid) == before
    # On one server the three jobs after a long one wait for 1.5, 1 and 0.5 s.
    assert [result[name].metrics["wait.mean"].value for name in result] == pytest.approx([0.3, 0])


def test_a_worker_that_does_not_see_the_file_gets_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_HELD", 0)
    path, sent = long_parquet(tmp_path / "long.parquet", 1_000_000), []

    class Recording(ThreadPoolExecutor):
        def submit(self, task, *arguments):
            sent.extend(type(each).__name__ for each in arguments)
            return super().submit(task, *arguments)

    def study(**where):
        sent.clear()
        return figures(
            ts.compare(station(), ts.read_trace(path, where="time < 1h"), vary={"speedup": [1, 1.2]}, **where)
        )

    with Recording(1) as pool:
        assert study(scheduler=pool) == study()
        study(scheduler=pool)
        assert "Files" in sent and "TraceData" not in sent
        monkeypatch.setattr(workers_module, "are_here", lambda stamps: False)
        assert study() == study(scheduler=pool)
        assert "Files" not in sent and "TraceData" in sent
