"""Which states start a system afresh: those in which no activity that is not exponential is under way."""

from collections.abc import Mapping
from dataclasses import dataclass

from .._base.errors import ModelError, listed, quoted, suggest
from .._components.delay.node import Delay
from .._components.model import Model
from .._components.part.node import Part
from .._components.station.node import Station
from .._engine.state import ANY, AT_ARRIVAL, AT_DEPARTURE
from .._random.distributions import Distribution
from .arrivals import Workload


@dataclass(frozen=True)
class Regeneration:
    instant: int
    population: int
    levels: Mapping[str, int]  # of gauges, where the population alone does not tell the state
    client: int  # whose request it must be, or ANY


def find_regeneration(model: Model, workload: Workload, state: int | Mapping[str, int]) -> Regeneration:
    """`state` is a population, or that of each component."""
    nodes, sources = model._nodes, list(workload.sources.values())
    if remembering := [name for name, node in nodes.items() if node._remembers()]:
        raise ModelError(
            f"This model has no point of regeneration: {listed(remembering)} has a state of its own. Use batch means."
        )
    holding = {name: node for name, node in nodes.items() if isinstance(node, Station | Delay)}
    if not isinstance(state, Mapping):
        if state and len(holding) != 1:
            raise ModelError(
                "In a network a population does not tell the state. "
                f"Give each component's, like {next(iter(holding), 'web')}={state}."
            )
        state = dict.fromkeys(list(holding)[:1], state)
    for unknown in state.keys() - holding.keys():
        raise ModelError(f"regenerate_at names {quoted(unknown)}, which holds no jobs. {suggest(unknown, holding)}")
    occupied, levels = {name: count for name, count in state.items() if count}, dict[str, int]()
    population = sum(occupied.values())
    for name, node in holding.items() if population else ():
        busy = min(occupied.get(name, 0), node.servers) if isinstance(node, Station) else occupied.get(name, 0)
        levels |= {f"{name}.busy": busy} | (
            {f"{name}.queue": occupied.get(name, 0) - busy} if isinstance(node, Station) else {}
        )
    if workload.trace is not None:
        if population or workload.closed:
            raise ModelError(
                "Only an open replay of a trace can regenerate, and only when the system is empty. "
                "Use --regenerate-at 0."
            )
        return Regeneration(AT_ARRIVAL, 0, {}, ANY)  # the trace has a memory of its own, so its cycles are tested

    tagged = {part.client for part in model.components.values() if isinstance(part, Part)} - {None}
    thinking = [
        clients.think for clients in workload.clients.values() if clients.population > 1 or len(workload.synthetic) > 1
    ]
    poisson = all(source._is_poisson for source in sources)
    fresh = (poisson or len(workload.synthetic) == 1) and all(think.memoryless or not think.mean for think in thinking)
    # Jobs in the system must be alike: their order, or which of them is tagged, would be part of the state.
    alike = len(workload.synthetic) == 1 or (
        not workload.clients and len(nodes) == 1 and _is_blind(holding[next(iter(holding))], workload)
    )
    client = min(each for each in tagged if each is not None) if tagged and workload.clients else ANY
    if (
        fresh
        and len(tagged) <= 1
        and (
            not population or (alike and all(_is_memoryless(nodes[name], workload, len(holding)) for name in occupied))
        )
    ):
        return Regeneration(AT_ARRIVAL, population, levels, client)
    only = next(iter(nodes.values()))
    if (
        poisson
        and not workload.clients
        and len(nodes) == 1
        and isinstance(only, Station)
        and only.servers == 1
        and only.discipline == "fifo"
        and _is_blind(only, workload)
    ):
        return Regeneration(AT_DEPARTURE, population, {}, ANY)
    raise ModelError(
        f"A population of {population} is no point of regeneration here: an activity that is not exponential would be "
        "under way. It takes exponential service and think times, or Poisson arrivals at one FIFO server; with one "
        "open source, --regenerate-at 0 always works."
    )


def _is_blind(node: Station | Delay, workload: Workload) -> bool:
    """Whether it treats jobs without regard to what they bring or how long they have been there."""
    if isinstance(node, Delay):
        return True
    impatient = node.timeout is not None or node._patience("patience" in workload.offer.roles) is not None
    return node.discipline in ("fifo", "lifo", "random", "ps") and not impatient and node.preempt != "restart"


def _is_memoryless(node: object, workload: Workload, holders: int) -> bool:
    assert isinstance(node, Station | Delay)
    own = node.service if isinstance(node, Station) else node.time
    # A job's own service time is the same at each visit, so past the first it is known.
    drawn = (
        [own]
        if own is not None
        else [part.service for part in workload.synthetic.values()]
        if holders == 1 and node.next is None
        else [None]
    )
    exponential = (
        all(isinstance(each, Distribution) and each.memoryless for each in drawn)
        and len({getattr(each, "mean", 0) for each in drawn}) == 1
    )
    return exponential and _is_blind(node, workload) and node._members() == 1 and not getattr(node, "overhead", 0)
