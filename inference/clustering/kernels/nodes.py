"""The cache of the partitions met so far."""

import numpy as np

from inference.clustering.kernels.basics import partition_key
from inference.clustering.kernels.compiling import routine, step
from inference.clustering.kernels.records import DISCARDED, Nodes, Scratch, Units
from inference.clustering.kernels.solving import solve


@step
def node_of(units: Units, nodes: Nodes, scratch: Scratch) -> int:
    """Find or add the partition whose groups' keys and sums are in the scratch."""
    key = partition_key(scratch.keys)
    slot = _slot_of(nodes, key)
    if nodes.slots[slot] < 0:
        child = nodes.used[0]
        nodes.used[0] += 1
        nodes.slots[slot], nodes.keys[child] = child, key
        valid = solve(units, scratch, nodes.centres[child], nodes.objectives[child])
        nodes.children[child], nodes.until[child] = DISCARDED, -np.inf if valid else np.inf
        for group in range(len(scratch.keys)):
            nodes.sizes[child, group] = scratch.sums[group, 0]
    return int(nodes.slots[slot])


@routine
def forget_all_but(nodes: Nodes, one: int, other: int) -> tuple[int, int]:
    """Make room, and return the new places of these two nodes. Nothing but time is lost."""
    n_roots = nodes.brackets.size - len(nodes.brackets)  # a start is both sides of its last bracket
    nodes.slots[:], nodes.used[0] = -1, n_roots
    for node in range(n_roots):
        if nodes.children[node] != DISCARDED:
            nodes.until[node] = -np.inf
    # The earlier one moves first, so that neither is overwritten.
    earlier = _kept(nodes, min(one, other), n_roots)
    later = earlier if one == other else _kept(nodes, max(one, other), n_roots)
    return (earlier, later) if one < other else (later, earlier)


@routine
def _kept(nodes: Nodes, node: int, n_roots: int) -> int:
    """A node's new place. A root stays; any other takes the first free one, and its iteration is redone."""
    if node < n_roots:
        return node
    place, (n_parts, n_groups, width) = nodes.used[0], nodes.centres.shape[1:]
    nodes.used[0] += 1
    nodes.slots[_slot_of(nodes, nodes.keys[node])], nodes.keys[place] = place, nodes.keys[node]
    nodes.until[place] = nodes.until[node] if nodes.children[node] == DISCARDED else -np.inf
    nodes.children[place] = DISCARDED
    for power in range(3):
        nodes.objectives[place, power] = nodes.objectives[node, power]
    for group in range(n_groups):
        nodes.sizes[place, group] = nodes.sizes[node, group]
        for part in range(n_parts):
            for entry in range(width):
                nodes.centres[place, part, group, entry] = nodes.centres[node, part, group, entry]
    for index in range(n_groups + 1 if len(nodes.names) else 0):
        nodes.names[place, index] = nodes.names[node, index]
    return int(place)


@step
def _slot_of(nodes: Nodes, key: np.uint64) -> int:
    """The slot that holds this key's node, or else the free one that is to hold it."""
    slot = np.int64(key >> np.uint64(1)) & (len(nodes.slots) - 1)
    while nodes.slots[slot] >= 0 and nodes.keys[nodes.slots[slot]] != key:
        slot = (slot + 1) & (len(nodes.slots) - 1)
    return int(slot)
