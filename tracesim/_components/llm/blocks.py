"""The KV cache. Freed blocks keep their content until they are taken again, the longest free first.

The free blocks form a list of runs. A node is a run that someone may want back: a hashed part of a prompt, or what a
pre-empted request had computed. Blocks that nobody wants are only counted, as the `gap` before a node, or as the
replica's `last_gap`. Node 0 is the head of the list.
"""

from ..._base.jit import Record, element_at, helper, inline
from ..._engine.state import integer, layout

NODE = layout("blocks users gap before after")  # it is listed while it has blocks and no users
_node = element_at(NODE)


@inline
def node_of(replica: Record, index: int) -> Record:
    return _node(replica.nodes, replica.nodes_length, index)


@inline
def _on_path(replica: Record, sequence: Record, depth: int) -> int:
    return replica.max_running + 1 + integer(replica.paths, replica.paths_length, sequence.path + depth).value


@helper
def take(replica: Record, count: int) -> None:
    """A pre-empted request loses its blocks from the tail, and a hashed part all at once."""
    replica.vacant -= count
    while count > 0 and node_of(replica, 0).after > 0:
        index = node_of(replica, 0).after
        node = node_of(replica, index)
        taken = min(count, node.gap)
        node.gap, count = node.gap - taken, count - taken
        if count and (count >= node.blocks or index > replica.max_running):
            _unlist(replica, index, node.blocks)
            node.blocks = 0
        else:
            node.blocks, count = node.blocks - count, 0
    replica.last_gap -= count


@helper
def _unlist(replica: Record, index: int, unwanted: int) -> None:
    """So many of its blocks stay in their place in the list."""
    node = node_of(replica, index)
    node_of(replica, node.before).after, node_of(replica, node.after).before = node.after, node.before
    if node.after:
        node_of(replica, node.after).gap += node.gap + unwanted
    else:
        replica.last_gap += node.gap + unwanted


@helper
def _append(replica: Record, index: int) -> None:
    node, head = node_of(replica, index), node_of(replica, 0)
    node.gap, node.before, node.after, replica.last_gap = replica.last_gap, head.before, 0, 0
    node_of(replica, head.before).after = index
    head.before, replica.vacant = index, replica.vacant + node.blocks


@helper
def release(replica: Record, sequence: Record, may_return: bool) -> None:
    """Free its blocks, the tail first."""
    shared = sequence.shared * replica.hash_blocks
    own = node_of(replica, sequence.node)
    own.blocks = sequence.computed // replica.block_tokens - shared if may_return else 0
    unwanted = sequence.held - shared - own.blocks
    replica.vacant, replica.last_gap, sequence.held = replica.vacant + unwanted, replica.last_gap + unwanted, 0
    if own.blocks:
        _append(replica, sequence.node)
    for depth in range(sequence.shared - 1, -1, -1):
        index = _on_path(replica, sequence, depth)
        node_of(replica, index).users -= 1
        if not node_of(replica, index).users:
            _append(replica, index)


@inline
def disown(replica: Record, sequence: Record) -> None:
    """A pre-empted request no longer wants what it had computed."""
    own = node_of(replica, sequence.node)
    if own.blocks:
        _unlist(replica, sequence.node, own.blocks)
        own.blocks = 0


@helper
def admit(replica: Record, sequence: Record, budget: int) -> bool:
    """Give a waiting request what is cached of it, and blocks for its first chunk. False if those do not fit."""
    length, size = sequence.prompt + sequence.generated, replica.block_tokens
    most, depth, in_use = (length - 1) // size, 0, 0
    while depth < sequence.path_length and (depth + 1) * replica.hash_blocks <= most:
        node = node_of(replica, _on_path(replica, sequence, depth))
        if not node.blocks:
            break
        depth, in_use = depth + 1, in_use + (node.blocks if node.users else 0)
    own = node_of(replica, sequence.node)
    kept = own.blocks if depth == sequence.shared else 0
    found = depth * replica.hash_blocks + kept
    computed = min(max(found, sequence.cached // size), most) * size
    chunk = min(length - computed, budget)
    held = (computed + chunk + size - 1) // size
    if held - in_use > replica.vacant:
        return False
    for place in range(depth):
        index = _on_path(replica, sequence, place)
        if not node_of(replica, index).users:
            _unlist(replica, index, 0)
            replica.vacant -= replica.hash_blocks
        node_of(replica, index).users += 1
    if own.blocks:
        _unlist(replica, sequence.node, own.blocks - kept)
        own.blocks, replica.vacant = 0, replica.vacant - kept
    take(replica, held - found)
    sequence.computed, sequence.chunk, sequence.held, sequence.shared = computed, chunk, held, depth
    return True


@inline
def publish(replica: Record, sequence: Record) -> None:
    """Let others share the hashed parts that this step completes. From one that is there already, it keeps its own."""
    while sequence.shared < sequence.path_length:
        node = node_of(replica, _on_path(replica, sequence, sequence.shared))
        if (
            node.blocks
            or (sequence.shared + 1) * replica.hash_blocks * replica.block_tokens > sequence.computed + sequence.chunk
        ):
            return
        node.blocks, node.users, sequence.shared = replica.hash_blocks, 1, sequence.shared + 1
