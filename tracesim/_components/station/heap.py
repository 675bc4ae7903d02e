"""A pairing heap of jobs, least (key, turn) first, linked through the jobs' own records.

A heap is the slot of its root, or NOBODY. `before` is a job's left sibling, or its parent if it is the first child.
"""

from ..._base.jit import Record, helper, inline
from ..._engine.state import NOBODY, link_of


@inline
def push(sim: Record, root: int, slot: int, key: float) -> int:
    link = link_of(sim, slot)
    link.key, link.child = key, NOBODY
    return slot if root == NOBODY else _meld(sim, root, slot)


@inline
def remove(sim: Record, root: int, slot: int) -> int:
    link = link_of(sim, slot)
    below = link.child
    if below != NOBODY and link_of(sim, below).sibling != NOBODY:
        below = _merge_siblings(sim, below)
    if slot == root:
        return below
    before = link_of(sim, link.before)
    if before.child == slot:
        before.child = link.sibling
    else:
        before.sibling = link.sibling
    if link.sibling != NOBODY:
        link_of(sim, link.sibling).before = link.before
    return root if below == NOBODY else _meld(sim, root, below)


@inline
def _meld(sim: Record, first: int, second: int) -> int:
    a, b = link_of(sim, first), link_of(sim, second)
    swap = (b.key < a.key) | ((b.key == a.key) & (b.turn < a.turn))
    top, under = (second, first) if swap else (first, second)
    parent, child = link_of(sim, top), link_of(sim, under)
    child.sibling, child.before = parent.child, top
    if parent.child != NOBODY:
        link_of(sim, parent.child).before = under
    parent.child = under
    return top


@helper
def _merge_siblings(sim: Record, first: int) -> int:
    """In pairs from the left, then those from the right: that keeps the cost logarithmic."""
    pairs, slot = NOBODY, first
    while slot != NOBODY:
        other, rest = link_of(sim, slot).sibling, NOBODY
        if other != NOBODY:
            rest = link_of(sim, other).sibling
            slot = _meld(sim, slot, other)
        link_of(sim, slot).sibling = pairs
        pairs, slot = slot, rest
    root = NOBODY
    while pairs != NOBODY:
        rest = link_of(sim, pairs).sibling
        root = pairs if root == NOBODY else _meld(sim, root, pairs)
        pairs = rest
    return root
