"""Record traces/api.csv: a small threaded server on loopback, under bursty load.

    python tools/record_sample.py traces/api.csv

The client sends in an open loop, so the workload does not depend on how the server copes. The server stamps each
request as it comes off the socket, queues it for a pool of workers, and logs the times that it measured. The work is
a sleep, as for a call to a database, so that the workers need no cores of their own. It takes about five minutes.
"""

import argparse
import csv
import multiprocessing
import queue
import socket
import struct
import threading
import time

import numpy as np

WORKERS = 3
REQUEST = struct.Struct("!Bd")  # the endpoint, and the seconds of work
ENDPOINTS = {"read": (0.7, 0.011), "search": (0.2, 0.030), "write": (0.1, 0.020)}  # share, mean seconds of work
CALM, BURST = (80.0, 0.16), (220.0, 0.04)  # requests a second, and the mean seconds for which that lasts


def schedule(count: int, seed: int) -> list[tuple[float, bytes]]:
    """Poisson arrivals whose rate switches at random between CALM and BURST."""
    rng = np.random.default_rng(seed)
    times: list[float] = []
    now = 0.0
    while len(times) < count:
        for rate, mean_length in (CALM, BURST):
            length = rng.exponential(mean_length)
            times += sorted(now + rng.uniform(0, length, rng.poisson(rate * length)))
            now += length
    shares, means = np.array(list(ENDPOINTS.values())).T
    kinds = rng.choice(len(ENDPOINTS), count, p=shares)
    work = means[kinds] * rng.gamma(3, 1 / 3, count)
    return [(due, REQUEST.pack(kind, seconds)) for due, kind, seconds in zip(times[:count], kinds, work, strict=True)]


def client(port: int, count: int, seed: int) -> None:
    with socket.create_connection(("127.0.0.1", port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = threading.Thread(target=connection.makefile("rb").read, args=(count,))
        answers.start()
        requests, start = schedule(count, seed), time.perf_counter()
        for due, request in requests:
            time.sleep(max(0, start + due - time.perf_counter()))
            connection.sendall(request)
        answers.join()


def serve(connection: socket.socket, count: int) -> list[tuple[int, int, int, int]]:
    """Each request's arrival, start and end in nanoseconds, and its endpoint."""
    waiting: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
    log = []

    def work() -> None:
        while item := waiting.get():
            started = time.perf_counter_ns()
            kind, seconds = REQUEST.unpack(item[1])
            time.sleep(seconds)
            connection.sendall(b".")
            log.append((item[0], started, time.perf_counter_ns(), kind))

    workers = [threading.Thread(target=work, daemon=True) for _ in range(WORKERS)]
    for worker in workers:
        worker.start()
    with connection.makefile("rb") as requests:
        for _ in range(count):
            request = requests.read(REQUEST.size)
            waiting.put((time.perf_counter_ns(), request))
    for _ in workers:
        waiting.put(None)
    for worker in workers:
        worker.join()
    return sorted(log)


def record(path: str, count: int, seed: int) -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        sender = multiprocessing.get_context("spawn").Process(
            target=client, args=(listener.getsockname()[1], count, seed)
        )
        sender.start()
        with listener.accept()[0] as connection:
            connection.settimeout(60)
            log = serve(connection, count)
        sender.join()
    with open(path, "w", newline="") as file:  # noqa: PTH123
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["time_s", "service_ms", "response_ms", "class"])
        for arrived, started, ended, kind in log:
            times = (
                f"{(arrived - log[0][0]) / 1e9:.6f}",
                f"{(ended - started) / 1e6:.3f}",
                f"{(ended - arrived) / 1e6:.3f}",
            )
            writer.writerow([*times, list(ENDPOINTS)[kind]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path")
    parser.add_argument("--requests", type=int, default=30_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    record(arguments.path, arguments.requests, arguments.seed)
