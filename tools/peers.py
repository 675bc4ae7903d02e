"""The same FIFO replay in other simulators, each written as its documentation would. Each returns the mean wait."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def with_simpy(gaps: Floats, services: Floats, servers: int, stations: int = 1) -> float:
    import simpy

    env, waits = simpy.Environment(), []
    pools = [simpy.Resource(env, servers) for _ in range(stations)]

    def job(service: float) -> object:
        for pool in pools:
            arrived = env.now
            with pool.request() as turn:
                yield turn
                waits.append(env.now - arrived)
                yield env.timeout(service)

    def source() -> object:
        for gap, service in zip(gaps.tolist(), services.tolist(), strict=True):
            yield env.timeout(gap)
            env.process(job(service))

    env.process(source())
    env.run()
    return float(np.mean(waits))


def with_ciw(gaps: Floats, services: Floats, servers: int) -> float:
    import ciw

    arrivals = ciw.dists.Sequential([*gaps.tolist(), float("inf")])
    network = ciw.create_network(
        [arrivals], service_distributions=[ciw.dists.Sequential(services.tolist())], number_of_servers=[servers]
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(len(gaps))
    return float(np.mean([record.waiting_time for record in simulation.get_all_records()]))


def cimba_replay(gaps: Floats, services: Floats, servers: int) -> object:
    """Returns a function, so that compiling the model is not timed. A process for each server is its fastest form."""
    import cimba as cb

    count = len(gaps)

    class Pool(cb.Model):
        gap: cb.Input[float] = cb.inputs.trace(gaps)
        service: cb.Input[float] = cb.inputs.trace(services)
        queue: cb.Store[float]
        waited: cb.Output[float] = 0.0

        @cb.process
        def source(self) -> None:
            while self.gap.remaining() > 0:
                cb.hold(self.gap.next())
                self.queue.put(cb.now())

        @cb.process(copies=servers)
        def server(self) -> None:
            while True:
                arrived = self.queue.get()
                self.waited += cb.now() - arrived
                cb.hold(self.service.next())

    model = Pool()
    return lambda: float(cb.Experiment(model, replications=1).run(workers=1)[model].waited.values[0][0]) / count


if __name__ == "__main__":  # what a user would write for the Azure trace
    import sys

    import pandas as pd

    table = pd.read_csv(sys.argv[1], parse_dates=["TIMESTAMP"])
    work = 0.0002 * table.ContextTokens + 0.03 * table.GeneratedTokens
    print(with_simpy(table.TIMESTAMP.diff().dt.total_seconds().fillna(0).to_numpy(), work.to_numpy(), 44))
