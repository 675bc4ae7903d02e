"""Prepare a month of the Technion's "Anonymous Bank" call centre for the guide in docs/validating.md.

    python tools/call_centre.py call_centre.txt.gz FOLDER

It writes the calls, a staffing plan, a scenario and the measured loss. The data are by I. Guedj and A. Mandelbaum.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

BREAK = pd.Timedelta("5min")  # an agent with no call for longer is taken to be away
STEP = "5min"


def staffing(served: pd.DataFrame) -> pd.DataFrame:
    """How many agents were on duty in each step, on average."""
    minutes = pd.date_range(served.start.min().floor("D"), served.end.max().ceil("D"), freq="1min")
    present = np.zeros(len(minutes))
    for _, calls in served.sort_values("start").groupby("server"):
        spell = (calls.start - calls.end.cummax().shift() > BREAK).cumsum()
        for first, last in calls.groupby(spell).agg({"start": "min", "end": "max"}).itertuples(index=False):
            present[minutes.searchsorted(first.floor("min")) : minutes.searchsorted(last)] += 1
    servers = pd.Series(present, minutes).resample(STEP).mean().round().clip(lower=1).astype(int)
    return servers[servers.diff() != 0].rename_axis("time").reset_index(name="servers")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    log = pd.read_csv(arguments.log, sep="\t")
    day = pd.to_datetime(log.date.astype(str), format="%y%m%d")
    log = log.assign(time=day + pd.to_timedelta(log.vru_exit), start=day + pd.to_timedelta(log.ser_start))
    log["end"] = log.start + pd.to_timedelta(log.ser_time, "s")
    # Those who hung up in the voice menu never joined the queue.
    log = log[((log.outcome == "AGENT") & (log.server != "NO_SERVER")) | ((log.outcome == "HANG") & (log.q_time > 0))]
    is_served = log.outcome == "AGENT"
    served, lost = log[is_served], int((~is_served).sum())
    borrowed = np.random.default_rng(1).choice(served.ser_time, len(log))  # for callers who left before their turn
    calls = {
        "time": log.time,
        "service_s": log.ser_time.where(is_served, borrowed),
        "wait_s": log.q_time.where(is_served).astype("Int64"),
        "class": log.type,
    }
    patience = log.q_time.sum() / lost  # the likeliest mean of an exponential, since the served did not show theirs
    folder = arguments.folder
    folder.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(calls).to_csv(folder / "calls.csv", index=False)
    staffing(served).to_csv(folder / "staffing.csv", index=False)
    (folder / "loss.toml").write_text(f"version = 1\nloss = {{ value = {lost / len(log):.4f}, n = {len(log)} }}\n")
    (folder / "bank.toml").write_text(
        f'version = 1\n\n[trace]\npath = "calls.csv"\n\n[model.agents]\nschedule = "staffing.csv"\n'
        f'patience = "exponential(mean={patience:.0f}s)"\n'
    )
    print(f"{len(log):,} calls, of which {lost:,} hung up; the mean patience is {patience:.0f} s.")


if __name__ == "__main__":
    main()
