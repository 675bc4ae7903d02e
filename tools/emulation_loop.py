"""Measure gunicorn with 3 workers, fit a model, predict 2 and 4 workers, and then measure those. It takes five minutes.

python tools/emulation_loop.py
"""

import argparse

from servers import gunicorn
from timing import table

import tracesim as ts

SOURCE = ts.Source(arrivals="exponential(mean=18.75ms)", service="gamma(mean=30ms, cv=0.7)")  # a load of 0.8 on two
METRICS = ("response.mean", "response.p95")


def measure(trace: ts.Trace, workers: int) -> ts.emulate.Drive:
    with gunicorn(workers) as port:
        result = ts.emulate.drive(trace, f"http://127.0.0.1:{port}/job?s={{service}}")
    print(f"{workers} workers:", result.counts, *result.warnings, flush=True)
    return result


def main(requests: int) -> None:
    trace = ts.generate(SOURCE, until=f"{requests}jobs")
    unknown = ts.Model(web=ts.Station())
    fitted = ts.calibrate(unknown, measure(trace, 3).trace, free={"servers": (1, 8), "overhead": None})
    print(repr(fitted).partition("\n\n")[0])
    overhead = fitted.parameters["web.overhead"]
    predicted = {count: ts.run(ts.Model(web=ts.Station(servers=count, overhead=overhead)), trace) for count in (2, 4)}
    rows = []
    for count, prediction in predicted.items():
        measured = measure(trace, count)
        for metric in METRICS:
            own, real = float(prediction[metric]), float(measured[metric])
            rows.append([str(count), metric, f"{1000 * own:.1f} ms", f"{1000 * real:.1f} ms", f"{own / real - 1:+.1%}"])
    table("workers | metric | predicted | measured afterwards | error", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--requests", type=int, default=5000)
    main(parser.parse_args().requests)
