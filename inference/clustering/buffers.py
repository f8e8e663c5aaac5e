"""Making the records that the kernels fill."""

import math

import numpy as np

from inference.clustering.enclosure import N_BRACKETS
from inference.clustering.kernels.lanes import WIDTH
from inference.clustering.kernels.ranked import fill_ranking
from inference.clustering.kernels.records import (
    DISCARDED,
    Leads,
    Nodes,
    Ranking,
    Scratch,
    Screen,
    Singles,
    Tallies,
    Tiles,
    Units,
)
from inference.clustering.kernels.screened import fill_tiles
from inference.clustering.ordering import order_of
from inference.clustering.segments import shared_by
from inference.core.arrays import Floats

_CACHE_LINE = 64  # bytes
_NODE_BYTES = 8 * 2**20
_SPARE_NODES, _SPARE_NODE_BYTES = 2_000, 64 * 2**20  # so that even large nodes are not forgotten too soon
_LEAST_NODES = 4  # the two sides of a bracket, and what an iteration makes of them
_TALLY_BYTES = 8 * 2**20, 32 * 2**20  # within these, twice what all the features of all units take
_KEPT_BITS = 50  # of even the least value in a sum
_MOST_KEPT = 16  # steps. Later ones move so few units that the step before is as good a guide.


def scratch_for(units: Units, n_groups: int) -> Scratch:
    n_features = units.n_features
    return Scratch(
        weights=np.empty((3 * n_groups, n_features)),
        costs=np.empty((n_groups, 3)),
        sums=np.empty((n_groups, n_features)),
        keys=np.empty(n_groups, dtype=np.uint64),
        order=np.empty(n_groups, dtype=np.int64),
        factors=np.empty((n_groups, units.n_terms, units.n_terms)),
        centre=np.empty(units.n_terms + units.n_periods),
        objective=np.empty(3),
    )


def tallies_for(units: Units, n_groups: int, count: int) -> Tallies:
    """A grid of 1.5 x 2^k rounds to multiples of 2^(k - 52), whose sums are exact while below 2^(k + 1)."""
    n_units, n_features = len(units.keys), units.n_features
    bits = 51 - n_units.bit_length()  # that each part holds
    n_parts = math.ceil((n_units.bit_length() + units.span + _KEPT_BITS) / bits)
    coarsest = np.frexp(n_units * units.scales)[1] + 2
    return Tallies(
        names=np.zeros((count, _padded(n_units)), dtype=np.int16),
        sums=np.zeros((count, n_groups, n_parts, n_features)),
        keys=np.zeros((count, n_groups), dtype=np.uint64),
        grids=np.ldexp(1.5, coarsest - bits * np.arange(n_parts)[:, None]),
        rest=np.empty(n_features),
    )


def tiles_for(units: Units) -> Tiles | None:
    """Those of a screen, for any number of groups; `None` where the units are ranked instead."""
    if units.is_one_value:
        return None
    segments = shared_by(units.segments, units.order, WIDTH)
    tiles = Tiles(_aligned_zeros(len(segments.firsts), segments.table[:, 2].sum(), WIDTH), segments)
    fill_tiles(units, tiles)
    return tiles


def screen_for(units: Units, tiles: Tiles, n_groups: int, n_starts: int) -> Screen:
    n_units, n_features = len(units.keys), units.n_features
    allowed = int(np.clip(16 * n_units * n_features, *_TALLY_BYTES))
    affordable = max(1, allowed // (2 * n_units + 24 * n_groups * n_features))
    n_kept = min(max(1, affordable // n_starts), _MOST_KEPT)
    count = min(affordable, n_starts * n_kept)
    return Screen(
        tiles=tiles,
        weights=_aligned_zeros(3 * n_groups, n_features),
        costs=_aligned_zeros(3 * n_groups, WIDTH),
        errors=np.zeros((n_groups, 4)),
        names=np.zeros(WIDTH, dtype=np.int16),
        tallies=tallies_for(units, n_groups, count),
        leads=Leads(
            np.zeros((count, n_groups - 1, n_features)),
            np.zeros((count, len(tiles.values))),
            np.zeros(1, dtype=np.int64),
        ),
        n_kept=n_kept,
    )


def ranking_for(units: Units, start: float, end: float) -> tuple[Units, Ranking]:
    """The units in their order at the middle of a stretch."""
    n_units = len(units.keys)
    order = order_of(units.features[:, 1] + (start + end) / 2 * units.features[:, 2])
    ranked = units._replace(features=units.features.take(order, axis=0), keys=units.keys[order])
    ranking = Ranking(
        values=np.empty(n_units),
        speeds=np.empty(n_units),
        floors=np.empty(n_units),
        ceilings=np.empty(n_units),
        highs=np.empty(n_units),
        lows=np.empty(n_units),
        sums=np.empty((n_units + 1, 3)),
        keys=np.empty(n_units + 1, dtype=np.uint64),
        start=start,
        work=np.zeros(3, dtype=np.int64),
    )
    fill_ranking(ranked, ranking, end)
    return ranked, ranking


def nodes_for(centres: Floats, n_units: int, screen: Screen | None) -> Nodes:
    """With the starts' centres, shape (starts, 2, G, D), in place."""
    n_starts, _, n_groups, _ = centres.shape
    useful = int(4 * n_starts * math.sqrt(n_units))  # paths grow longer with N
    node_bytes = 8 * (centres[0].size + n_groups + 8)
    n_cached = min(useful, _NODE_BYTES // node_bytes) + min(_SPARE_NODES, _SPARE_NODE_BYTES // node_bytes)
    n_brackets = 0 if screen else N_BRACKETS
    n_roots = n_starts * (1 + 2 * n_brackets)  # the starts, and the sides of their brackets
    capacity = n_roots + max(n_cached, _LEAST_NODES)
    brackets = np.empty((n_starts, n_brackets + 1, 2), dtype=np.int64)
    brackets[:, :-1] = np.arange(n_starts, n_roots).reshape(n_starts, n_brackets, 2)
    brackets[:, -1] = np.arange(n_starts)[:, None]
    nodes = Nodes(
        centres=np.empty((capacity, *centres.shape[1:])),
        sizes=np.empty((capacity, n_groups)),
        objectives=np.empty((capacity, 3)),
        keys=np.empty(capacity, dtype=np.uint64),
        children=np.empty(capacity, dtype=np.int64),
        until=np.empty(capacity),
        names=np.empty((capacity if screen else 0, n_groups + 1), dtype=np.int32),
        cuts=np.empty((0 if screen else capacity, n_groups - 1)),
        brackets=brackets,
        useless_until=np.full(brackets.shape[:2], -np.inf),
        slots=np.full(2 << capacity.bit_length(), -1, dtype=np.int32),
        used=np.array([n_roots]),
    )
    nodes.centres[:n_starts] = centres
    nodes.centres[n_starts:n_roots], nodes.until[n_starts:n_roots] = 0, -np.inf
    nodes.children[:n_roots] = DISCARDED
    nodes.until[:n_starts] = np.where(np.isnan(centres[:, 0, 0, 0]), np.inf, -np.inf)
    if screen:
        nodes.names[:n_starts, :-1] = 1 + np.arange(n_groups)
        nodes.names[:n_starts, -1] = np.arange(n_starts) * screen.n_kept % len(screen.tallies.keys)
    return nodes


def _padded(n_units: int) -> int:
    return -(-n_units // WIDTH) * WIDTH


def _aligned_zeros(*shape: int) -> Singles:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE, dtype=np.float32)
    start = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[start : start + size].reshape(shape)
