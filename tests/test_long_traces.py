"""Long traces are worked on in pieces. That changes no result, shows its progress, and can be stopped."""

import hashlib
import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from helpers import S, frame, poisson
from test_gaps import office, without
from test_workload_models import MMPP, modelled

import tracesim as ts
from tracesim._base import progress
from tracesim._study.fitting import fit as fitting
from tracesim._study.fitting import measures, scoring
from tracesim._trace.data import TraceData
from tracesim._trace.formats import memory
from tracesim._workload import columns, layout, marginals
from tracesim._workload.arrivals import markov_fit, on_off_fit
from tracesim._workload.filling import filler
from tracesim._workload.fitting import sample
from tracesim.stats import _correlation


@pytest.fixture(autouse=True)
def fewer_runs(monkeypatch):
    monkeypatch.setattr(scoring, "_DRAWN", 1)


@pytest.fixture
def holed(tmp_path):
    times, services = poisson(1, 6000)
    rows = frame(times, services, key=[f"k{at % 70}" for at in range(6000)], note=np.arange(6000) / 4)
    rows.loc[::50, "service"] = pd.NaT
    ts.read_trace(without(rows, 2000, 3000)).write(tmp_path / "log.csv")
    return tmp_path / "log.csv"


@pytest.mark.parametrize("drift", [0, 0.01])
def test_correlations_by_segments_are_those_of_the_definition(drift, monkeypatch):
    monkeypatch.setattr(_correlation, "_AT_ONCE", 100)
    values = np.convolve(np.random.default_rng(1).normal(size=3050), np.ones(50), "valid") + drift * np.arange(3001)
    centred = values - values.mean()
    expected = np.correlate(centred, centred, "full")[3000:] / (centred @ centred)
    assert ts.stats.autocorrelation(values, 5000) == pytest.approx(expected, abs=1e-12)
    pairs = expected[:3000].reshape(-1, 2).sum(axis=1)
    assert ts.stats.effective_size(values) == pytest.approx(3001 / (2 * pairs[: np.argmax(pairs <= 0)].sum() - 1))
    assert ts.stats.warmup(values, "autocorrelation") == np.argmax(expected <= 0.05)


def test_the_counts_of_a_score_are_those_of_a_histogram():
    times, services = poisson(1, 5000)
    gathered = measures.RunMeasures([], [3.0, 100.0])
    for start in range(0, 5000, 700):
        gathered.add(times[start : start + 700], services[start : start + 700])
    counts = [np.bincount(times // (window * S))[:-1] for window in (3, 100)]
    assert gathered.values() == pytest.approx([each.var(ddof=1) / each.mean() for each in counts])


def test_a_fit_does_not_depend_on_the_size_of_its_pieces(monkeypatch):
    rows = office(10).assign(client=lambda rows: [f"c{at**2 % 101}" if at % 9 else None for at in range(len(rows))])
    whole = ts.fit(rows)
    monkeypatch.setattr(columns, "_SLICE", 333)
    monkeypatch.setattr(memory, "_ROWS", 250)
    sliced = ts.fit(rows)
    assert sliced.scores == whole.scores and sliced["blocks"].to_dict() == whole["blocks"].to_dict()


def test_a_fit_loads_only_the_rows_that_it_uses(monkeypatch):
    monkeypatch.setattr(sample, "_MOST_ROWS", 1000)
    fit = ts.fit(frame(*poisson(1, 3000), key=[f"k{at}" for at in range(3000)]), families="blocks")
    assert len(fit.model.to_dict()["rows"]["key"]["labels"]) == 1000
    assert any("Only the first 1,000 rows" in warning for warning in fit.warnings)


def test_a_model_is_written_and_hashed_in_pieces(monkeypatch, tmp_path):
    monkeypatch.setattr(layout, "_CELLS", 64)
    model = ts.fit(frame(*poisson(1, 500), client=["a", None] * 250), families="blocks").model
    model.write(tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text()) == model.to_dict()
    assert model._generator.sha256 == hashlib.sha256(json.dumps(model.to_dict()).encode()).hexdigest()


@pytest.mark.parametrize("out", ["filled.csv", "filled.parquet"])
def test_a_long_fill_is_streamed_and_is_the_same(holed, out, cli, monkeypatch, tmp_path):
    def filled():
        found = cli("fill", holed, out, "--json").json
        return [found[key] for key in ("rows", "missing", "notes", "provenance")], (tmp_path / out).read_bytes()

    held = filled()
    monkeypatch.setattr(filler, "_MOST_HELD", 100)
    monkeypatch.setattr(TraceData, "to_arrow", lambda _: pytest.fail("all rows were held"))
    assert filled() == held


class Tasks(progress.Display):
    """`shares` has how far each outermost task got."""

    def __init__(self):
        self.shares, self._depth = {}, 0

    @contextmanager
    def task(self, label, total):
        amounts, self._depth = [], self._depth + 1
        try:
            yield amounts.append
        finally:
            self._depth -= 1
            if total and not self._depth:
                self.shares[label] = sum(amounts) / total


@pytest.mark.parametrize(
    ("command", "labels"),
    [("fit log.csv --family blocks --out m.json",
      ["Loading the rows", "Preparing the rows", "Fitting the distributions", "Measuring the trace", "Fitting",
       "Hashing log.csv", "Writing m.json"]),
     ("analyze log.csv --column note", ["Loading the series", "Analysing"]),
     ("fill log.csv out.csv", ["Loading the rows", "Filling", "Checking the filled rows", "Writing out.csv"]),
     ("generate model.json out.csv --until 1h", ["Reading the workload model", "Generating"])],
)  # fmt: skip
def test_each_long_stretch_is_a_task_that_gets_to_its_end(command, labels, holed, cli, monkeypatch):
    modelled().write("model.json")
    monkeypatch.setattr(progress, "_display", tasks := Tasks())
    assert cli(*command.split()).status == 0
    assert {label: tasks.shares.get(label) for label in labels} == dict.fromkeys(labels, 1)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="it signals the main thread")
@pytest.mark.parametrize("cores", [1, 3])
@pytest.mark.parametrize(
    ("family", "owner", "step"),
    [("mmpp", markov_fit, "_step"), ("on_off", on_off_fit._Spectrum, "misfit"), ("renewal", marginals, "Marginal"),
     ("poisson", measures.RunMeasures, "add"), ("blocks", measures.RunMeasures, "add")],
)  # fmt: skip
def test_after_ctrl_c_no_thread_of_a_fit_takes_another_step(family, owner, step, cores, monkeypatch):
    trace = ts.generate(modelled(MMPP), until="25000jobs")
    work, shutdown = getattr(owner, step), ThreadPoolExecutor.shutdown
    closing, first, threads = threading.Event(), threading.Lock(), []

    def interrupting(*arguments, **keywords):
        is_counted = step != "Marginal" or "distribution" in keywords
        if is_counted and threading.current_thread() is not threading.main_thread():
            threads.append(threading.get_ident())
            if first.acquire(blocking=False):
                waiting.wait(60)
                for _ in range(12):  # a signal that comes just before a thread blocks on a lock does not wake it
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                    if closing.wait(5):
                        break
            closing.wait(60)
        return work(*arguments, **keywords)

    def shutting_down(pool, **options):
        closing.set()
        shutdown(pool, **options)

    def as_completed(futures):
        waiting.set()
        return completed(futures)

    waiting, completed = threading.Event(), fitting.as_completed
    monkeypatch.setattr(owner, step, interrupting)
    monkeypatch.setattr(ThreadPoolExecutor, "shutdown", shutting_down)
    monkeypatch.setattr(fitting, "as_completed", as_completed)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ts.fit(trace, families=family, cores=cores)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(threads) == len(set(threads))
