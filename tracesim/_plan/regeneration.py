"""Which states start a system afresh: those in which no activity that is not exponential is under way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._base.errors import ModelError, listed, quoted, suggest
from .._components.network import Network
from .._components.node import Holding, Node
from .._engine.state import ANY, AT_ARRIVAL, AT_DEPARTURE
from .._random.distributions import Distribution
from .arrivals import Workload
from .source_rows import is_poisson


@dataclass(frozen=True)
class Regeneration:
    instant: int
    population: int
    levels: Mapping[str, int]  # of gauges, where the population alone does not tell the state
    client: int  # whose request it must be, or ANY


def find_regeneration(model: Network, workload: Workload, state: int | Mapping[str, int]) -> Regeneration:
    """`state` is a population, or that of each component."""
    nodes, sources = model.nodes, list(workload.sources.values())
    if remembering := [name for name, node in nodes.items() if node.remembers()]:
        raise ModelError(
            f"This model has no point of regeneration: {listed(remembering)} has a state of its own. Use batch means."
        )
    has_patience = "patience" in workload.offer.roles
    holding = {name: each for name, node in nodes.items() if (each := node.holding(has_patience))}
    if not isinstance(state, Mapping):
        if state and len(holding) != 1:
            raise ModelError(
                "In a network a population does not tell the state. "
                f"Give each component's, like {next(iter(holding), 'web')}={state}."
            )
        state = dict.fromkeys(list(holding)[:1], state)
    if unknown := [name for name in state if name not in holding]:
        raise ModelError(
            f"--regenerate-at names {quoted(unknown[0])}, which holds no jobs. {suggest(unknown[0], holding)}"
        )
    occupied, levels = {name: count for name, count in state.items() if count}, dict[str, int]()
    population = sum(occupied.values())
    for name, each in holding.items() if population else ():
        held = occupied.get(name, 0)
        levels[f"{name}.busy"] = busy = held if each.servers is None else min(held, each.servers)
        if each.servers is not None:
            levels[f"{name}.queue"] = held - busy
    if workload.trace is not None:
        if population or workload.closed:
            raise ModelError(
                "Only an open replay of a trace can regenerate, and only when the system is empty. "
                "Use --regenerate-at 0."
            )
        return Regeneration(AT_ARRIVAL, 0, {}, ANY)  # the trace has a memory of its own, so its cycles are tested

    tagged = {part.tagged_client() for part in model.parts.values()} - {None}
    thinking = [
        clients.think for clients in workload.clients.values() if clients.population > 1 or len(workload.synthetic) > 1
    ]
    poisson = all(is_poisson(source) for source in sources)
    fresh = (poisson or len(workload.synthetic) == 1) and all(think.memoryless or not think.mean for think in thinking)
    # Jobs in the system must be alike: their order, or which of them is tagged, would be part of the state.
    alike = len(workload.synthetic) == 1 or (
        not workload.clients and len(nodes) == 1 and all(each.is_blind for each in holding.values())
    )
    client = min(each for each in tagged if each is not None) if tagged and workload.clients else ANY
    if (
        fresh
        and len(tagged) <= 1
        and (
            not population
            or (alike and all(_is_memoryless(nodes[name], holding[name], workload, len(holding)) for name in occupied))
        )
    ):
        return Regeneration(AT_ARRIVAL, population, levels, client)
    pool = model.only_pool
    is_one_fifo_server = pool and pool.servers == 1 and pool.discipline == "fifo" and holding[model.entry].is_blind
    if poisson and not workload.clients and is_one_fifo_server:
        return Regeneration(AT_DEPARTURE, population, {}, ANY)
    raise ModelError(
        f"A population of {population} is no point of regeneration here: an activity that is not exponential would be "
        "under way. It takes exponential service and think times, or Poisson arrivals at one FIFO server; with one "
        "open source, --regenerate-at 0 always works."
    )


def _is_memoryless(node: Node[Any], holding: Holding, workload: Workload, holders: int) -> bool:
    if holding.time is not None:
        drawn: list[Any] = [holding.time]
    elif holders == 1 and node.leads_to() == [None]:
        drawn = [part.service for part in workload.synthetic.values()]
    else:  # a job's own service time is the same at each visit, so past the first it is known
        return False
    exponential = (
        all(isinstance(each, Distribution) and each.memoryless for each in drawn)
        and len({getattr(each, "mean", 0) for each in drawn}) == 1
    )
    return exponential and holding.is_blind and node.members() == 1 and not holding.adds_time
