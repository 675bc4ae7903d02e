"""The steps of a replica, by the rules of vLLM's V1 scheduler.

Running requests go first, in the order of admission, and each gets what it needs of the step's budget of tokens. Where
blocks run short, the last is pre-empted. Only if none was are waiting requests admitted, and strictly in order.
"""

import math

from ..._base.jit import Handler, Record, helper, inline
from ..._base.units import NEVER, SECOND
from ..._engine.core import adjust, count
from ..._engine.events import ARRIVAL, COMPLETION, at_end_of_instant, begin_end_of_instant
from ..._engine.flow import later, leave, proceed
from ..._engine.notes import FINISH, PAUSE, START, note
from ..._engine.state import ABANDONED, DONE, DROPPED, NOBODY, cell_of, integer, job_of, set_value, sim_at, visit_of
from . import blocks
from .state import NO_COLUMN, SEQUENCE, replica_at, sequence_of

_WORDS = SEQUENCE.itemsize // 8


@Handler
def arrive(sim_address: int, address: int, slot: int) -> None:
    sim, replica = sim_at(sim_address), replica_at(address)
    prompt, output = cell_of(sim, replica.prompt_column, slot).value, cell_of(sim, replica.output_column, slot).value
    count(sim, replica.arrivals_at, 1)
    is_unknown = prompt < 0 or output < 0
    if is_unknown or max(prompt, 1) - 1 > replica.blocks * replica.block_tokens - max(output, 1):
        count(sim, replica.tokenless_at if is_unknown else replica.too_long_at, 1)
        count(sim, replica.lost_at, 1)
        leave(sim, slot, DROPPED)
        return
    count(sim, replica.empty_at, prompt == 0 or output == 0)
    prompt, output = max(prompt, 1), max(output, 1)
    count(sim, replica.offered_at, _least_time(replica, float(prompt), float(output)))
    visit = visit_of(sim, slot)
    visit.length, visit.remaining, visit.cutoff = prompt, output, sim.now + min(replica.max_wait, NEVER - sim.now)
    replica.waiting += 1
    _owe(replica, prompt + output - 1)
    job_of(sim, slot).served += int(replica.delay)
    later(sim, int(replica.delay), ARRIVAL, replica.join, slot)


@inline
def _least_time(replica: Record, prompt: float, output: float) -> float:
    """That a request takes of a replica, at the best batching."""
    context = (output - 1) * (prompt + output / 2)
    steps = max(output / replica.max_running, context / (replica.blocks * replica.block_tokens))
    own = replica.decode_request * (output - 1) + replica.context_token * context
    return min(replica.base, replica.alone) * steps + own + _prefill(replica, prompt, 0.0)


@inline
def _prefill(replica: Record, tokens: float, before: float) -> float:
    return tokens * (replica.prefill_token + replica.attention * (before + tokens / 2))


@inline
def _owe(replica: Record, tokens: int) -> None:
    replica.tokens += tokens
    replica.backlog = float(replica.tokens) * SECOND


@Handler
def join(sim_address: int, address: int, slot: int) -> None:
    sim, replica = sim_at(sim_address), replica_at(address)
    job_of(sim, slot).next = NOBODY
    if replica.first == NOBODY:
        replica.first = slot
    else:
        job_of(sim, replica.last).next = slot
    replica.last = slot
    adjust(sim, replica.queue_at, 1)
    if not replica.is_stepping:
        replica.is_stepping = 1
        adjust(sim, replica.active_at, 1)
        at_end_of_instant(sim, replica.begin, NOBODY)


@Handler
def begin(sim_address: int, address: int, _: int) -> None:
    sim, replica = sim_at(sim_address), replica_at(address)
    begin_end_of_instant(sim)
    running, free, budget, size = replica.busy, replica.vacant, replica.max_tokens, replica.block_tokens
    for index in range(running):
        sequence = sequence_of(replica, index)
        sequence.chunk = (
            min(sequence.prompt + sequence.generated - sequence.computed, budget) if index < replica.busy else 0
        )
        if sequence.chunk and sequence.computed + sequence.chunk > sequence.held * size:
            _grow(sim, replica, index)
        budget -= sequence.chunk
        if sequence.chunk:
            blocks.publish(replica, sequence)
    may_admit = replica.busy == running
    while may_admit and budget and replica.busy < replica.max_running and _admit(sim, replica, budget):
        budget -= sequence_of(replica, replica.busy - 1).chunk
    _book(sim, replica, running, free)
    if replica.busy:
        later(sim, _duration(sim, replica), COMPLETION, replica.end, NOBODY)
    else:
        replica.is_stepping = 0
        adjust(sim, replica.active_at, -1)


@helper
def _grow(sim: Record, replica: Record, index: int) -> None:
    """Find blocks for its chunk. It may be pre-empted itself."""
    sequence = sequence_of(replica, index)
    needed = (sequence.computed + sequence.chunk - 1) // replica.block_tokens + 1 - sequence.held
    while needed > replica.vacant and replica.busy > index:
        replica.busy -= 1
        last = sequence_of(replica, replica.busy)
        blocks.release(replica, last, True)
        _owe(replica, last.computed)
        last.computed, last.chunk, last.preemptions = 0, 0, last.preemptions + 1
        count(sim, replica.preempted_at, 1)
        note(sim, PAUSE, last.slot)
    if replica.busy > index:
        blocks.take(replica, needed)
        sequence.held += needed


@helper
def _admit(sim: Record, replica: Record, budget: int) -> bool:
    sequence = sequence_of(replica, replica.busy)
    if replica.busy == replica.listed:
        if replica.first == NOBODY:
            return False
        _list(sim, replica, sequence)
    if not blocks.admit(replica, sequence, budget):
        return False
    blocks.publish(replica, sequence)
    _owe(replica, -sequence.computed)
    if not sequence.preemptions:
        sequence.started = sim.now
        count(sim, replica.prompted_at, sequence.prompt)
        count(sim, replica.hits_at, sequence.computed)
        count(sim, replica.offered_at, -_prefill(replica, float(sequence.computed), 0.0))
    replica.busy += 1
    note(sim, START, sequence.slot)
    return True


@inline
def _list(sim: Record, replica: Record, sequence: Record) -> None:
    """Take the first from the queue."""
    slot, replica.listed = replica.first, replica.listed + 1
    replica.first, visit = job_of(sim, slot).next, visit_of(sim, slot)
    sequence.slot, sequence.prompt, sequence.output = slot, visit.length, visit.remaining
    sequence.cached = cell_of(sim, replica.cached_column, slot).value if replica.cached_column != NO_COLUMN else 0
    sequence.computed = sequence.generated = sequence.shared = sequence.preemptions = sequence.path_length = 0
    if replica.hash_column == NO_COLUMN:
        return
    wanted, low, high = cell_of(sim, replica.hash_column, slot).value, 0, replica.hashes_length - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if integer(replica.hashes, high + 1, middle).value < wanted else (low, middle)
    if integer(replica.hashes, low + 1, low).value == wanted:
        sequence.path = integer(replica.starts, low + 2, low).value
        whole = sequence.prompt // (replica.hash_blocks * replica.block_tokens)
        sequence.path_length = min(integer(replica.starts, low + 2, low + 1).value - sequence.path, whole)


@inline
def _book(sim: Record, replica: Record, running: int, free: int) -> None:
    """Bring the gauges up to date, from so many that ran and so many free blocks."""
    if replica.busy != running:
        replica.waiting -= replica.busy - running
        adjust(sim, replica.batch_at, replica.busy - running)
        adjust(sim, replica.queue_at, running - replica.busy)
    if replica.vacant != free:
        adjust(sim, replica.kv_at, free - replica.vacant)


@inline
def _duration(sim: Record, replica: Record) -> int:
    batch, context, longest, time = 0, 0, 0, 0.0
    for index in range(replica.busy):
        sequence = sequence_of(replica, index)
        if sequence.chunk == 1 and sequence.generated and sequence.computed + 1 == sequence.prompt + sequence.generated:
            time += replica.decode_request + replica.context_token * (sequence.computed + 1)
        else:
            time += _prefill(replica, float(sequence.chunk), float(sequence.computed))
        reach = sequence.computed + sequence.chunk
        batch, context, longest = batch + (sequence.chunk > 0), context + reach, max(longest, reach)
    count(sim, replica.steps_at, 1)
    count(sim, replica.small_steps_at, batch < replica.seen_least_batch)
    count(
        sim,
        replica.unseen_steps_at,
        batch > replica.seen_batch or context > replica.seen_context or longest > replica.seen_longest,
    )
    return int(min(time + (replica.alone if batch == 1 else replica.base) + 0.5, 9.2e18))


@Handler
def end(sim_address: int, address: int, _: int) -> None:
    """Each request whose tokens are all computed gets a new one."""
    sim, replica = sim_at(sim_address), replica_at(address)
    running, free, computed, index = replica.busy, replica.vacant, 0, 0
    while index < replica.listed:
        sequence = sequence_of(replica, index)
        if index < replica.busy:
            sequence.computed, computed = sequence.computed + sequence.chunk, computed + sequence.chunk
            if sequence.computed == sequence.prompt + sequence.generated:
                sequence.first_token = sequence.first_token if sequence.generated else sim.now
                sequence.generated += 1
        is_late = replica.max_wait != NEVER and visit_of(sim, sequence.slot).cutoff <= sim.now
        if sequence.generated == sequence.output or is_late:
            running -= index < replica.busy
            _remove(sim, replica, index)
        else:
            index += 1
    _owe(replica, -computed)
    _book(sim, replica, running, free)
    if replica.first != NOBODY and visit_of(sim, replica.first).cutoff <= sim.now:
        later(sim, 0, COMPLETION, replica.leave, NOBODY)
    at_end_of_instant(sim, replica.begin, NOBODY)


@helper
def _remove(sim: Record, replica: Record, index: int) -> None:
    """It leaves by an event of its own, so that what follows has room however many end together."""
    sequence, slot = sequence_of(replica, index), sequence_of(replica, index).slot
    is_done = sequence.generated == sequence.output
    if index < replica.busy:
        blocks.release(replica, sequence, False)
        replica.busy -= 1
        adjust(sim, replica.batch_at, -1)
    else:
        blocks.disown(replica, sequence)
        replica.waiting -= 1
        adjust(sim, replica.queue_at, -1)
    _owe(replica, sequence.computed - (sequence.prompt + sequence.output - 1))
    if is_done:
        _give_values(sim, replica, sequence)
    visit_of(sim, slot).state = DONE if is_done else ABANDONED
    later(sim, 0, COMPLETION, replica.leave, slot)
    node, replica.listed, words = sequence.node, replica.listed - 1, replica.sequences_length * _WORDS
    for word in range(index * _WORDS, replica.listed * _WORDS):
        integer(replica.sequences, words, word).value = integer(replica.sequences, words, word + _WORDS).value
    sequence_of(replica, replica.listed).node = node


@inline
def _give_values(sim: Record, replica: Record, sequence: Record) -> None:
    slot = sequence.slot
    job = job_of(sim, slot)
    job.served += sim.now - sequence.started
    ttft = float(sequence.first_token - job.arrival)
    tpot = (sim.now - sequence.first_token) / (sequence.output - 1) if sequence.output > 1 else math.nan
    is_late = ttft > replica.most_ttft or tpot > replica.most_tpot or sim.now - job.arrival > replica.most_response
    set_value(sim, replica.ttft, slot, ttft)
    set_value(sim, replica.tpot, slot, tpot)
    set_value(sim, replica.preemptions, slot, float(sequence.preemptions))
    set_value(sim, replica.decoded, slot, float(sequence.output))
    if replica.on_time != NO_COLUMN:
        set_value(sim, replica.on_time, slot, 0.0 if is_late else 1.0)


@Handler
def depart(sim_address: int, address: int, slot: int) -> None:
    """NOBODY stands for the first in the queue, whose time is up; after it comes the turn of the next."""
    sim, replica = sim_at(sim_address), replica_at(address)
    if slot == NOBODY:
        slot = replica.first
        visit = visit_of(sim, slot)
        replica.first, replica.waiting, visit.state = job_of(sim, slot).next, replica.waiting - 1, ABANDONED
        _owe(replica, 1 - visit.length - visit.remaining)
        adjust(sim, replica.queue_at, -1)
        if replica.first != NOBODY and visit_of(sim, replica.first).cutoff <= sim.now:
            later(sim, 0, COMPLETION, replica.leave, NOBODY)
    if visit_of(sim, slot).state == DONE:
        note(sim, FINISH, slot)
        proceed(sim, replica.next, slot)
    else:
        count(sim, replica.lost_at, 1)
        leave(sim, slot, ABANDONED)
