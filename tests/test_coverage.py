"""A quick, seeded version of tools/coverage_experiment.py. The bounds leave room for the noise of few runs."""

import pandas as pd
import pytest
import recordings_experiment
from coverage_experiment import measure, sequential
from queues import cases

CASES = cases()


@pytest.mark.parametrize("case", range(len(CASES)), ids=[case.name for case in CASES])
@pytest.mark.parametrize("length", [1000, 10_000])
def test_few_runs_miss_while_marked_reliable(case, length):
    silent = [row.silent for row in measure(case, length, runs=300, through_run=False)]
    assert max(silent) <= 0.09
    assert sum(silent) / len(silent) <= 0.065


def test_real_traces_get_intervals_that_agree_with_their_neighbours(public, monkeypatch):
    monkeypatch.setattr(recordings_experiment, "PIECES", (1, 8))
    figures = pd.DataFrame(recordings_experiment.real_figures(public))
    pairs = recordings_experiment.clashes(figures)
    assert figures[figures.pieces == 1].reliable.mean() >= 0.6
    assert pairs[pairs.reliable].clash.mean() <= 0.08


@pytest.mark.parametrize("through_run", [False, True])
def test_long_runs_cover_and_are_reliable(through_run):
    rows = measure(1, 100_000, runs=150, through_run=through_run)
    for row in rows:
        assert row.covered >= 0.89
        assert row.reliable >= 0.8
        assert row.width <= 1.45
    assert rows[0].naive < 0.35


def test_sequential_stopping_covers():
    covered, jobs = sequential(load=0.7, precision=0.05, runs=100)
    assert covered >= 0.89
    assert jobs < 300_000
