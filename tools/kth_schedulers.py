"""The mean bounded slowdown on the log of KTH's SP2 under each scheduler, and as it was measured.

python tools/kth_schedulers.py kth_sp2_filtered.swf.gz
"""

import argparse

from timing import table

import tracesim as ts

METRIC = "bounded_slowdown.mean"
SCHEDULERS = {
    "`fcfs`": ts.Cluster(processors=100, policy="fcfs"),
    "`easy`": ts.Cluster(processors=100),
    "`easy`, exact": ts.Cluster(processors=100, estimates="exact"),
    "`easy_sjf`": ts.Cluster(processors=100, policy="easy_sjf"),
    "`conservative`": ts.Cluster(processors=100, policy="conservative"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("log")
    trace = ts.read_trace(parser.parse_args().log)
    validation = ts.validate(ts.Model(machine=SCHEDULERS["`easy`"]), trace)
    figures = [
        *(ts.run(ts.Model(machine=each), trace)[METRIC] for each in SCHEDULERS.values()),
        validation[METRIC].measured,
    ]
    table(" | ".join([*SCHEDULERS, "measured"]), [[f"{float(each):,.1f}" for each in figures]])
    print(f"\nPlain EASY {validation.verdict}, and its mean wait is off by {validation['wait.mean'].error}.")
