"""A ledger gives the same figures whether it lists its jobs or keeps histograms by block."""

import pickle

import numpy as np
import pytest
from helpers import station

import tracesim as ts
from tracesim._engine import ledger


def jobs(count=20_000):
    rng = np.random.default_rng(1)
    services = rng.exponential(1, count).round(2)  # with zeros, which have no slowdown
    return {
        "time": rng.exponential(0.4, count).cumsum(),
        "service": services,
        "job_class": rng.choice(list("abc"), count),
    }


@pytest.mark.parametrize("most", [0, 10])
def test_both_forms_give_the_same_figures(most, monkeypatch):
    def figures():
        result = ts.run(station(servers=3, buffer=8), jobs(), metrics=["wait.p10", "slowdown.p99.9"], per="30min")
        return {key: result.to_dict()[key] for key in ("metrics", "classes", "periods")}

    listed = figures()
    monkeypatch.setattr(ledger, "_MOST_LISTED", most)
    assert figures() == listed


@pytest.mark.parametrize("most", [0, 1024])
def test_counts_around_a_rank_are_those_of_the_values(most, monkeypatch):
    monkeypatch.setattr(ledger, "_MOST_LISTED", most)
    rng = np.random.default_rng(2)
    values, blocks, groups = 1.5 ** rng.integers(3, 30, 3000) // 1, rng.integers(0, 8, 3000), rng.integers(0, 2, 3000)
    kept = ledger.Ledger(2, 8)
    kept.add_values(values, blocks, groups)
    series, ranks, own = np.array([3, 3]), np.array([700, 1200]), groups == 1  # the responses of the second group
    for each in (kept, pickle.loads(pickle.dumps(kept))):
        found = each.at_ranks(series, ranks)
        assert found["value"].tolist() == np.sort(values[own])[ranks - 1].tolist()
        above, tied = each.around(series, found["place"].copy(), 8)
        for row, value in enumerate(found["value"]):
            assert above[row].tolist() == np.bincount(blocks[own], values[own] > value).tolist()
            assert tied[row].tolist() == np.bincount(blocks[own], values[own] == value).tolist()


@pytest.mark.parametrize("most", [0, 1024])
def test_classes_do_not_change_the_figures_of_all_jobs(most, monkeypatch):
    """With classes the overall bins are made from theirs. Small batches make it do so whenever blocks are merged."""
    monkeypatch.setattr(ledger, "_MOST_LISTED", most)
    model, trace = station(servers=3, buffer=8), jobs()
    without = {name: trace[name] for name in ("time", "service")}
    for options in ({}, {"batch_size": 10}):
        assert ts.run(model, trace, **options).metrics == ts.run(model, without, **options).metrics
